"""A released scenario keeps its trace, and a saved controller goes on as it would have.

traces-1 was written by commit 7a7bdbd, and the other samples here by bd8bca6. Never write them again.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from esc_core import Controller, Scenario, load_scenario, simulate

SAMPLES = Path(__file__).parents[1] / "samples"
STORED, RUNS = {}, {}
for sample in sorted(SAMPLES.glob("traces-*.npz")):
    with np.load(sample) as archive:
        STORED |= archive
    RUNS |= json.loads(STORED.pop("runs").item())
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
        slack = 1e-8 * np.abs(np.nan_to_num(expected)).max()
        found = run.signals[signal][released["kept"]]
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=slack, err_msg=signal)
    for metric in METRICS:
        figure = released["summary"][metric]
        assert run.summary[metric] == (figure and pytest.approx(figure, rel=1e-5)), metric


def test_a_least_squares_controller_saved_on_its_way_sends_the_same_commands():
    controller = Controller.load(SAMPLES / "controller-least-squares-2.json")
    for *command, y in np.loadtxt(SAMPLES / "controller-least-squares-2.csv", delimiter=",", skiprows=1):
        np.testing.assert_allclose(controller.ask(), command, rtol=1e-7)
        controller.tell(y)
    np.testing.assert_allclose(controller.theta_hat, [350, 1.2], rtol=2e-3)
    assert controller.delays.tolist() == [12, 5]
