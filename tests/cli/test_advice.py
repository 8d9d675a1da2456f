import shlex
from pathlib import Path

import pytest

from tests.analysis.cases import COARSE_ACTUATOR, WRONG_GOAL


def test_a_file_with_only_a_formula_a_start_and_delays_runs_with_fit(cli):
    Path("bare.toml").write_text(
        '[plant]\nformula = "1 - (1e3*x1 - 2)^2"\ndelays = 3\n[controller]\ntheta0 = [0]\n'
    )
    assert "--fit" in cli("run", "bare.toml").err
    result = cli("run", "bare.toml", "--fit", "--json", "--set", "run.duration=200")
    assert result.json()["outcome"] == "converged"
    assert (result.json()["theta_final"], result.json()["ended_at"]) == (pytest.approx([2e-3], rel=0.02), 200)
    assert "Fitted dither.a" in result.err


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [COARSE_ACTUATOR, WRONG_GOAL])
def test_the_flags_that_advise_prints_mend_the_run(cli, scenario):
    scenario.save("bad.toml")
    flags = next(
        line for line in cli("advise", "bad.toml", "--jobs", "1").out.splitlines() if "--set" in line
    )
    assert cli("run", "bad.toml", "--json", *shlex.split(flags)).json()["outcome"] == "converged"
    assert cli("advise", "bad.toml", "--json", "--jobs", "1", *shlex.split(flags)).json()["remedies"] == []
