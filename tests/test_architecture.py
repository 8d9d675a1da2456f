"""Imports run one way, and the public names are the ones we mean to keep."""

import ast
import sys
from pathlib import Path

import pytest

import esc_core
from esc_core import theory

ROOT = Path(__file__).parent.parent
LAYERS = ["app", "components", "esc_server", "esc_core"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield node.module


def packages_used_by(layer):
    files = [ROOT / "app.py"] if layer == "app" else list((ROOT / layer).rglob("*.py"))
    assert files
    return {name.partition(".")[0] for path in files for name in imports(path)}


@pytest.mark.parametrize("layer", LAYERS)
def test_no_layer_imports_one_above_it(layer):
    assert not packages_used_by(layer) & {*LAYERS[: LAYERS.index(layer)], "tests", "benchmarks"}


def test_the_core_needs_only_numpy():
    assert packages_used_by("esc_core") - sys.stdlib_module_names == {"esc_core", "numpy"}


@pytest.mark.parametrize("module", ["laws/newton", "engine/seeker", "controller"])
def test_the_controller_never_reads_the_plant(module):
    tree = ast.parse((ROOT / f"esc_core/{module}.py").read_text(encoding="utf-8"))
    read = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    assert not read & {"plant", "plant_at", "H", "theta_star", "y_star"}


def test_the_public_names():
    def public(kind):
        return {name for name in vars(kind) if not name.startswith("_")}

    names = "Block Controller InputError Run Scenario __version__ identify load_scenario simulate stream"
    assert esc_core.__all__ == names.split()
    predictions = "AverageRun average_model backstepping_state c_star gain_margin lyapunov predicted_loss"
    assert theory.__all__ == [*predictions.split(), "stability_limit", "transport_state", "warnings"]
    methods = "ask from_scenario load missed reason sample save status tell theta_hat"
    assert public(esc_core.Controller) == set(methods.split())
    assert public(esc_core.Scenario) == {
        "at",
        "from_dict",
        "get",
        "key",
        "n",
        "replace",
        "rows",
        "samples",
        "to_dict",
    }
