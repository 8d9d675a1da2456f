"""A released scenario keeps its trace. The sample was written by commit 7a7bdbd; never write it again."""

import json
from pathlib import Path

import numpy as np
import pytest

from esc_core import Scenario, load_scenario, simulate

with np.load(Path(__file__).parents[1] / "samples/traces-1.npz") as archive:
    STORED = dict(archive)
RUNS = json.loads(STORED.pop("runs").item())
METRICS = ("settling_time", "final_error", "overshoot", "ripple", "loss", "hessian_error", "ended_at")


@pytest.mark.parametrize("name", RUNS)
def test_a_released_scenario_keeps_its_trace(name):
    released = RUNS[name]
    scenario = Scenario.from_dict(released["scenario"])
    assert scenario.to_dict() == released["scenario"]
    assert scenario.key == released["key"]
    if released["preset"]:
        assert load_scenario(name).key == scenario.key
    run = simulate(scenario)
    assert (run.outcome, len(run.time)) == (released["summary"]["outcome"], released["rows"])
    for signal in released["signals"]:
        expected = STORED[f"{name}/{signal}"]
        # Another processor's matrix products round differently.
        slack = 1e-8 * np.abs(expected).max()
        found = run.signals[signal][released["kept"]]
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=slack, err_msg=signal)
    for metric in METRICS:
        figure = released["summary"][metric]
        assert run.summary[metric] == (figure and pytest.approx(figure, rel=1e-5)), metric
