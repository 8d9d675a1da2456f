"""With controller.max_delay every law finds its delays, and finds them again."""

import numpy as np
import pytest

from esc_core import Controller, Scenario, load_scenario, simulate
from esc_core.laws import LAWS

CHANGING = Scenario.from_dict(
    {
        "plant": {"delays": [3.5, 7], "output_delay": 1, "noise": 0.02},
        "controller": {"max_delay": 15, "K": 0.01, "omega_r": 0.004, "gamma0": -0.3, "curvature_floor": 1},
        "run": {"dt": 0.5, "duration": 700, "record_every": 1},
        "events": [{"time": 400, "set": {"plant.delays": [12, 0]}}],
    }
)


@pytest.mark.parametrize("law", LAWS)
def test_the_delays_are_found_and_found_again(law):
    run = simulate(CHANGING.replace({"controller.law": law}))
    assert np.isnan(run.D_hat[0]).all()
    assert (run.theta_hat[np.isnan(run.D_hat).all(axis=1)] == (1, 0)).all()
    assert (run.D_hat[400:800] == (4.5, 8)).all()
    assert (run.D_hat[1100:] == (13, 1)).all()
    for found, true in zip(run.D_hat.T, [{4.5, 13}, {8, 1}], strict=True):
        assert set(found[np.isfinite(found)]) == true


@pytest.mark.parametrize("law", LAWS)
def test_a_controller_that_knows_nothing_of_the_plant_does_the_same_across_a_save(law, tmp_path):
    scenario = CHANGING.replace({"controller.law": law, "controller.spike_limit": 6, "run.duration": 500})
    run = simulate(scenario)
    controller = Controller.from_scenario(scenario.replace({"plant.delays": [99, 2], "events": []}))
    for sample, (theta, y) in enumerate(zip(run.theta, run.y, strict=True)):
        if sample in (20, 830):
            controller.save(tmp_path / "state.json")
            controller = Controller.load(tmp_path / "state.json")
        assert np.abs(controller.ask() - theta).max() < 1e-7
        controller.tell(y)


def test_a_wrong_first_guess_is_corrected():
    run = simulate(CHANGING.replace({"controller.delays": [4.5, 2], "run.duration": 200}))
    assert run.D_hat[[0, -1]].tolist() == [[4.5, 2], [4.5, 8]]


def test_a_delay_past_the_limit_is_not_invented():
    run = simulate(CHANGING.replace({"controller.max_delay": 3, "events": []}))
    assert np.isnan(run.D_hat).all()
    assert (run.theta_hat == (1, 0)).all()


@pytest.mark.slow
def test_newtons_law_converges_on_the_papers_example_without_its_delays():
    run = simulate(
        load_scenario("paper").replace({"controller.max_delay": 150, "controller.curvature_floor": 0.4})
    )
    assert run.outcome == "converged"
    assert run.D_hat[110:] == pytest.approx(np.tile([50, 100], (len(run.time) - 110, 1)))
