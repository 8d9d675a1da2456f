"""Least squares on plants that switch loads, trip, have a narrow peak, or drift in many inputs."""

import copy
import math

import numpy as np
import pytest

from esc_core import Controller


def panel(volts, open_circuit=21.0, knee=1.2):
    return max(0, volts * 5 * (1 - math.exp((volts - open_circuit) / knee)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_switched_load_is_not_taken_for_a_slope(seed):
    rng, is_on, path = np.random.default_rng(seed), False, []
    controller = Controller.start([14], [0.3], theta_min=12, theta_max=21, delays=0, seed=seed)
    for _ in range(1000):
        is_on ^= rng.random() < 1 / 15
        controller.tell(panel(controller.ask()[0]) - 120 * is_on + rng.normal(0, 0.1))
        path.append(controller.theta_hat[0])
    assert path[300:] == pytest.approx([17.7] * 700, abs=0.3)
    assert controller.health == "ok"


def run_converter(controller, samples, cuts_out, seed, latch=10, sign=1, copies=()):
    """The mean output over the second half, the number of trips, and the controller at the end."""
    rng, off, trips, power = np.random.default_rng(seed), 0, 0, []
    for sample in range(samples):
        controller = copy.deepcopy(controller) if sample in copies else controller
        x = controller.ask()
        if cuts_out(x, sample) and not off:
            off, trips = latch, trips + 1
        power.append(0 if off else panel(x[0], 17.5, 1) - 5 * np.sum((x[1:] - 1) ** 2))
        off = max(off - 1, 0)
        controller.tell(sign * power[-1] + rng.normal(0, 0.1))
    return np.mean(power[samples // 2 :]), trips, controller


@pytest.mark.parametrize(("seed", "latch", "goal"), [(0, 10, "max"), (1, 40, "max"), (2, 10, "min")])
def test_it_rests_beside_a_trip_and_seldom_goes_back(seed, latch, goal):
    controller = Controller.start(16.8, 0.2, goal=goal, theta_min=12, theta_max=17.5, delays=0, seed=seed)
    sign = 1 if goal == "max" else -1
    power, trips, _ = run_converter(controller, 1000, lambda x, _: x[0] < 15.2, seed, latch, sign)
    assert trips <= 5
    assert power > 0.98 * panel(15.4, 17.5, 1)
    assert controller.health == "ok"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_other_inputs_are_still_optimised_beside_a_trip(seed):
    controller = Controller.start(
        [16.8, 0], [0.2, 0.1], theta_min=[12, -2], theta_max=17.5, delays=0, seed=seed
    )
    power, trips, _ = run_converter(controller, 1500, lambda x, _: x[0] < 15.2, seed)
    assert trips <= 12
    assert power > 0.95 * panel(15.4, 17.5, 1)


@pytest.mark.slow
def test_it_keeps_clear_of_a_trip_that_depends_on_two_inputs():
    controller = Controller.start([16.8, 0], [0.2, 0.1], theta_min=[12, -2], theta_max=17.5, delays=0)
    power, trips, _ = run_converter(controller, 1200, lambda x, _: x[0] - x[1] < 14.3, 0)
    assert trips <= 15
    assert power > 0.9 * panel(15.4, 17.5, 1)


def test_a_barrier_recedes_once_its_cause_has_gone():
    controller = Controller.start(16.8, 0.2, theta_min=12, theta_max=17.5, delays=0)
    run_converter(controller, 500, lambda x, sample: x[0] < 15.2 and sample < 100, 0)
    assert controller.theta_hat == pytest.approx([14.74], abs=0.1)


@pytest.mark.parametrize("a", [0.1, 0.4])
def test_a_barrier_stays_in_place_when_the_dither_changes(a):
    controller = Controller.start(16.8, 0.2, theta_min=12, theta_max=17.5, delays=0)
    run_converter(controller, 400, lambda x, _: x[0] < 15.2, 0)
    edge = controller.theta_hat[0] - 0.2
    controller.update({"dither.a": a})
    trips = run_converter(controller, 200, lambda x, _: x[0] < 15.2, 1)[1]
    assert controller.theta_hat == pytest.approx([edge + a], abs=0.02)
    assert trips == 0


def test_a_copy_made_during_a_trip_goes_on_the_same():
    ends = [
        run_converter(Controller.start(16.8, 0.2, delays=0), 120, lambda x, _: x[0] < 15.2, 0, copies=copies)
        for copies in ((), range(15, 80, 6))
    ]
    assert ends[0][:2] == ends[1][:2]
    assert ends[0][1] > 1


@pytest.mark.slow
@pytest.mark.parametrize("inputs", [2, 4])
def test_it_keeps_most_of_its_gain_on_a_narrow_peak(inputs):
    for seed in range(6):
        rng, coupling = np.random.default_rng(seed), []
        centre = rng.normal(size=inputs)
        centre *= 7.5 / np.linalg.norm(centre)
        controller = Controller.start([0] * inputs, 0.5, theta_min=-25, theta_max=25, delays=0, seed=seed)
        for _ in range(60 * inputs):
            controller.tell(math.exp(-np.sum((controller.ask() - centre) ** 2) / 25) + rng.normal(0, 0.01))
            coupling.append(math.exp(-np.sum((controller.theta_hat - centre) ** 2) / 25))
        assert coupling[-1] > 0.95
        assert min(coupling[np.argmax(np.array(coupling) > 0.9) :]) > 0.6


@pytest.mark.slow
def test_it_tracks_ten_drifting_inputs_and_says_that_it_does():
    rng, costs, words = np.random.default_rng(0), [], set()
    middle, cycles = rng.uniform(-0.8, 0.8, 10), rng.uniform(0.25, 2.25, 10)
    controller = Controller.start([0] * 10, 0.2, goal="min", theta_min=-2, theta_max=2, delays=0)
    for sample in range(800):
        best = middle * (1 + np.sin(np.pi * cycles * sample / 1000))
        controller.tell(np.sum((controller.ask() - best) ** 2) + rng.normal(0, 0.1))
        if sample >= 300:
            costs.append(np.sum((controller.theta_hat - best) ** 2))
            words.add(controller.health)
    # The dither alone costs 0.2.
    assert np.mean(costs) < 0.08
    assert max(costs) < 0.3
    assert words == {"ok"}


@pytest.mark.slow
def test_one_dead_input_among_many_is_still_reported():
    rng, controller = np.random.default_rng(0), Controller.start([0] * 5, 0.3, goal="min", delays=0)
    for _ in range(800):
        controller.tell(np.sum((controller.ask()[1:] - 1) ** 2) + rng.normal(0, 0.02))
    assert controller.health == "no_response"
