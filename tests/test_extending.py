"""A plant, a dither and a law, added to a copy of the source exactly as the manual says."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
RECIPE = re.compile(r"Save this as `(.*?)`.*?`(\w+)\(\),`.*?```python\n(.*?)```", re.S)
ALIAS = """from esc_core.laws import newton


class Alias(newton.Newton):
    name = "alias"
"""
VERDICTS = """
import numpy as np
from esc_core import load_scenario, simulate
from esc_core.plants import PLANTS
from esc_core.scenario.presets import example_of
from esc_core.study_requests import parse_study

PAPER = load_scenario("paper")


def test_the_fan_is_judged_by_the_optimum_that_an_event_has_moved():
    moved = {"events": [{"time": 150, "set": {"plant.load": 3}}]}
    run = simulate(example_of(PLANTS["fan"]).replace(moved))
    assert run.outcome == "converged" and abs(run.theta_hat[-1, 0] - 3) < 0.1
    assert np.allclose(np.ravel(run.summary["reference"]["theta"]), [2, 2, 3, 3], atol=1e-4)
    assert simulate(run.scenario.replace({"controller.K": 1e-3})).outcome == "not_converged"


def test_the_uniform_dither_is_the_one_that_runs():
    run = simulate(PAPER.replace({"dither.kind": "uniform"}))
    assert run.outcome == "converged" and np.allclose(run.theta_hat[-1], [0, 1], atol=0.1)
    assert abs(run.signals["dither"].var() / 0.22**2 - 1 / 3) < 0.02


def test_the_cruise_law_is_the_one_that_runs():
    cruise = PAPER.replace({"controller.law": "cruise", "plant.delays": [5, 10], "run.duration": 2000})
    run = simulate(cruise)
    assert run.outcome == "converged" and np.allclose(run.theta_hat[-1], [0, 1], atol=0.1)
    assert run.summary["peak_U"] <= 0.005
    assert simulate(cruise.replace({"run.duration": 100})).outcome == "not_converged"
    assert "no gains to tune" in parse_study({"kind": "tune", "scenario": cruise}).result()["message"]


def test_an_alias_of_newtons_law_is_newtons_law():
    alias, newton = simulate(PAPER.replace({"controller.law": "alias"})), simulate(PAPER)
    assert alias.summary == newton.summary
    assert all(np.array_equal(alias.signals[name], values) for name, values in newton.signals.items())
"""


def add_part(root, path, name, source):
    (root / path).write_text(source, encoding="utf-8")
    table = (root / path).with_name("__init__.py")
    imported = f"from {path.removesuffix('.py').replace('/', '.')} import {name}\nfrom esc_core.schema.part"
    text = table.read_text(encoding="utf-8").replace("from esc_core.schema.part", imported)
    table.write_text(text.replace("    ]\n", f"        {name}(),\n    ]\n"), encoding="utf-8")


@pytest.mark.slow
def test_the_manuals_parts_get_right_verdicts_and_keep_the_contracts(tmp_path):
    for folder in ("esc_core", "esc_server", "components", "tests/core", "tests/support"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    recipes = RECIPE.findall((ROOT / "docs/guides/extending.md").read_text(encoding="utf-8"))
    assert [name for _, name, _ in recipes] == ["Fan", "Uniform", "Cruise"]
    for recipe in [*recipes, ("esc_core/laws/alias.py", "Alias", ALIAS)]:
        add_part(tmp_path, *recipe)
    (tmp_path / "tests/__init__.py").touch()
    (tmp_path / "test_verdicts.py").write_text(VERDICTS, encoding="utf-8")
    tests = ["test_verdicts.py", "tests/core/test_contracts.py", "-k", "fan or uniform or cruise or alias"]
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", *tests], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout
    assert "19 passed" in result.stdout
