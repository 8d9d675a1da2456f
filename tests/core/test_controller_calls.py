"""The controller's measurements and actuators, and its use from threads, copies and crashed programs."""

import copy
import fcntl
import json
import pickle
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from esc_core import Controller, InputError, Scenario
from esc_core.engine.health import HealthMonitor
from esc_core.laws import LAWS
from esc_core.schema.measurements import NO_MEASUREMENTS

SAMPLES = Path(__file__).parents[1] / "samples"
WATER = {"limits": {"water": (None, 31)}, "disturbances": ["load"]}


def hill(x):
    return 10 - (x[0] - 3) ** 2


def run(controller, steps, actuator=lambda x: x, **measures):
    commands = []
    for _ in range(steps):
        commands.append(controller.ask())
        x = actuator(commands[-1])
        controller.tell(hill(x), {name: f(x) for name, f in measures.items()}, applied=x)
    return np.array(commands)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"limits": [("water", 31)]}, "must map names to ranges"),
        ({"limits": {"water": 31}}, r"limits\['water'\] is 31; it must be a lowest and a highest"),
        ({"limits": {"water": (None, None)}}, "limits nothing"),
        ({"limits": {"water": (31, 20)}}, "must be below the highest"),
        ({"limits": {"water": (np.nan, 20)}}, "finite number"),
        ({"limits": {3: (0, 1)}}, "name 3"),
        ({"disturbances": "load"}, "list of names"),
        ({"disturbances": ["load", "load"]}, "repeats the name 'load'"),
        ({"limits": {"load": (0, 1)}, "disturbances": ["load"]}, "repeats the name 'load'"),
        ({"disturbances": [f"d{k}" for k in range(17)]}, "may have 16"),
        ({"rate_limit": 0}, "cannot move"),
    ],
)
def test_start_names_a_bad_limit_or_disturbance(arguments, message):
    with pytest.raises(InputError, match=message):
        Controller.start([0], 0.1, delays=0, **arguments)


@pytest.mark.parametrize("law", ["newton", "gradient"])
@pytest.mark.parametrize("field", WATER)
def test_the_papers_laws_refuse_limits_and_disturbances(law, field):
    scenario = Scenario.from_dict({"controller.law": law, "controller.delays": 0})
    with pytest.raises(InputError, match=f"{field} cannot be used with .* Controller.start"):
        Controller.from_scenario(scenario, **{field: WATER[field]})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"measured": {"watr": 30}}, "'watr', which is not among .* 'water', 'load'"),
        ({"measured": {"water": "hot"}}, r"measured\['water'\] is 'hot' at sample 5"),
        ({"measured": [30, 1]}, "must map names"),
        ({"applied": [1, 2]}, "one number for each input"),
        ({"applied": ["open"]}, r"applied\[1\] is 'open'"),
    ],
)
def test_a_refused_reading_changes_nothing(arguments, message):
    controller = Controller.start([0], 0.5, delays=0, **WATER)
    run(controller, 5, water=lambda x: 30, load=lambda x: 1)
    controller.ask()
    before = pickle.dumps(controller)
    with pytest.raises(InputError, match=message):
        controller.tell(1.0, **arguments)
    assert pickle.dumps(controller) == before


def test_the_rate_limit_holds_from_the_start():
    controller, path = Controller.start([0], 0.2, delays=0, dt=2, rate_limit=0.01), []
    for _ in range(250):
        controller.tell(hill(controller.ask()))
        path.append(controller.theta_hat[0])
    assert np.abs(np.diff(path)).max() == pytest.approx(0.02)
    assert path[-1] == pytest.approx(3, abs=0.01)


def test_it_learns_from_what_was_applied():
    controller, rng = Controller.start([0], 0.6, delays=0), np.random.default_rng(0)
    run(controller, 100, lambda x: x + rng.uniform(-0.5, 0.5))
    assert controller.theta_hat == pytest.approx([3], abs=1e-4)
    assert controller.H.item() == pytest.approx(-2, rel=1e-4)


@pytest.mark.parametrize("actuator", [lambda x: x - 1, lambda x: np.minimum(x, 1)], ids=["offset", "stop"])
def test_an_actuator_that_does_not_follow_is_never_ok(actuator):
    controller = Controller.start([0], 0.3, delays=0)
    run(controller, 400, actuator)
    assert controller.health == "no_response"
    assert "Input 1 has been more than its dither away" in controller.reason
    run(controller, 100)
    assert (controller.health, controller.reason) == ("ok", "")


@pytest.mark.slow
def test_health_follows_a_limit_and_says_when_it_is_not_measured():
    controller = Controller.start([2.5], 0.2, theta_min=-5, theta_max=5, delays=0, limits={"water": (0, 31)})
    run(controller, 1, water=lambda x: 29 + x[0])
    assert controller.health == "over_limit"
    run(controller, 200, water=lambda x: 29 + x[0])
    assert (controller.health, controller.reason) == ("at_limit", "")
    run(controller, 80)
    assert controller.health == "no_response"
    assert "'water' has not been measured for 80 samples" in controller.reason


@pytest.mark.slow
def test_it_says_when_no_setting_keeps_a_limit(caplog):
    controller = Controller.start([2], 0.2, theta_min=0, theta_max=5, delays=0, limits={"water": (None, 31)})
    run(controller, 200, water=lambda x: 32 + x[0])
    assert controller.health == "over_limit"
    assert (
        "No setting that the controller has found within the bounds keeps 'water' below 31"
        in controller.reason
    )
    assert caplog.messages == [controller.reason]


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))])
@pytest.mark.parametrize("law", LAWS)
def test_a_copy_goes_on_the_same_and_alone(law, clone):
    settings = {"law": law, "theta0": [2], "delays": 0, "K": 0.02, "gamma0": -0.3, "curvature_floor": 1}
    controller = Controller.from_scenario(Scenario.from_dict({"controller": settings, "run": {"dt": 1}}))
    run(controller, 30)
    twin = clone(controller)
    np.testing.assert_array_equal(run(controller, 30), run(twin, 30))


def test_limits_and_disturbances_survive_a_save(tmp_path):
    measures = {"water": lambda x: 29 + x[0], "load": lambda x: 1}
    controller = Controller.start([0], 0.3, delays=0, **WATER)
    run(controller, 40, **measures)
    controller.save(tmp_path / "state.json")
    twin = Controller.load(tmp_path / "state.json")
    np.testing.assert_array_equal(run(controller, 20, **measures), run(twin, 20, **measures))


@pytest.mark.slow
@pytest.mark.parametrize("call", ["save", "update", "look"])
def test_another_thread_disturbs_nothing(call, tmp_path):
    controller, alone = (Controller.start([0], 0.3, delays=0) for _ in range(2))
    path, done, faults, calls = tmp_path / "state.json", threading.Event(), [], []
    actions = {
        "save": lambda: (controller.save(path), Controller.load(path)),
        "update": lambda: controller.update({"controller.spike_limit": 8}),
        "look": lambda: (controller.health, controller.G, controller.status, controller.settling_time),
    }

    def interfere():
        try:
            while not done.wait(0.001):
                calls.append(actions[call]())
        except Exception as error:
            faults.append(error)

    thread, interval, commands = threading.Thread(target=interfere), sys.getswitchinterval(), []
    sys.setswitchinterval(1e-5)
    thread.start()
    try:
        while len(calls) < 6 and not faults:
            commands.extend(run(controller, 20))
    finally:
        done.set()
        thread.join()
        sys.setswitchinterval(interval)
    assert faults == []
    np.testing.assert_array_equal(commands, run(alone, len(commands)))


def test_a_call_from_inside_another_is_refused_and_saves_no_torn_state(tmp_path):
    controller = Controller.start([0], 0.3, delays=0)

    class Interrupting:
        def __array__(self, *_, **__):
            controller.save(tmp_path / "state.json")

    controller.ask()
    with pytest.raises(RuntimeError, match="inside another of its calls"):
        controller.tell(Interrupting())
    controller.tell(1.0)
    assert (controller.sample, list(tmp_path.iterdir())) == (1, [])


def test_a_save_clears_the_drafts_of_dead_writers_and_nothing_else(tmp_path):
    names = [".0123456789ab.part", ".ba9876543210.part", "video.part"]
    for name in names:
        (tmp_path / name).write_text("half")
    with (tmp_path / names[1]).open("rb") as alive:
        fcntl.flock(alive, fcntl.LOCK_EX)
        Controller.start([0], 0.3, delays=0).save(tmp_path / "state.json")
    assert {path.name for path in tmp_path.iterdir()} == {*names[1:], "state.json"}


def test_a_dither_that_is_held_for_long_does_not_make_a_steady_reading_frozen():
    monitor = HealthMonitor(Scenario.from_dict({"run": {"dt": 1}}), NO_MEASUREMENTS)
    for sample in range(1000):
        monitor.notice(20.0, sample, [sample // 64, 0.0])
        assert monitor.is_frozen == (sample >= 12 * 64)


def run_tower(controller, steps):
    run(controller, steps, water=lambda x: 29 + x[0], load=lambda x: controller.sample // 20 % 2)


def scanning_tower():
    """The controller of the sample of format 3."""
    controller = Controller.start([0], 0.2, theta_min=-2, theta_max=5, delays=0, rate_limit=0.5, **WATER)
    run_tower(controller, 60)
    controller.scan()
    run_tower(controller, 12)
    return controller


def test_a_state_of_format_3_opens_whole_and_goes_on(tmp_path):
    controller = Controller.load(SAMPLES / "controller-format-3.json")
    controller.save(tmp_path / "again.json")
    saved, again = (
        json.loads(path.read_text()) for path in (SAMPLES / "controller-format-3.json", *tmp_path.iterdir())
    )
    assert saved["format"] == 3
    assert {key: again[key] for key in saved} == saved | {"version": again["version"]}
    assert controller.scanning
    run_tower(controller, 200)
    assert not controller.scanning
    assert 1.7 < controller.theta_hat[0] < 2
