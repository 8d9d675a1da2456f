"""Menus that change the shape of a scenario, and the sliders that follow. No browser is needed."""

import random

import numpy as np
import pytest

from components.box_texts import shown_values
from components.dependent_edits import apply_edit
from components.panels import FOLDED, MAIN, panel
from components.presets import presets
from components.slider_ranges import entries, slider_ranges
from esc_core import simulate, theory
from esc_core.engine.plants import steady_map
from esc_core.errors import InputError
from esc_core.plants import PLANTS
from esc_core.scenario.parameters import PARAMETERS


def edited(preset, *edits):
    scenario = presets()[preset]
    for changes in edits:
        scenario, _ = apply_edit(scenario, changes)
    return scenario


@pytest.mark.parametrize(
    ("preset", "edits"),
    [
        ("paper", [{"controller.goal": "min"}]),
        ("paper", [{"inputs": "1"}]),
        ("paper", [{"inputs": "4"}, {"dither.kind": "sine"}]),
        ("paper", [{"dither.kind": "sine"}, {"inputs": "3"}, {"dither.kind": "wiener"}]),
        ("paper", [{"plant.kind": "formula"}, {"inputs": "3"}, {"controller.goal": "min"}]),
        ("paper", [{"plant.kind": "tyre"}, {"dither.kind": "sine"}]),
        ("solar", [{"plant.kind": "formula"}]),
        ("false-peak", [{"inputs": "1"}]),
        ("drifting-source", [{"controller.goal": "min"}]),
    ],
)
def test_a_switch_leads_to_a_scenario_that_converges(preset, edits):
    assert simulate(edited(preset, *edits)).outcome == "converged"


@pytest.mark.parametrize("preset", presets())
def test_no_order_of_switches_is_refused(preset):
    menus = {path: PARAMETERS[path].choices for path in ("controller.goal", "controller.law", "dither.kind")}
    menus["plant.kind"] = PARAMETERS["plant.kind"].choices[:-1]
    draw = random.Random(preset)
    scenario = presets()[preset]
    for _ in range(12):
        offered = menus if PLANTS[scenario.plant.kind].inputs else {**menus, "inputs": "12345678"}
        path = draw.choice(list(offered))
        value = draw.choice(offered[path])
        scenario, _ = apply_edit(scenario, {path: value})
        assert (str(scenario.n) if path == "inputs" else scenario.get(path)) == value


@pytest.mark.parametrize("inputs", range(1, 9))
def test_the_sines_offered_do_not_collide(inputs):
    scenario = edited("paper", {"inputs": inputs}, {"dither.kind": "sine"})
    assert [
        warning for warning in theory.warnings(scenario) if "collide" in warning or "sample" in warning
    ] == []


def test_a_quadratic_map_becomes_the_same_formula():
    points = np.random.default_rng(0).normal(size=(20, 8))
    formula = edited("eight-inputs", {"plant.kind": "formula"})
    np.testing.assert_allclose(steady_map(formula)(points), steady_map(presets()["eight-inputs"])(points))


def test_a_formula_that_has_the_new_goal_is_left_as_typed():
    bowl = "(x1 - 2)^2 + x2^2"
    scenario = edited("paper", {"plant.kind": "formula"}, {"plant.formula": bowl}, {"controller.goal": "min"})
    assert scenario.plant.formula == bowl


def test_a_longer_run_keeps_a_drawable_number_of_rows():
    assert edited("paper", {"run.duration": "6000"}).run.record_every == 100
    assert edited("paper", {"run.duration": "90000"}).rows == 3000
    assert edited("paper", {"run.dt": "1"}).rows == 3000


@pytest.mark.parametrize("count", [0, 9, "two", None, 2.5])
def test_an_impossible_number_of_inputs_is_refused(count):
    with pytest.raises(InputError, match="1 to 8"):
        edited("paper", {"inputs": count})


@pytest.mark.parametrize("preset", presets())
def test_every_slider_reaches_its_value_in_usable_steps(preset):
    scenario = presets()[preset]
    ranges = slider_ranges(scenario)
    for parameter in (each for each in PARAMETERS.values() if each.slider):
        for path, value in entries(scenario, parameter).items():
            low, high, step = (ranges[path][key] for key in ("min", "max", "step"))
            assert low <= (np.log10(value) if ranges[path]["log"] else value) <= high, path
            assert 10 <= round((high - low) / step) <= 400, path


def test_every_parameter_has_one_control():
    placed = [*MAIN, *(path for _, paths in FOLDED.values() for path in paths)]
    assert sorted(placed) == sorted([*PARAMETERS, "inputs"])
    with pytest.raises(InputError):
        panel(presets()["paper"], {"only": ["controller.k"]})


def test_a_hold_shorter_than_a_sample_leaves_the_settling_wait_its_usual_slider():
    paper = presets()["paper"]
    usual = PARAMETERS["dither.settle"].slider
    ends = slider_ranges(paper.replace({"dither.hold": paper.run.dt / 10}))["dither.settle"]
    assert (ends["min"], ends["max"]) == (0, usual.high)


PLAYED = presets()["paper"].replace(
    {
        "events": [
            {"time": 100, "set": {"controller.K[2]": 0.01}},
            {"time": 200, "set": {"plant.theta_star[1]": 1, "plant.noise": 0.1}},
        ]
    }
)


@pytest.mark.parametrize(
    ("changes", "kept", "said"),
    [
        (
            {"plant.kind": "formula"},
            ["controller.K[2]", "plant.noise"],
            "removed: Optimum of input 1 at 200 s.",
        ),
        ({"inputs": 1}, ["plant.noise", "plant.theta_star[1]"], "removed: Gain of input 2 at 100 s."),
        (
            {"plant.kind": "tyre"},
            None,
            "Gain of input 2 at 100 s, Noise at 200 s, Optimum of input 1 at 200 s.",
        ),
        ({"controller.goal": "min"}, ["controller.K[2]", "plant.noise", "plant.theta_star[1]"], "the goal."),
    ],
)
def test_a_switch_keeps_the_events_or_names_those_that_it_removes(changes, kept, said):
    scenario, note = apply_edit(PLAYED, changes)
    assert kept in (None, [path for event in scenario.events for path, _ in event.stated])
    assert note.endswith(said)


def test_an_input_without_a_bound_keeps_its_slider_and_shows_none():
    scenario = edited("paper", {"controller.theta_min": "0.5 none"})
    ranges = slider_ranges(scenario)
    assert (ranges["controller.theta0[1]"]["min"], ranges["controller.theta0[2]"]["min"]) == (0.5, -3)
    assert shown_values(scenario)["start"]["controller.theta_min"] == "[0.5, none]"


def test_a_formula_without_an_input_is_pointed_out():
    _, note = apply_edit(presets()["false-peak"], {"plant.formula": "100-(T-350)^2"})
    assert note.startswith("This formula uses no input.")
