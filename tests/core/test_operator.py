"""What an operator can see of a running controller, and do to it."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esc_core import Controller, InputError, Scenario, load_scenario, simulate
from esc_core.laws import LAWS
from tests.core.cases import LIVELY

SAMPLES = Path(__file__).parents[1] / "samples"
USUAL = {
    "dither.a": 0.2,
    "run.dt": 0.1,
    "controller": {
        "theta0": [0], "delays": 0, "K": 0.05, "gamma0": -0.3, "omega_r": 0.02, "curvature_floor": 1,
        "washout": 1, "theta_min": -10, "theta_max": 10,
    },
}  # fmt: skip
EVERY_LAW = pytest.mark.parametrize("law", LAWS)


def hill(x):
    return 100 - (x[0] - 2) ** 2


class Rig:
    """A controller on a plant whose inputs arrive `late` samples after they are sent."""

    def __init__(self, law="newton", late=0, controller=None, **changes):
        usual = {"controller.law": law, "controller.delays": np.max(late) / 10}
        self.controller = controller or Controller.from_scenario(
            Scenario.from_dict(USUAL).replace(usual | changes)
        )
        self.sent = [self.controller.theta_hat] * int(np.max(late))
        self.late = np.broadcast_to(late, len(self.controller.theta_hat))

    def run(self, steps, plant=hill):
        """θ̂ after each step."""
        path = []
        for _ in range(steps):
            self.sent.append(self.controller.ask())
            self.controller.tell(plant([self.sent[-1 - late][i] for i, late in enumerate(self.late)]))
            path.append(self.controller.theta_hat)
        return np.array(path)


def test_start_finds_the_delays_and_the_optimum_in_any_units():
    bounds = {"theta_min": [200, 0], "theta_max": [500, 2]}
    controller = Controller.start(
        theta0=[300, 1], a=[5, 0.03], goal="max", max_delay=60, dt=1, seed=0, **bounds
    )
    assert np.isnan(controller.delays).all()
    assert (controller.health, controller.status) == ("starting", "waiting")
    noise = np.random.default_rng(0)
    rig = Rig(late=np.array([12, 30]), controller=controller)
    rig.run(500, lambda x: 100 - 0.02 * (x[0] - 350) ** 2 - 400 * (x[1] - 1.2) ** 2 + 0.1 * noise.normal())
    assert controller.delays.tolist() == [12, 30]
    assert (np.abs(controller.theta_hat - [350, 1.2]) < [2.5, 0.01]).all()
    np.testing.assert_allclose(np.diag(controller.H), [-0.04, -800], rtol=0.1)
    assert (np.abs(controller.G) < [0.1, 8]).all()
    assert (controller.health, controller.status) == ("ok", "seeking")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give delays"),
        ({"delays": [1, 2]}, "one for each input"),
        ({"delays": 0, "dt": 0}, r"run\.dt is 0"),
    ],
)
def test_start_names_what_is_wrong(arguments, message):
    with pytest.raises(InputError, match=message):
        Controller.start([0], 0.1, **arguments)


@EVERY_LAW
def test_the_estimates_are_the_maps_slope_and_curvature(law):
    rig = Rig(
        law, late=3, **{"controller.rate_limit": 1e-6, "controller.omega_r": 0.1, "controller.theta0": 1.8}
    )
    rig.run(600)
    assert pytest.approx([0.4], rel=0.02) == rig.controller.G
    assert pytest.approx(np.array([[-2]]), rel=0.02) == rig.controller.H
    assert rig.controller.delays == pytest.approx([0.3])


@pytest.mark.parametrize("law", ["newton", "least-squares"])
def test_a_spike_is_set_aside(law):
    rig = Rig(law, **{"controller.spike_limit": 8})
    rig.run(1500)
    before = rig.controller.rejected
    path = np.vstack([rig.run(1, lambda x: 65535), rig.run(300)])
    assert np.abs(path - 2).max() < 0.1
    assert rig.controller.rejected == before + 1


def test_without_a_limit_a_spike_is_named_and_a_sound_loop_logs_nothing(caplog):
    rig = Rig()
    rig.run(1500)
    assert caplog.text == ""
    rig.run(1, lambda x: 65535)
    assert "y is 65535 at sample 1500" in caplog.text
    assert "spike_limit" in caplog.text


@pytest.mark.parametrize("gap", [10, 1000])
@pytest.mark.parametrize("law", ["newton", "least-squares"])
def test_a_level_that_changed_during_a_gap_gives_no_kick(law, gap):
    rig = Rig(law, **{"controller.theta0": 2})
    rig.run(400)
    rig.run(gap, lambda x: None)
    assert rig.controller.health == ("no_response" if gap == 1000 else "ok")
    assert np.abs(rig.run(400, lambda x: hill(x) - 40) - 2).max() < 0.2
    assert rig.controller.health == "ok"


@EVERY_LAW
@pytest.mark.parametrize(
    ("health", "late", "plant"),
    [
        ("ok", 0, hill),
        ("no_response", 1, hill),
        ("frozen", 0, lambda x: 96.0),
        ("at_bound", 0, lambda x: -hill(x)),
    ],
)
def test_health_tells_each_fault_from_a_sound_loop(law, health, late, plant):
    rig = Rig(law, late, **{"controller.delays": 0, "controller.theta_min": -2})
    assert rig.controller.health == "starting"
    rig.run(700, plant)
    if (law, late) == ("least-squares", 1):
        # It takes a small error in the delay for a lag, and is then sound.
        assert (rig.controller.health, rig.controller.theta_hat) == ("ok", pytest.approx([2], abs=0.05))
    else:
        assert rig.controller.health == health


@pytest.mark.parametrize("law", ["newton", "least-squares"])
def test_health_stays_ok_in_noise_and_notices_one_input_that_stops_acting(law):
    noise = np.random.default_rng(1)
    rig = Rig(law, **{"controller.theta0": [1.5, 0], "dither.a": 0.4, "controller.K": 0.02, **two_inputs()})
    seen = set()
    for _ in range(20):
        rig.run(50, lambda x: hill(x) - x[1] ** 2 + 0.02 * noise.normal())
        seen.add(rig.controller.health)
    assert seen <= {"starting", "ok"}
    assert rig.controller.health == "ok"
    rig.run(1200, lambda x: hill(x) + 0.02 * noise.normal())
    assert rig.controller.health == "no_response"


def test_least_squares_with_a_delay_far_off_reports_no_response():
    rig = Rig("least-squares", 40, **{"controller.delays": 0})
    rig.run(1200)
    assert rig.controller.health == "no_response"


def two_inputs():
    limits = {"controller.theta_min": -10, "controller.theta_max": 10, "controller.c": 20}
    return {**limits, "controller.gamma0": -0.3, "plant.delays": 0, "plant.lag": 0, "controller.delays": 0}


def test_delays_that_nobody_gave_are_named(caplog):
    for told in ({"controller.delays": 3}, {"plant.delays": [50, 100]}, {"controller.max_delay": 9}):
        Controller.from_scenario(Scenario.from_dict(told))
        Controller.from_scenario(Scenario.from_dict({}).replace(told))
    assert caplog.text == ""
    Controller.from_scenario(Scenario.from_dict({"name": "Mine"}).replace({"controller.K": 0.1}))
    assert "50 s and 100 s" in caplog.text


@pytest.mark.parametrize(("law", "assumed"), [("newton", [0, 0]), ("least-squares", [50, 100])])
def test_without_compensation_they_are_named_only_if_the_law_still_takes_them(caplog, law, assumed):
    scenario = Scenario.from_dict({"controller.law": law, "controller.compensation": "none"})
    assert Controller.from_scenario(scenario).delays.tolist() == assumed
    assert ("50 s and 100 s" in caplog.text) == any(assumed)


def test_save_reads_a_path_as_load_does_and_names_it_in_an_error(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    controller = Controller.start(2, 0.1, delays=3)
    controller.save("~/state.json")
    assert Controller.load("~/state.json").theta_hat.tolist() == [2]
    with pytest.raises(FileNotFoundError) as caught:
        controller.save("~/no/state.json")
    assert caught.value.filename == "~/no/state.json"


@pytest.mark.slow
def test_a_rotor_that_first_answers_the_wrong_way_settles_within_3_percent_with_the_wait():
    changes = {"plant.theta_star": 3.91 * 0.48 / (8.1 * 8 / 63) ** 3, "dither.hold": 35, "dither.settle": 30}
    run = simulate(load_scenario("wind-turbine").replace(changes))
    controller = Controller.from_scenario(run.scenario)
    assert run.summary["theta_final"] == pytest.approx(changes["plant.theta_star"] * np.ones(1), rel=0.03)
    for y in simulate(run.scenario.replace({"run.record_every": 1, "run.duration": 3000})).y:
        controller.ask()
        controller.tell(y)
    assert controller.theta_hat == pytest.approx(run.theta_hat[1000])
    assert controller.health == "ok"


@EVERY_LAW
def test_an_update_is_the_same_as_an_event(law):
    changes = {"dither.a": [0.3, 0.1], "controller.K[2]": 0.2}
    later = {"time": 3, "set": {"dither.a[1]": 0.1}}
    scenario = LIVELY.replace({"controller.law": law, "run.duration": 5})
    steps = {200: changes, 220: {"controller.c": 3}, 230: {"dither": {"a": [0.2, 0.1]}}}
    events = [{"time": sample / 100, "set": each} for sample, each in steps.items()]
    run = simulate(scenario.replace({"events": [*events, later]}))
    controller, commands = (
        Controller.from_scenario(scenario.replace({"events": [{"time": 3, "set": {"dither.a": 0.1}}]})),
        [],
    )
    for sample, y in enumerate(run.y):
        if sample in steps:
            controller.update(steps[sample])
        commands.append(controller.ask())
        controller.tell(y)
    np.testing.assert_allclose(commands, run.theta, rtol=0, atol=1e-8)


@EVERY_LAW
def test_new_bounds_hold_at_once_and_a_corrected_delay_cures_the_loop(law):
    rig = Rig(law, late=30, **{"controller.delays": 0, "controller.rate_limit": 0.5})
    rig.run(100)
    rig.controller.ask()
    rig.controller.update({"controller.theta_min": 1, "controller.theta_max": 3, "controller.delays": 3})
    assert 1 <= rig.controller.ask()[0] <= 3
    assert rig.run(900)[-1] == pytest.approx([2], abs=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"run.dt": 1}, "cannot change while"),
        ({"controller.K": 0.1, "dither.a": 0}, r"dither\.a\[1\] is 0"),
        ({"controller.theta_max": -9.9}, "room for the dither"),
        ({"controller.k": 1}, r"did you mean controller\.K"),
        ([("dither.a", 1)], "must map paths"),
    ],
)
def test_a_refused_update_changes_nothing(changes, message):
    rig, twin = Rig(late=2), Rig(late=2)
    np.testing.assert_array_equal(rig.run(20), twin.run(20))
    with pytest.raises(InputError, match=message):
        rig.controller.update(changes)
    np.testing.assert_array_equal(rig.run(20), twin.run(20))


@EVERY_LAW
def test_paused_it_sends_the_estimate_and_learns_nothing(law):
    rig = Rig(law, late=20, **{"controller.theta0": 1.8})
    rig.run(400)
    controller = rig.controller
    controller.pause()
    theta_hat, H = controller.theta_hat, controller.H
    rig.run(100, lambda x: 1e6)
    assert (np.array(rig.sent[-100:]) == theta_hat).all()
    assert (controller.H.tolist(), controller.status, controller.missed) == (H.tolist(), "waiting", 0)
    controller.resume()
    assert np.abs(rig.run(300, lambda x: hill(x) + 50) - 2).max() < 0.1
    assert np.ptp(rig.sent[-100:]) > 0.3


@EVERY_LAW
def test_move_to_obeys_the_limits_and_then_seeks_again(law):
    rig = Rig(
        law, late=10, **{"controller.theta0": 2, "controller.rate_limit": 0.5, "controller.theta_max": 4}
    )
    start = rig.run(200)[-2:]
    rig.controller.move_to([99])
    rig.controller.move_to([99])
    path = np.vstack([start[0], rig.controller.theta_hat, rig.run(1000)])[:, 0]
    assert path.max() == pytest.approx(3.8, abs=0.01)
    assert np.max(rig.sent) <= 4
    assert np.abs(np.diff(path)).max() <= 0.05 + 1e-12
    assert path[-1] == pytest.approx(2, abs=0.1)
    with pytest.raises(InputError, match=r"theta\[1\] is nan"):
        rig.controller.move_to([np.nan])


READINGS = st.floats() | st.none() | st.sampled_from([1e89, -1e89, 1e-300, 65535])
PAIRS = st.lists(st.floats(-20, 20), min_size=2, max_size=2)
CALLS = st.one_of(
    st.tuples(st.just("run"), st.integers(1, 40), st.sampled_from([0, 1e-9, 1, 1e80])),
    st.tuples(st.just("tell"), READINGS),
    st.tuples(st.sampled_from(["ask", "pause", "resume", "save"])),
    st.tuples(st.just("move_to"), PAIRS),
    st.tuples(st.just("bounds"), PAIRS, st.floats(0.1, 5)),
    st.tuples(
        st.just("update"),
        st.dictionaries(
            st.sampled_from(
                [
                    "dither.a",
                    "controller.K",
                    "controller.delays",
                    "controller.rate_limit",
                    "controller.spike_limit",
                ]
            ),
            st.floats(1e-3, 3),
        ),
    ),
)


def shown(controller):
    names = "sample missed rejected paused status health theta_hat G H delays"
    return [getattr(controller, name) for name in names.split()]


@pytest.mark.slow
@pytest.mark.parametrize("search", [None, 1])
@EVERY_LAW
@settings(max_examples=12)
@given(calls=st.lists(CALLS, min_size=8, max_size=25))
def test_no_readings_and_calls_give_a_bad_command_and_all_survives_a_save(
    law, search, tmp_path_factory, calls
):
    changes = {
        "controller.law": law,
        "controller.max_delay": search,
        "plant.delays": [0.1, 0.3],
        "run.dt": 0.1,
    }
    scenario = LIVELY.replace({**changes, "controller.theta_min": -3, "controller.theta_max": 3})
    pair, bounds = [Controller.from_scenario(scenario) for _ in range(2)], np.array([[-3, -3], [3, 3]])

    def ask():
        command = pair[0].ask()
        np.testing.assert_array_equal(command, pair[1].ask())
        assert ((bounds[0] <= command) & (command <= bounds[1])).all()
        return command

    def both(name, *arguments):
        for controller in pair:
            getattr(controller, name)(*arguments)

    for name, *arguments in [("run", 30, 1), *calls, ("run", 5, 1)]:
        if name == "run":
            for _ in range(arguments[0]):
                both("tell", -arguments[1] * (ask() ** 2).sum())
        elif name == "save":
            pair[1].save(path := tmp_path_factory.getbasetemp() / "operator.json")
            pair[1] = Controller.load(path)
            np.testing.assert_equal(*map(shown, pair))
        elif name in ("bounds", "update"):
            wanted = np.array([arguments[0], np.add(*arguments)]) if name == "bounds" else bounds
            limits = dict(zip(("controller.theta_min", "controller.theta_max"), wanted, strict=True))
            with suppress(InputError):
                both("update", limits if name == "bounds" else arguments[0])
                bounds = wanted
        elif name == "ask":
            ask()
        else:
            with suppress(RuntimeError):
                both(name, *arguments)
    assert all(np.isfinite(each).all() for each in (pair[0].theta_hat, pair[0].G, pair[0].H))


def operated():
    """The controller of the sample of format 2."""
    rig = Rig(late=4, **{"controller.rate_limit": 0.5, "controller.spike_limit": 8})
    rig.run(100)
    rig.controller.update({"dither.a": 0.1, "controller.theta_max": 5})
    rig.controller.move_to([3])
    rig.run(2)
    rig.controller.pause()
    return rig


def test_a_state_of_format_2_still_resumes():
    assert json.loads((SAMPLES / "controller-format-2.json").read_text())["format"] == 2
    rigs = [operated(), operated()]
    rigs[1].controller = Controller.load(SAMPLES / "controller-format-2.json")
    assert rigs[1].controller.paused
    for rig in rigs:
        rig.controller.resume()
    np.testing.assert_allclose(rigs[1].run(200), rigs[0].run(200), rtol=0, atol=1e-9)
