"""The journal: thinning against a plain loop, the bound on its size, requests, and damage."""

import csv
import io
import sqlite3
import time
from contextlib import closing

import numpy as np
import pytest

from esc_core import InputError, identify
from esc_rig.journal import Description, InputInfo, Journal, JournalError, SignalInfo, Status, find_journals
from esc_rig.journal import reader as reader_module
from esc_rig.journal.writer import JournalWriter

FAN = InputInfo("Fan", "%", 4, 20, 100, 90)
RIG = Description("Tower", 2, "min", "least-squares", "safe", (FAN,), SignalInfo("=Power", "kW"))
EPOCH = 1.7e9


def begun(path, max_bytes=1e9):
    writer = JournalWriter(path, max_bytes)
    with writer.transaction(flush=False):
        writer.describe(RIG)
        writer.report(Status([90], [4], [20], [100], [90], [[90, 90]], read_at=time.time()))
        writer.save_controller({})
    return writer


def add(writer, numbers, values):
    with writer.transaction(flush=False):
        for number, row in zip(numbers, values, strict=True):
            writer.add_sample(int(number), EPOCH + 2 * int(number), row, "seeking", "ok", False)


@pytest.fixture(scope="module")
def gappy(tmp_path_factory):
    """Samples with short and long gaps and lost readings, written by two runners in turn."""
    path, random = tmp_path_factory.mktemp("journal") / "tower.sqlite", np.random.default_rng(0)
    numbers = np.cumsum(random.choice([1, 2, 9, 700], 3000, p=[0.95, 0.03, 0.018, 0.002]))
    values = random.normal(size=(3000, len(RIG.columns)))
    values[random.random(values.shape) < 0.1] = np.nan
    for part in (slice(1234), slice(1234, None)):
        with closing(begun(path)) as writer:
            add(writer, numbers[part], values[part])
    return Journal(path), numbers, values


@pytest.mark.parametrize("seed", range(12))
def test_thinning_equals_a_plain_loop_over_the_samples(gappy, seed):
    (journal, numbers, values), random = gappy, np.random.default_rng(seed)
    first, last = sorted(random.integers(0, 3000, 2)) if seed else (0, 2999)
    points = int(random.choice([2, 7, 50, 400, 10_000]))
    series = journal.series(EPOCH + 2 * numbers[first], EPOCH + 2 * numbers[last], points)
    numbers, y = numbers[first : last + 1], values[first : last + 1, 1]
    places = numbers // series.samples_per_point - numbers[0] // series.samples_per_point
    assert len(series.time) == places[-1] + 1 <= points
    assert (np.diff(series.time) > 0).all()
    expected = np.full((len(series.time), 3), np.nan)
    for place in np.unique(places[np.isfinite(y)]):
        inside = y[(places == place) & np.isfinite(y)]
        expected[place] = inside.min(), inside.mean(), inside.max()
    np.testing.assert_allclose(
        np.c_[series.low["y"], series.mean["y"], series.high["y"]], expected, atol=1e-12
    )


def test_thinning_reads_a_number_of_rows_set_by_the_points(gappy, monkeypatch):
    rows, connect = [], reader_module.connect

    def counting(*arguments):
        database = connect(*arguments)
        database.row_factory = lambda _, row: rows.append(row) or row
        return database

    monkeypatch.setattr(reader_module, "connect", counting)
    gappy[0].series(points=20)
    assert len(rows) < 4 * 20 + 60


def test_an_empty_stretch_has_no_points(gappy):
    assert gappy[0].series(0, 1).time.size == gappy[0].periods(0, 1) == 0
    assert "".join(gappy[0].csv(0, 1)).count("\n") == 1


def test_the_csv_has_every_sample_exactly_and_no_formula(gappy):
    journal, numbers, values = gappy
    rows = list(csv.DictReader(io.StringIO("".join(journal.csv()))))
    assert [int(row["sample"]) for row in rows] == numbers.tolist()
    np.testing.assert_array_equal([float(row["'=Power"] or "nan") for row in rows], values[:, 1])


def test_identify_reads_the_csv(tmp_path):
    random = np.random.default_rng(1)
    values = np.zeros((400, len(RIG.columns)))
    values[:, 0] = random.uniform(50, 60, 400)
    values[:, 1] = 3 * np.roll(values[:, 0], 5) + random.normal(0, 0.1, 400)
    with closing(begun(tmp_path / "a.sqlite")) as writer:
        add(writer, range(400), values)
    (tmp_path / "a.csv").write_text("".join(Journal(writer.path).csv()))
    found = identify(tmp_path / "a.csv", inputs=["2"], output="3")
    assert found.delays == pytest.approx([10], abs=0.5)


def test_the_oldest_samples_make_room(tmp_path):
    with closing(begun(tmp_path / "a.sqlite", 150_000)) as writer:
        for first in range(0, 4000, 20):
            add(writer, range(first, first + 20), np.full((20, len(RIG.columns)), first))
    journal = Journal(writer.path)
    assert writer.path.stat().st_size < 150_000 + 5 * 4096
    assert 200 < journal.periods() < 1000
    assert journal.span()[1] == EPOCH + 2 * 3999
    assert journal.series(points=5).low["y"][0] == journal.series(points=1000).low["y"][0]


def test_one_runner_at_a_time(tmp_path):
    with closing(begun(tmp_path / "tower")), pytest.raises(InputError, match="Another runner"):
        JournalWriter(tmp_path / "tower", 1e9)
    JournalWriter(tmp_path / "tower", 1e9).close()
    assert find_journals(tmp_path) == {"tower": tmp_path / "tower"}


def test_a_request_waits_and_then_expires_and_a_silent_runner_is_gone(tmp_path, monkeypatch):
    begun(tmp_path / "a.sqlite").close()
    journal = Journal(tmp_path / "a.sqlite")
    made = journal.submit("set", {"max": ["80,5"], "min": [""]}, origin="page")
    (request,) = journal.requests()
    assert (request.id, request.outcome, request.text(RIG)) == (made, "waiting", "set Fan max 80.5")
    assert (journal.status().runner, journal.status().is_stale) == ("running", False)
    later = time.time() + 60
    monkeypatch.setattr(time, "time", lambda: later)
    assert journal.requests()[0].outcome == "expired"
    assert (journal.status().runner, journal.status().is_stale) == ("gone", True)


@pytest.mark.parametrize(
    ("action", "arguments", "message"),
    [
        ("stop", {}, "one of pause"),
        ("move", {}, "needs a value for theta"),
        ("move", {"theta": [101]}, "Fan is 101; the rig file allows 20 to 100"),
        ("move", {"theta": [float("nan")]}, "finite"),
        ("move", {"theta": [50, 50]}, "one number for each input"),
        ("set", {"amplitude": [40]}, "under half"),
        ("park", {"theta": [50]}, "takes no"),
    ],
)
def test_a_bad_request_is_refused_at_once(gappy, action, arguments, message):
    with pytest.raises(InputError, match=message):
        gappy[0].submit(action, arguments, origin="page")
    assert gappy[0].requests() == []


def test_another_program_s_database_and_a_newer_format_are_left_alone(tmp_path):
    begun(tmp_path / "new.sqlite").close()
    for name, script, message in (
        ("new.sqlite", "PRAGMA user_version = 2", "format 2.*upgrade"),
        ("other.db", "CREATE TABLE theirs (x)", "not a rig's journal"),
    ):
        with closing(sqlite3.connect(tmp_path / name)) as database:
            database.execute(script)
        before = (tmp_path / name).read_bytes()
        for attempt in (lambda path: Journal(path).status(), lambda path: JournalWriter(path, 1e9)):
            with pytest.raises(InputError, match=message):
                attempt(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before


@pytest.mark.parametrize(
    "damage", [lambda data: b"x" * 200 + data[200:], lambda data: data[: len(data) // 2]]
)
def test_damage_is_named(gappy, tmp_path, damage):
    path = tmp_path / "a.sqlite"
    path.write_bytes(damage(gappy[0].path.read_bytes()))
    for attempt in (Journal(path).series, lambda: JournalWriter(path, 1e9)):
        with pytest.raises(JournalError, match="is damaged"):
            attempt()
