"""Limits and events that concern only some of the inputs."""

import json
import math

import numpy as np
import pytest

from esc_core import Controller, InputError, Scenario, load_scenario, simulate
from esc_core.scenario.files import read_mapping, to_toml
from esc_core.scenario.link import from_link, to_link

PAPER = load_scenario("paper").replace({"run.dt": 0.1, "run.duration": 600})


@pytest.mark.parametrize(
    "typed",
    [
        "0.5 none",
        "0,5 None",
        "0.5,none",
        "[0.5, -inf]",
        "0.5; −∞",
        [0.5, None],
        [0.5, "none"],
        [0.5, -math.inf],
    ],
)
def test_an_input_may_have_no_bound(typed):
    assert PAPER.replace({"controller.theta_min": typed}).controller.theta_min == (0.5, -math.inf)


def test_an_absent_limit_is_saved_as_none_and_acts_like_a_distant_one():
    limits = {"theta_min": "0.5 none", "theta_max": "none 0.4", "rate_limit": "none 0.001"}
    scenario = PAPER.replace({f"controller.{key}": text for key, text in limits.items()})
    assert '[0.5, "none"]' in json.dumps(scenario.to_dict(), allow_nan=False)
    assert from_link(to_link(scenario)) == scenario
    assert Scenario.from_dict(read_mapping(to_toml(scenario).encode(), "")) == scenario
    distant = PAPER.replace({f"controller.{key}": text.replace("none", "-1e9" if "min" in key else "1e9")
                             for key, text in limits.items()})  # fmt: skip
    np.testing.assert_array_equal(simulate(scenario).theta, simulate(distant).theta)


def test_a_controller_takes_an_absent_bound(tmp_path):
    controller = Controller.start([1, 1], [0.1, 0.1], theta_min=[0.8, None], delays=0, dt=1)
    for _ in range(300):
        controller.tell(-float(np.sum(controller.ask() ** 2)))
    controller.save(tmp_path / "state.json")
    np.testing.assert_allclose(Controller.load(tmp_path / "state.json").theta_hat, [0.9, 0], atol=0.03)


def test_only_limits_take_none():
    with pytest.raises(InputError, match="none"):
        PAPER.replace({"controller.K": "0.1 none"})
    with pytest.raises(InputError, match=r"1 none \]"):
        PAPER.replace({"controller.theta_min": "1 none ]"})


def test_an_event_on_one_input_leaves_the_others_to_earlier_changes():
    scenario = PAPER.replace({"events": [{"time": 200, "set": {"controller.K[1]": "0,01"}}]})
    assert scenario.to_dict()["events"] == [{"time": 200, "set": {"controller.K[1]": 0.01}}]
    assert from_link(to_link(scenario)).replace({"controller.K[2]": 0.002}).at(300).controller.K == (
        0.01,
        0.002,
    )
