"""Defaults, checks and edits of a scenario."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esc_core import InputError, Scenario, load_scenario, simulate
from esc_core.scenario.parameters import PARAMETERS
from tests.core.cases import CASES, PAPER

THREE = {"plant.H": -1, "plant.theta_star": 0, "plant.delays": 1, "controller.theta0": [1, 1, 1]}
THREE["controller.gamma0"] = -0.1


def test_keys_left_out_take_the_papers_values():
    assert Scenario.from_dict({}) == PAPER.replace({"name": None, "description": None})


@pytest.mark.parametrize("missing", ["plant.H", "plant.theta_star", "plant.delays", "controller.gamma0"])
def test_a_default_that_does_not_fit_is_asked_for_by_name(missing):
    with pytest.raises(InputError, match=f"{missing} is missing"):
        Scenario.from_dict({path: value for path, value in THREE.items() if path != missing})


def test_a_minimum_mirrors_gamma0():
    scenario = Scenario.from_dict({"plant": {"H": [2, 4]}, "controller": {"goal": "MIN"}})
    assert scenario.controller.gamma0 == ((0.01, 0), (0, 0.005))


@pytest.mark.parametrize(
    "value", [-0.5, [-0.5, -0.5], [[-0.5, 0], [0, -0.5]], "[-0.5 0; 0 −1/2]", -np.eye(2) / 2]
)
def test_gamma0_may_be_a_number_a_diagonal_or_a_matrix(value):
    assert PAPER.replace({"controller.gamma0": value}).controller.gamma0 == ((-0.5, 0), (0, -0.5))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dither.a": [0.2, 0]}, r"dither\.a\[2\] is 0; it must be above 0, or input 2 is never probed"),
        ({"plant.delays": [-1, 0]}, r"plant\.delays\[1\] is -1; it must be 0 or more"),
        ({"controller.K": -0.1}, r"controller\.K\[1\] is -0\.1; it must be above 0"),
        ({"controller.c": float("nan")}, r"controller\.c\[1\] is nan; it must be a finite number"),
        ({"run.duration": float("inf")}, r"run\.duration is inf"),
        ({"run.duration": 10**400}, r"run\.duration is too large"),
        ({"run.duration": 0.001}, r"at least run\.dt"),
        ({"run.seed": 1.5}, "whole number"),
        ({"run.seed": True}, "one number"),
        ({"plant.H": [[-2, -1], [-2, -4]]}, r"plant\.H must be symmetric.*-1.*-2"),
        ({"plant.H": [[-2, -1], [-2]]}, "2×2 matrix"),
        ({"controller.gamma0": [[-1, -1], [-1, -1]]}, "singular"),
        (
            {"controller.gamma0": 0.01},
            r"is \[\[0\.01, 0\.0\], \[0\.0, 0\.01\]\], which is not negative definite",
        ),
        ({"plant.H": ((1, 2), (2, 1), (3, 3))}, r"is \[\[1, 2\], \[2, 1\], \[3, 3\]\]"),
        ({"controller.K": [1, 2, 3]}, r"controller\.K is \[1, 2, 3\]; it must be one number, or 2"),
        ({"controller.K[3]": 1}, "numbered 1 to 2"),
        ({"controller.law": "newtn"}, "one of newton, gradient"),
        ({"controller.omega_R": 1}, r"did you mean controller\.omega_r"),
        ({"controller.a": 1}, r"did you mean dither\.a"),
        ({"plant.formula": "x1"}, "belongs to a formula plant"),
        ({"plant.kind": "formula", "plant.formula": "x3"}, "x3"),
        ({"plant.kind": "solar"}, "has one input"),
        ({"controller.theta_min": 0, "controller.theta_max": [2, 0.3]}, "room for the dither"),
        ({"controller.theta_max": 0.5}, r"theta0\[1\] is 1; it must lie within the bounds"),
        ({"events": [{"time": -1, "set": {"controller.K": 1}}]}, r"events\[1\]\.time is -1"),
        ({"events": [{"time": 1, "set": {"run.dt": 1}}]}, r"events\[1\]: run\.dt cannot change"),
        ({"events": [{"time": 1, "set": {"dither.a": 0}}]}, r"events\[1\]: dither\.a\[1\] is 0"),
        ({"events": [{"time": 1, "sett": {}}]}, r"did you mean events\[1\]\.set"),
    ],
)
def test_bad_values_name_field_value_and_rule(changes, message):
    with pytest.raises(InputError, match=message):
        PAPER.replace(changes)


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ({"format": 2}, "upgrade"),
        ({"controler": {}}, "did you mean controller"),
        ({"run": 3}, "table"),
        ([], "table"),
    ],
)
def test_bad_structure_is_named(mapping, message):
    with pytest.raises(InputError, match=message):
        Scenario.from_dict(mapping)


def test_a_name_where_a_scenario_belongs_is_explained():
    with pytest.raises(InputError, match="use load_scenario"):
        simulate("paper")
    with pytest.raises(InputError, match="Did you mean paper"):
        load_scenario("papr")


def test_one_input_can_be_edited_alone():
    edited = PAPER.replace({"controller.K[2]": "0,5", "controller.delays[1]": 49})
    assert (edited.controller.K, edited.controller.delays) == ((0.005, 0.5), (49, 100))
    assert edited.get("controller.K[2]") == 0.5


def test_events_are_sorted_and_build_on_each_other():
    events = [{"time": 9, "set": {"controller.K[1]": 1}}, {"time": 2, "set": {"controller": {"K": 3}}}]
    scenario = PAPER.replace({"events": events})
    assert [scenario.at(time).controller.K for time in (1, 2, 9)] == [(0.005, 0.005), (3, 3), (1, 3)]


def test_the_key_ignores_names_but_no_setting():
    assert PAPER.replace({"name": "Mine", "labels.output": "Power", "plant.noise": -0.0}).key == PAPER.key
    assert len({scenario.key for scenario in CASES.values()}) == len(CASES)


@pytest.mark.parametrize("name", CASES)
def test_to_dict_loses_nothing(name):
    assert Scenario.from_dict(json.loads(json.dumps(CASES[name].to_dict()))) == CASES[name]


junk = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.just("sine"),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["time", "set", "dither.a"]), inner)
    ),
    max_leaves=6,
)


@pytest.mark.slow
@settings(max_examples=600)
@given(
    st.dictionaries(
        st.sampled_from([*PARAMETERS, "events", "dither.a[1]", "dither.omega[2]"]), junk, max_size=3
    )
)
def test_any_values_give_a_sound_scenario_or_an_input_error(changes):
    for build in (PAPER.replace, Scenario.from_dict):
        try:
            scenario = build(changes)
        except InputError as error:
            assert str(error).endswith((".", "?"))
        else:
            assert Scenario.from_dict(json.loads(json.dumps(scenario.to_dict(), allow_nan=False))) == scenario
