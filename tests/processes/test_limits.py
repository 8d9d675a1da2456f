"""Limits on other measurements, and measured disturbances."""

import copy
import math

import numpy as np
import pytest

from esc_core import Controller
from tests.support.processes.generated import linear_filter
from tests.support.processes.tower import run_tower


def run_limited(start, limit, readings=700, seed=0, low=-10):
    """y peaks at 6, and "heat" follows 2·u behind a lag."""
    controller = Controller.start(
        [start], [1], theta_min=low, theta_max=20, delays=0, limits={"heat": limit}, seed=seed
    )
    follow, rng, heats = linear_filter("one lag", 4, start), np.random.default_rng(seed), []
    for _ in range(readings):
        x = follow(controller.ask()[0])
        heats.append(2 * x)
        controller.tell(-((x - 6) ** 2) + rng.normal(0, 0.05), measured={"heat": 2 * x + rng.normal(0, 0.02)})
    return controller, np.array(heats)


@pytest.mark.parametrize("seed", range(2))
def test_it_goes_up_to_a_limit_and_keeps_it_with_the_dither(seed):
    controller, heats = run_limited(-3, (None, 6), seed=seed)
    assert heats.max() < 6
    assert 2.2 < controller.theta_hat[0] < 3
    assert controller.health == "at_limit"


def test_a_lower_limit_is_kept_too_and_one_that_is_far_off_changes_nothing():
    controller, heats = run_limited(14, (18, None))
    assert heats.min() > 18
    assert 9 < controller.theta_hat[0] < 9.8
    controller, _ = run_limited(0, (-50, 50))
    assert (controller.theta_hat[0], controller.health) == (pytest.approx(6, abs=0.3), "ok")


def test_from_outside_a_limit_it_first_gets_back_in():
    controller, heats = run_limited(9, (None, 4))
    assert heats[150:].max() < 4
    assert (controller.health, controller.reason) == ("at_limit", "")


def test_it_says_when_no_setting_keeps_a_limit():
    controller, _ = run_limited(9, (None, 4), low=5)
    assert controller.health == "over_limit"
    assert "No setting" in controller.reason
    assert controller.theta_hat[0] == pytest.approx(6)


@pytest.mark.slow
def test_the_optimum_is_followed_as_a_disturbance_moves_it_also_through_lost_readings():
    controller = Controller.start([0], [1], delays=0, disturbances=["load"], limits={"flow": (None, 100)})
    follow, rng, errors, twin = linear_filter("one lag", 3, 0), np.random.default_rng(0), [], None
    for t in range(900):
        load, x = 4 * math.sin(t / 40), follow(controller.ask()[0])
        reading = 30 * load - (x - load) ** 2 + rng.normal(0, 0.05)
        measured = {"flow": x + rng.normal(0, 0.05)} | ({"load": load} if t % 10 else {})
        if twin:
            assert twin.ask() == controller.ask()
            twin.tell(reading, measured=measured)
        controller.tell(reading, measured=measured)
        twin = copy.deepcopy(controller) if t == 801 else twin
        errors.append(controller.theta_hat[0] - load)
    # Standing still would leave 2.8.
    assert np.sqrt(np.mean(np.square(errors[400:]))) < 0.5
    assert controller.health == "ok"


@pytest.mark.slow
def test_the_cooling_tower_keeps_its_water_cool_through_the_weather():
    result = run_tower(0, mean_wet_bulb=22, is_limited=True)
    assert result.share_over_limit < 0.01
    assert result.hottest < 31.5
    # Holding the start wastes over ten times as much.
    assert result.excess_power < 1.5


def test_a_fault_code_in_a_measurement_is_a_lost_reading():
    def estimates(wild):
        controller = Controller.start([0], [1], delays=0, limits={"heat": (None, 9)}, disturbances=["load"])
        rng, path = np.random.default_rng(0), []
        for t in range(120):
            u, load = controller.ask()[0], math.sin(t / 9)
            measured = (
                {"heat": u + rng.normal(0, 0.05), "load": load}
                if t % 25 < 24
                else {"heat": wild, "load": wild}
            )
            controller.tell(-((u - 3 - load) ** 2) + rng.normal(0, 0.05), measured=measured)
            path.append(controller.theta_hat[0])
        return path

    assert estimates(-9999.0) == estimates(None)
    assert estimates(None)[-1] == pytest.approx(3 + math.sin(119 / 9), abs=0.3)


@pytest.mark.parametrize("size", [1e-150, 1.0, 1e28])
def test_exact_constant_and_extreme_readings_give_finite_commands(size):
    limits = {"still": (None, 2 * size), "exact": (-50 * size, None)}
    controller = Controller.start([0], [1], delays=0, limits=limits, disturbances=["fixed"])
    for _ in range(100):
        (u,) = controller.ask()
        controller.tell(-size * (u - 5) ** 2, measured={"still": size, "exact": size * u, "fixed": size})
    assert controller.theta_hat[0] == pytest.approx(5, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_process_model_goes_back_from_a_place_where_the_plant_trips(seed):
    """y peaks at 6, but cuts out for ten readings whenever the input passes 4."""
    controller = Controller.start(
        [-6], [0.5], theta_min=-9, theta_max=9, delays=0, disturbances=["load"], seed=seed
    )
    follow, rng, off, trips, outputs = linear_filter("one lag", 2, -6), np.random.default_rng(seed), 0, 0, []
    for _ in range(600):
        (u,) = controller.ask()
        if u > 4 and not off:
            off, trips = 10, trips + 1
        outputs.append((200 - (follow(u) - 6) ** 2) * (not off))
        off = max(off - 1, 0)
        controller.tell(outputs[-1] + rng.normal(0, 0.1), measured={"load": rng.normal()})
    assert 1 <= trips <= 6
    assert np.mean(outputs[300:]) > 180
