"""`Controller.scan` finds the highest peak, and keeps to all that the plant's owner has asked for."""

import copy
import json
import math
from collections import deque

import numpy as np
import pytest

from esc_core import Controller, InputError, Scenario
from esc_core.laws import LAWS

BOUNDS = {"theta_min": 0, "theta_max": 10}


def two_peaks(x):
    """The lower is at 2, and the higher and narrower at 8."""
    return math.exp(-((x[0] - 2) ** 2) / 4) + 1.5 * math.exp(-((x[0] - 8) ** 2))


class Plant:
    def __init__(self, controller, height=two_peaks, delays=0, lag=0, noise=0.01, seed=0):
        self.controller, self.height, self.noise = controller, height, noise
        self.delays = np.broadcast_to(delays, len(controller.theta_hat))
        self.sent = deque([controller.theta_hat] * (self.delays.max() + 1))
        self.y, self.kept = height(controller.theta_hat), math.exp(-1 / lag) if lag else 0
        self.rng = np.random.default_rng(seed)

    def step(self, is_lost=False, **measures):
        self.sent.append(self.controller.ask())
        x = [self.sent[-1 - delay][i] for i, delay in enumerate(self.delays)]
        self.y = self.kept * self.y + (1 - self.kept) * self.height(x)
        y = self.y + self.noise * self.rng.normal()
        self.controller.tell(None if is_lost else y, {name: f(x) for name, f in measures.items()})

    def run(self, steps, **measures):
        for _ in range(steps):
            self.step(**measures)

    def scan(self, most=3000, lost=0.0, **measures):
        """The commands of a whole scan."""
        self.controller.scan()
        first = len(self.sent)
        while self.controller.scanning:
            self.step(self.rng.random() < lost, **measures)
            assert len(self.sent) - first < most
        return np.array(self.sent)[first:]


@pytest.mark.parametrize("law", LAWS)
def test_every_law_goes_on_from_the_higher_peak(law):
    settings = {"law": law, "theta0": [2], "delays": 3, "K": 0.02, "gamma0": -0.3, "curvature_floor": 0.5}
    tables = {"controller": settings | BOUNDS | {"washout": 0.2}, "dither": {"a": 0.2}, "run": {"dt": 1}}
    plant = Plant(Controller.from_scenario(Scenario.from_dict(tables)), delays=3, noise=0.002)
    plant.run(100)
    commands = plant.scan()
    assert np.diff(np.sort([0, *commands[:, 0], 10])).max() < 0.25
    assert (plant.controller.health, plant.controller.status) == ("starting", "waiting")
    plant.run(200)
    assert plant.controller.theta_hat == pytest.approx([8], abs=0.1)
    assert plant.controller.health == "ok"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("delays", [{"delays": [2, 5]}, {"max_delay": 5}], ids=["told", "not told"])
def test_it_finds_a_signal_that_the_dither_cannot_see(delays, seed):
    centre = np.random.default_rng(seed).uniform(6, 9, 2)
    controller = Controller.start([1, 1], 0.1, **BOUNDS, **delays, seed=seed)
    plant = Plant(controller, lambda x: math.exp(-np.sum((x - centre) ** 2)), [2, 5], seed=seed)
    plant.scan()
    assert controller.theta_hat == pytest.approx(centre, abs=0.3)


def test_a_long_delay_is_waited_for_once_a_stage_and_the_goal_may_be_a_minimum():
    controller = Controller.start([2], 0.2, goal="min", **BOUNDS, delays=100)
    assert len(Plant(controller, lambda x: -two_peaks(x), delays=100).scan()) < 700
    assert controller.theta_hat == pytest.approx([8], abs=0.2)


def test_it_keeps_to_the_rate_limit_and_the_bounds():
    controller = Controller.start([2], 0.2, **BOUNDS, delays=1, dt=2, rate_limit=0.05)
    commands = Plant(controller).scan()[:, 0]
    assert np.abs(np.diff([2, *commands, *controller.theta_hat])).max() <= 0.1 + 1e-12
    assert (commands.min(), commands.max()) == pytest.approx((0.2, 9.8), abs=0.01)
    assert controller.theta_hat == pytest.approx([8], abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("learnt", [0, 400], ids=["unknown", "known"])
def test_it_waits_for_a_slow_plant(learnt):
    plant = Plant(Controller.start([1], 0.3, **BOUNDS, delays=0), lag=8, noise=0.001)
    plant.run(learnt)
    assert (plant.controller.settling_time > 16) == bool(learnt)
    plant.scan(most=5000)
    assert plant.controller.theta_hat == pytest.approx([8], abs=0.4)


def test_lost_readings_and_spikes_do_not_mislead_it():
    rng = np.random.default_rng(0)
    controller = Controller.start([2], 0.2, **BOUNDS, delays=4)
    Plant(controller, lambda x: two_peaks(x) + 50 * (rng.random() < 0.03), delays=4).scan(lost=0.3)
    assert controller.theta_hat == pytest.approx([8], abs=0.3)


@pytest.mark.parametrize("seed", range(5))
def test_on_noise_alone_it_returns_to_its_start(seed):
    controller = Controller.start([2], 0.2, **BOUNDS, delays=0)
    Plant(controller, lambda x: 0, seed=seed).scan()
    assert controller.theta_hat.tolist() == [2]


@pytest.mark.parametrize("inputs", [1, 2])
def test_it_stays_within_a_limit_and_takes_the_best_place_there(inputs):
    def heat(x):
        return sum(x) / len(x) + 0.02 * x[0] ** 2

    controller = Controller.start([2] * inputs, 0.2, **BOUNDS, delays=1, limits={"heat": (None, 7)})
    plant = Plant(controller, lambda x: two_peaks([np.mean(x)]) + 0.3 * np.mean(x), delays=1)
    commands = plant.scan(heat=heat)
    assert 6.8 < max(map(heat, commands)) < 7.1
    assert heat(controller.theta_hat) <= 7
    assert plant.height(controller.theta_hat) > 1.65


def test_a_copy_at_any_moment_goes_on_the_same():
    def commands(copies):
        plant = Plant(Controller.start([2], 0.2, **BOUNDS, delays=2, rate_limit=0.5), delays=2)
        plant.controller.scan()
        for sample in range(420):
            if copies and sample % 37 == 0:
                plant.controller = copy.deepcopy(plant.controller)
            plant.step(is_lost=sample == 60)
        assert not plant.controller.scanning
        return np.array(plant.sent)

    np.testing.assert_array_equal(commands(True), commands(False))


def test_pause_holds_a_scan_new_bounds_confine_it_and_move_to_ends_it():
    controller = Controller.start([2], 0.2, **BOUNDS, delays=3, rate_limit=0.1)
    plant = Plant(controller, delays=3)
    controller.scan()
    plant.run(20)
    controller.pause()
    plant.run(30)
    assert np.ptp(np.array(plant.sent)[-30:]) == 0
    controller.resume()
    controller.update({"controller.theta_max": 8})
    with pytest.raises(InputError, match="during a scan"):
        controller.update({"controller.theta_max": None})
    assert plant.scan().max() <= 8
    assert controller.theta_hat == pytest.approx([7.8], abs=0.1)
    controller.scan()
    controller.move_to([7])
    assert not controller.scanning


@pytest.mark.parametrize(
    ("bounds", "message"),
    [({}, "theta_min is not set for input 1"), ({"theta_min": 0, "theta_max": [5, None]}, "max .* input 2")],
)
def test_it_needs_bounds(bounds, message):
    controller = Controller.start([1, 1], 0.1, delays=0, **bounds)
    with pytest.raises(InputError, match=message):
        controller.scan()
    assert not controller.scanning


@pytest.mark.parametrize("damage", [{"queue": [[1, 2]]}, {"stage": 9}, {"spacing": [0]}, {"due": None}])
def test_a_damaged_scan_is_refused(damage, tmp_path):
    controller, path = Controller.start([2], 0.2, **BOUNDS, delays=0), tmp_path / "state.json"
    controller.scan()
    controller.save(path)
    content = json.loads(path.read_text())
    path.write_text(json.dumps(content | {"scan": content["scan"] | damage}))
    with pytest.raises(InputError, match="not a usable controller state"):
        Controller.load(path)
