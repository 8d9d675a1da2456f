"""`Controller.start` on processes with dynamics, of which it is told nothing."""

import copy
import math
from dataclasses import replace

import numpy as np
import pytest

from esc_core import Controller, Scenario, load_scenario, simulate
from tests.support.processes.case import run
from tests.support.processes.generated import linear_filter
from tests.support.processes.textbook import TEXTBOOK

slow = pytest.mark.slow


def costs_now_pays_late(time=8.0, start=0.0):
    """y first falls when u rises. Its steady state peaks at `peak`."""
    follow = linear_filter("one lag", time, start)

    def read(u, peak=6.0):
        x = follow(u)
        return -((x - peak) ** 2) - 25 * (u - x)

    return read


def drive(controller, plant, readings, seed=0, noise=0.05):
    rng, estimates = np.random.default_rng(seed), []
    for _ in range(readings):
        controller.tell(plant(controller.ask()[0]) + noise * rng.standard_normal())
        estimates.append(controller.theta_hat[0])
    return np.array(estimates)


def start(seed=0, **more):
    return Controller.start([0], [1], theta_min=-20, theta_max=20, seed=seed, **({"delays": 0} | more))


@slow
@pytest.mark.parametrize("name", TEXTBOOK)
def test_each_textbook_process_settles(name):
    result = run(TEXTBOOK[name], seed=0)
    assert result.settled
    assert result.health == "ok"


@slow
@pytest.mark.parametrize("name", ["heater", "turbine", "wandering"])
def test_with_unknown_delays_spikes_and_gaps(name):
    delays = [7, 19][: len(TEXTBOOK[name].a)]
    process = replace(TEXTBOOK[name], told=False, delays=delays, spikes=0.01, gaps=0.05)
    assert run(process, seed=0).settled


def test_the_culture_is_not_washed_out():
    process, harvests = TEXTBOOK["chemostat"], []

    def build(*arguments):
        plant = process.build(*arguments)

        def read(u):
            harvests.append(plant(u))
            cells.append(harvests[-1] / u[0])
            return harvests[-1]

        return read

    cells = []
    run(replace(process, build=build, readings=700), seed=0)
    # 0.71 at the optimum, and 0.29 at the upper bound.
    assert min(cells) > 0.55


@pytest.mark.parametrize("time", [3, 12, pytest.param(60, marks=slow)])
def test_it_finds_and_reports_the_pace(time):
    controller = start(dt=2)
    estimates = drive(controller, costs_now_pays_late(time), 300 + 60 * time)
    assert np.abs(estimates[-100:] - 6).max() < 0.5
    # A first-order response is within 5% after three time constants.
    assert 0.5 < controller.settling_time / (2 * 3 * time) < 2


@slow
@pytest.mark.parametrize("seed", range(3))
def test_it_follows_a_plant_that_changes(seed):
    controller, plant = start(seed), costs_now_pays_late()
    drive(controller, plant, 1000, seed)
    assert np.abs(drive(controller, lambda u: plant(u, peak=-2), 1500, seed)[-500:] + 2).max() < 0.5


@slow
def test_a_sensor_that_comes_loose_is_reported_and_moves_nothing_far():
    controller, plant = start(), costs_now_pays_late()
    drive(controller, plant, 800)
    assert controller.health == "ok"
    assert np.abs(drive(controller, lambda _: 3.0, 2000, seed=1) - 6).max() < 4
    assert controller.health == "no_response"
    assert abs(drive(controller, plant, 2500, seed=2)[-1] - 6) < 0.5
    assert controller.health == "ok"


def test_units_change_nothing():
    plain, scaled = (
        start(),
        Controller.start([50], [1e-3], goal="min", theta_min=49.98, theta_max=50.02, delays=0),
    )
    first, second = costs_now_pays_late(), costs_now_pays_late()
    expected = drive(plain, first, 300)
    found = drive(scaled, lambda u: 7e5 - 1e4 * second((u - 50) * 1e3), 300, noise=-500)
    np.testing.assert_allclose((found - 50) * 1e3, expected, atol=1e-3)


@pytest.mark.parametrize("more", [{}, {"delays": None, "max_delay": 10, "rate_limit": 0.2}])
def test_a_saved_controller_goes_on_exactly(tmp_path, more):
    controller, plant, rng = start(**more), costs_now_pays_late(20), np.random.default_rng(0)
    twin = copy.deepcopy(controller)
    for sample in range(500):
        if sample % 71 == 15:
            twin.save(tmp_path / "state.json")
            twin = Controller.load(tmp_path / "state.json")
        assert twin.ask() == controller.ask()
        y = plant(controller.ask()[0]) + 0.05 * rng.standard_normal() if sample % 37 else math.nan
        controller.tell(y)
        twin.tell(y)
        assert (twin.health, twin.settling_time) == (controller.health, controller.settling_time)
    assert controller.settling_time > 0


def test_the_simulator_sends_what_the_controller_sends():
    scenario = Scenario.from_dict(
        {
            "plant": {
                "kind": "ode",
                "states": ["(x1 - q1)/8"],
                "state0": [0],
                "formula": "-(q1 - 6)^2 - 25*(x1 - q1)",
                "delays": [3],
                "noise": 0.05,
            },
            "dither": {"a": [1]},
            "controller": {"law": "least-squares", "theta0": [0], "theta_min": [-20], "theta_max": [20]},
            "run": {"dt": 1, "duration": 600, "record_every": 1, "tolerance": 0.5},
        }
    )
    simulated, controller = simulate(scenario), Controller.from_scenario(scenario)
    assert simulated.outcome == "converged"
    for theta, y in zip(simulated.theta, simulated.y, strict=True):
        np.testing.assert_allclose(controller.ask(), theta, atol=1e-9)
        controller.tell(y)


@slow
def test_the_reactor_preset_reaches_the_published_optimum():
    result = simulate(load_scenario("williams-otto"))
    assert result.outcome == "converged"
    assert result.theta_hat[-1] == pytest.approx([4.787, 89.7], rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_plant_that_is_not_at_rest_at_the_start_shows_no_false_peak(seed):
    estimates = drive(start(seed), costs_now_pays_late(4, start=4), 300, seed)
    assert np.abs(estimates[-100:] - 6).max() < 0.5


def test_readings_that_never_fall_on_the_edge_of_a_row_are_enough():
    controller, plant, rng = start(), costs_now_pays_late(20), np.random.default_rng(0)
    for sample in range(1200):
        y = plant(controller.ask()[0]) + 0.05 * rng.standard_normal()
        controller.tell(None if sample % 2 else y)
    assert controller.theta_hat[0] == pytest.approx(6, abs=0.5)
