"""The runner's safety rules, its alarms, the operator's requests, and what survives a kill."""

import math
import shutil
import sqlite3
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from esc_core import Controller, InputError
from esc_rig import actuators, link
from esc_rig.errors import EquipmentError, JournalError
from tests.support.manual import ROOT

NEWTON = {"law": "newton", "K": 0.002, "gamma0": 20, "omega_r": 0.001, "washout": 0.02, "c": 1}


def fail():
    raise OSError("unplugged")


def estimate(status):
    return status.values["theta_hat_1"]


def test_it_starts_from_the_present_value_and_finds_the_optimum(bench):
    status = bench.start(150, u={"rate_limit": 0.5})
    assert bench.commands()[0] == 60
    assert estimate(status) == pytest.approx(30, abs=1) and status.health == "ok"
    assert status.values["H_1_1"] == pytest.approx(0.02, rel=0.3)
    assert status.values["gamma_1_1"] == pytest.approx(1 / status.values["H_1_1"])
    bench.assert_all_safe(rate=0.5)


def test_a_row_pairs_a_command_with_the_reading_that_answers_it(bench):
    bench.new_runner(on_stop="hold").run(30)
    rows = bench.rows()
    u, y = (np.array([float(row[name]) for row in rows]) for name in "uy")
    np.testing.assert_array_equal(u, bench.commands())
    np.testing.assert_allclose(y, (u - 30) ** 2 / 100, atol=0.05)
    assert np.diff([when for when, _ in bench.plant.writes]).tolist() == [10] * 29


@pytest.mark.slow
def test_newton_s_law_runs_too(bench):
    status = bench.start(1200, controller=NEWTON | {"curvature_floor": 0.01})
    assert estimate(status) == pytest.approx(30, abs=2)
    assert bench.journal.description().law == "newton" and status.values["gamma_1_1"] > 0


@pytest.mark.parametrize(("rate", "first"), [(None, 40), (0.1, 60)])
def test_a_given_start_is_reached_within_the_rate_limit(bench, rate, first):
    bench.start(30 if rate else 1, u={"start": 40, "rate_limit": rate})
    assert bench.commands()[0] == pytest.approx(first, abs=2.1)
    assert np.abs(bench.commands() - 40).min() < 2.1
    bench.assert_all_safe(rate or math.inf)


@pytest.mark.parametrize("present", [0.0, math.nan, None])
def test_it_does_not_start_from_a_value_that_it_cannot_trust(bench, present):
    bench.plant.forced["u"] = present
    with pytest.raises(EquipmentError, match="u has no present value"):
        bench.new_runner().run(1)
    assert bench.plant.writes == []


@pytest.mark.parametrize("bad", [math.nan, math.inf, None, "12", 1e9, fail])
def test_a_bad_reading_is_a_lost_one(bench, bad):
    before = estimate(bench.start(100, output={"name": "y", "valid_max": 1e6}))
    bench.plant.forced["y"] = bad
    status = bench.run(5)
    assert [row["y"] for row in bench.rows()[-5:]] == [""] * 5 and list(status.lost) == ["y"]
    assert estimate(status) == pytest.approx(before, abs=0.2) and not status.alarms
    assert bench.events().count("Samples are being lost") == 1


@pytest.mark.parametrize(("value", "text"), [(40.5, "above its trip at 40"), (4, "below its trip at 5")])
def test_a_trip_holds_across_a_restart_until_it_is_cleared(bench, value, text):
    bench.start(60, u={"rate_limit": 0.5})
    bench.plant.forced["z"] = value
    status = bench.run(1)
    assert status.mode == "tripped" and text in status.alarms[0].text
    assert "cause has not gone" in bench.ask("clear").reason
    bench.plant.forced["z"] = math.nan
    bench.run(1)
    assert bench.ask("clear").outcome == bench.ask("resume").outcome == "refused"
    bench.plant.forced.clear()
    bench.kill()
    assert bench.start(20, u={"rate_limit": 0.5}).mode == "tripped"
    assert set(bench.commands(5)) == {80}
    assert bench.ask("clear").outcome == "taken"
    assert bench.commands(2).min() > 70
    assert estimate(bench.run(150)) == pytest.approx(30, abs=1)
    bench.assert_all_safe(rate=0.5)


@pytest.mark.parametrize("signal", ["y", "z", "back"])
def test_a_long_silence_trips(bench, signal):
    bench.start(10, max_silence=60, u={"readback": "back"})
    bench.plant.forced[signal] = None
    assert not bench.run(5).alarms
    assert bench.run(1).alarms[0].kind == "silence" and bench.u == 80


def test_writes_that_keep_failing_trip_and_keep_the_rate_limit(bench):
    bench.start(10, u={"rate_limit": 0.1})
    bench.plant.on_write = fail
    status = bench.run(12)
    assert status.alarms[0].kind == "silence" and "unplugged" in status.alarms[0].text
    bench.plant.on_write = lambda: None
    bench.run(40)
    assert bench.u == 80
    bench.assert_all_safe(rate=0.1)


def test_a_write_that_arrives_without_an_answer_keeps_the_rate_limit(bench):
    bench.plant.forced["u"], write = None, bench.plant.write
    bench.plant.write = lambda *command: (write(*command), bench.plant.random.random() < 0.3 and fail())
    bench.start(200, u={"rate_limit": 0.1, "start": 60})
    bench.assert_all_safe(rate=0.1)


@pytest.mark.parametrize("fault", ["stuck", "offset", "overwritten", "zeroed"])
def test_an_input_that_does_not_follow_trips(bench, fault):
    plant = bench.plant
    bench.start(100, u={"readback": "back"})
    plant.forced |= {
        "stuck": {"back": 30.0},
        "offset": {"back": lambda: plant.held["u"] + 10},
        "overwritten": {"u": 30.0},
        "zeroed": {"u": 0.0},
    }[fault]
    assert not bench.run(3).alarms
    assert [alarm.kind for alarm in bench.run(25).alarms] == ["readback"] and bench.u == 80


@pytest.mark.slow
def test_a_slow_noisy_actuator_does_not_trip(bench):
    plant, position = bench.plant, [60.0]

    def lagging():
        position[0] += 0.4 * (plant.writes[-2][1] - position[0]) if len(plant.writes) > 1 else 0
        return position[0] + plant.random.normal(0, 0.1)

    plant.forced["back"] = lagging
    bench.start(100, u={"readback": "back"})
    for action, arguments in (("pause", {}), ("move", {"theta": [85]}), ("resume", {}), ("park", {})):
        bench.ask(action, **arguments)
        assert not bench.run(25).alarms


def test_a_set_point_moved_by_hand_is_left_within_the_rate_limit(bench):
    bench.start(10, u={"rate_limit": 0.1})
    bench.runner.step()
    bench.plant.held["u"] = 85.0
    bench.runner._measure(bench.runner._recorder)
    bench.run(1)
    assert bench.commands(2).min() >= 83


def test_a_diverged_law_trips_and_starts_afresh_when_cleared(bench):
    status = bench.start(100, controller=NEWTON | {"omega_r": 5})
    assert status.alarms[0].kind == "controller" and bench.u == 80
    assert bench.ask("clear").outcome == "taken"
    bench.assert_all_safe()


def test_a_command_that_is_not_finite_trips(bench, monkeypatch):
    bench.start(5)
    ask = Controller.ask
    monkeypatch.setattr(Controller, "ask", lambda self: ask(self) * math.nan)
    assert "not finite" in bench.run(1).alarms[0].text and bench.u == 80
    bench.assert_all_safe()


def test_a_command_whose_period_has_passed_is_not_sent_and_the_sample_is_lost(bench, monkeypatch):
    bench.start(5)
    tell, count = Controller.tell, len(bench.plant.writes)
    with monkeypatch.context() as patch:
        patch.setattr(Controller, "tell", lambda *a, **k: (bench.clock.sleep(35), tell(*a, **k)))
        bench.run(1)
    assert len(bench.plant.writes) == count + 1
    status = bench.run(2)
    assert (status.samples, status.late, status.missed) == (8, 1, 2)
    assert [int(row["sample"]) for row in bench.rows()[-3:]] == [5, 8, 9]
    assert bench.runner._steering.controller.sample == 10
    assert bench.plant.writes[-1][0] == 100


@pytest.mark.parametrize(("seconds", "late"), [(4, 0), (6, 1)])
def test_a_command_that_had_under_half_a_period_to_act_makes_its_sample_late(
    bench, monkeypatch, seconds, late
):
    bench.start(5)
    tell = Controller.tell
    with monkeypatch.context() as patch:
        patch.setattr(Controller, "tell", lambda *a, **k: (bench.clock.sleep(seconds), tell(*a, **k)))
        bench.run(1)
    status = bench.run(3)
    assert (status.late, status.missed, bench.runner._steering.controller.missed) == (late, 0, late)


@pytest.mark.parametrize("jump", [-86_400, 86_400])
def test_setting_the_date_does_not_disturb_the_loop(bench, jump):
    bench.start(5)
    bench.clock.first_date += jump
    status = bench.run(5)
    assert (status.samples, status.missed, status.late) == (10, 0, 0) and "clock jumped" in bench.events()
    first, last = bench.journal.span()
    assert last - first == pytest.approx(90 + max(jump, 0))
    bench.kill()
    assert bench.start(1).samples == 11


def test_a_sensor_that_hangs_does_not_keep_the_plant_from_its_safe_value(bench, monkeypatch):
    monkeypatch.setattr(link, "LIBRARY_TIMEOUT", 0.02)
    bench.start(3, timeout=0.02, max_silence=20)
    released = threading.Event()
    bench.plant.forced["y"] = released.wait
    deadline = time.monotonic() + 30
    while bench.u != 80 and time.monotonic() < deadline:
        bench.run(1)
        time.sleep(0.005)
    released.set()
    assert bench.u == 80


def test_after_a_kill_it_goes_on_with_what_it_had_learnt(bench):
    bench.start(150)
    bench.ask("set", amplitude=[1])
    bench.kill()
    bench.clock.sleep(600)
    status = bench.start(3)
    assert (status.samples, status.missed, status.amplitude) == (154, 60, [1])
    assert np.abs(bench.commands(4) - 30).max() < 2.5
    assert status.values["H_1_1"] == pytest.approx(0.02, rel=0.3)


def test_after_a_stop_it_returns_from_the_safe_value_in_steps(bench):
    bench.new_runner().run(150)
    assert bench.u == 80 and bench.journal.status().runner == "stopped"
    count = len(bench.plant.writes)
    assert bench.start(2).mode == "returning"
    assert bench.run(15).mode == "seeking" and abs(bench.u - 30) < 3.5
    assert np.abs(np.diff(bench.commands()[count - 1 :])).max() <= 4.1


def test_edits_to_the_rig_file_between_runs(bench):
    bench.new_runner(on_stop="hold").run(150)
    status = bench.start(2, u={"max": 85})
    assert status.max == [85] and status.values["H_1_1"] > 0
    bench.kill()
    status = bench.start(2, period=20)
    assert "learns afresh" in bench.events() and estimate(status) == pytest.approx(30, abs=1)
    bench.kill()
    count = len(bench.plant.writes)
    with pytest.raises(InputError, match="other signals"):
        bench.new_runner(output={"name": "power", "address": "y"}).run(1)
    assert len(bench.plant.writes) == count


@pytest.mark.parametrize(("on_stop", "is_safe"), [("safe", True), ("hold", False)])
def test_stopping_does_what_on_stop_says(bench, on_stop, is_safe):
    bench.new_runner(on_stop=on_stop, u={"rate_limit": 0.05}).run(20)
    assert (bench.u == 80) == is_safe == (len(bench.plant.writes) > 20)
    bench.assert_all_safe(rate=0.05)


def test_a_trip_in_the_last_sample_parks_whatever_on_stop_says(bench):
    bench.plant.on_write = lambda: bench.plant.forced.update(z=50)
    bench.new_runner(on_stop="hold").run(1)
    assert bench.u == 80 and bench.journal.status().alarms


def test_a_rig_that_starts_past_a_trip_sends_only_the_safe_value(bench):
    bench.plant.forced["z"] = 50
    assert bench.start(2).mode == "tripped" and set(bench.commands()) == {80}


@pytest.mark.parametrize(("downtime", "first"), [(0, 60), (3600, 85)])
def test_without_a_set_point_to_read_it_resumes_from_a_read_back_that_has_had_its_time(
    bench, monkeypatch, downtime, first
):
    u = {"readback": "back", "rate_limit": 0.1}
    bench.plant.forced["u"] = None
    bench.start(0, u=u)
    bench.kill()
    bench.plant.forced["back"], later = 85.0, time.time() + downtime
    monkeypatch.setattr(time, "time", lambda: later)
    bench.start(0, u=u)
    assert bench.u == first


def test_a_stop_that_cannot_park_says_so(bench, monkeypatch):
    monkeypatch.setattr(actuators, "_PARKING_PATIENCE", 0.05)
    bench.start(3)
    bench.plant.on_write = fail
    with pytest.raises(EquipmentError, match="did NOT reach"):
        bench.runner.finish()
    assert "did NOT reach" in bench.journal.status().summary


def test_an_error_in_the_controller_parks_the_plant(bench, monkeypatch):
    monkeypatch.setattr(Controller, "tell", lambda *a, **k: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        bench.new_runner(on_stop="hold").run(5)
    assert bench.u == 80 and "after an error" in bench.journal.status().stopped


@pytest.mark.parametrize(("fault", "message"), [("full", "disk is full"), ("deleted", "moved or deleted")])
def test_a_journal_that_fails_parks_the_plant(bench, fault, message):
    runner = bench.new_runner(on_stop="hold", u={"rate_limit": 0.5})

    def strike():
        if len(bench.plant.writes) == 5 and fault == "deleted":
            bench.path.unlink()
        return 25.0

    step = runner.step
    # SQLite then answers as it does on a full disk.
    runner.step = lambda: (
        fault == "full" and runner._journal._database.execute("PRAGMA max_page_count = 1"),
        step(),
    )[1]
    bench.plant.forced["z"] = strike
    with pytest.raises(JournalError, match=f"{message}.*at its safe values"):
        runner.run(2000)
    assert bench.u == 80
    bench.assert_all_safe(rate=0.5)


@pytest.mark.parametrize("damage", ["header", "cut", "controller", "status"])
def test_a_damaged_journal_parks_the_plant(bench, damage):
    bench.new_runner(on_stop="hold", u={"rate_limit": 0.5}).run(50)
    data = bench.path.read_bytes()
    if damage in ("header", "cut"):
        bench.path.write_bytes(b"x" * 99 + data[99:] if damage == "header" else data[: len(data) // 2])
    else:
        with closing(sqlite3.connect(bench.path)) as database, database:
            database.execute("UPDATE state SET value = substr(value, 1, 99) WHERE key = ?", (damage,))
    with pytest.raises(JournalError, match=r"is damaged.*at its safe values"):
        bench.new_runner(on_stop="hold", u={"rate_limit": 0.5}).run(1)
    assert bench.u == 80
    bench.assert_all_safe(rate=0.5)


def test_a_second_runner_leaves_the_plant_alone(bench):
    bench.start(3)
    first, count = bench.runner, len(bench.plant.writes)
    with pytest.raises(InputError, match="Another runner"):
        bench.new_runner().run(1)
    bench.runner = first
    assert len(bench.plant.writes) == count


@pytest.mark.slow
def test_each_request_does_what_it_says_within_the_rate_limit(bench):
    bench.start(100, u={"rate_limit": 0.5})
    assert bench.ask("pause").outcome == "taken" and bench.run(3).mode == "paused"
    assert np.ptp(bench.commands(3)) == 0
    assert bench.ask("scan").outcome == "refused"
    bench.ask("move", theta=[75])
    bench.run(15)
    assert bench.u == 75
    bench.ask("home")
    bench.run(6)
    assert bench.u == 60
    bench.ask("set", min=[65], amplitude=[1])
    assert "no room" in bench.ask("set", max=[66]).reason
    bench.ask("resume")
    assert (
        bench.run(40).mode == "seeking" and bench.commands(30).min() >= 65 and np.ptp(bench.commands(9)) < 3
    )
    bench.ask("set", min=[10])
    bench.ask("scan")
    assert bench.run(1).mode == "scanning"
    bench.ask("park")
    assert bench.run(20).mode == "parked" and bench.u == 80
    assert bench.ask("move", theta=[50]).outcome == bench.ask("clear").outcome == "refused"
    bench.ask("resume")
    assert estimate(bench.run(200)) == pytest.approx(30, abs=1.5)
    assert "Taken: move u to 75, from the test." in bench.events()
    bench.assert_all_safe(rate=0.5)


@pytest.mark.parametrize("action", ["pause", "park"])
def test_a_pause_and_a_park_outlast_a_kill(bench, action):
    bench.start(5)
    bench.ask(action)
    bench.kill()
    assert bench.start(5).mode == f"{action.rstrip('e')}ed" and np.ptp(bench.commands(5)) == 0


def test_an_old_request_is_never_carried_out(bench, monkeypatch):
    bench.start(2)
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: 1e9)
        bench.journal.submit("park", origin="test")
    assert bench.run(1).mode == "seeking"
    bench.kill()
    bench.journal.submit("park", origin="test")
    assert bench.start(1).mode == "seeking"
    assert [request.outcome for request in bench.journal.requests()] == ["expired"] * 2


def test_the_sample_journal_of_format_1_is_read_and_resumed(bench):
    shutil.copy(ROOT / "tests/samples/journal-format-1.sqlite", bench.path)
    u, y = (np.array([float(row[name]) for row in bench.rows()]) for name in "uy")
    np.testing.assert_allclose(y, (u - 30) ** 2 / 100, atol=0.05)
    assert len(u) == 83 and np.nanmax(bench.journal.series(points=2).high["limit_1"]) == 45
    assert [(each.action, each.outcome) for each in bench.journal.requests()] == [("set", "taken")]
    status = bench.start(2, z={"max": 35})
    assert (status.mode, status.samples, status.amplitude) == ("tripped", 85, [1.5])
    assert "afresh" not in bench.events() and bench.runner._steering.controller.sample > 83
    assert bench.ask("clear").outcome == "taken"
