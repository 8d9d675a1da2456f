"""Time is read in the right unit and on an even grid, or a question is asked."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from esc_core import InputError, identify
from esc_core.identification.logs.log import Log, read_log
from esc_core.identification.samples import even_samples

K = np.arange(300)
U = np.random.default_rng(0).uniform(-1, 1, 300).round(4)
Y = (2 * np.roll(U, 7) + 0.01 * np.random.default_rng(1).standard_normal(300)).round(4)


def text(header, stamps=None):
    columns = [U, Y] if stamps is None else [stamps, U, Y]
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]).encode()


def samples(data, dt=None, **choices):
    return even_samples(read_log(data, dt=dt, **choices), dt)


def clock(seconds):
    return [f"{int(s // 60) % 60:02}:{int(s % 60):02}" for s in seconds]


UNITS = {
    1e-9: ["time_nanos", "t (ns)"],
    1e-6: ["TimeUS", "micros", "time_usec", "Time [µs]", "timeus"],
    1e-3: ["timeMS", "Time [msecs]", "t/ms", "time_boot_ms", "millis", "Time (0.001 s)"],
    1e-2: ["Time (10 ms)", "time [1/100 s]"],
    1: ["time", "Times", "Time (sec)", "Zeit [s]", "timestamp", "ts", "Time (UTC)"],
    60: ["Time (mins)", "minutes"],
    3600: ["Time (hrs)", "t_h"],
}


@pytest.mark.parametrize(("name", "seconds"), [(name, unit) for unit in UNITS for name in UNITS[unit]])
def test_the_unit_in_a_name(name, seconds):
    choice = {"time": name} if name == "Times" else {}
    found = samples(text(f"{name},u,y", 2 * K), **choice)
    assert found.dt == pytest.approx(2 * seconds)
    assert f"{found.dt:.10g} s apart" in found.timing and f"in {found.time_unit}" in found.timing


@pytest.mark.parametrize(
    ("header", "stamps", "unit"),
    [
        ("time,u,y\nms,V,V", 10 * K, "ms"),
        ("time,u,y\n[us],[V],[V]", 10_000 * K, "us"),
        ("timestamp,u,y", 1714560000 + K / 100, "s"),
        ("timestamp,u,y", 1714560000000 + 10 * K, "ms"),
        ("timestamp,u,y", 1714560000000000 + 10_000 * K, "us"),
        ("timestamp,u,y", 1714560000000000000 + 10_000_000 * K, "ns"),
        ("Time,u,y", [f"{k / 100} sec" for k in K], "s"),
        ("Time,u,y", [f"{10 * k}ms" for k in K], "s"),
        ("time,u,y", [f"0 days 00:00:{k / 100:09.6f}" for k in K], "s"),
        (
            "time,u,y",
            [f"{(59 + (5900 + k) // 6000) % 60:02}:{(5900 + k) % 6000 / 100:05.2f}" for k in K],
            "s",
        ),
        ("X,u,y,Start,Increment,\nSequence,Volt,Volt,-2.0e+00,1.0e-02", K, "s"),
        ("Sample Interval,0.01\nu,y", None, "s"),
        ("Sample rate: 100 Hz\nsample,u,y", K, "s"),
    ],
)
def test_the_step_from_elsewhere(header, stamps, unit):
    found = samples(text(header, stamps), inputs=["u"], time="X" if header[0] == "X" else None)
    assert (found.dt, found.time_unit, found.notes) == (0.01, unit, ())


DOUBTS = {
    "minutes or hours": ("time,u,y", clock(K), "minutes:seconds", "s", 1),
    "an unknown unit": ("Time (ticks),u,y", K, '"ticks"', "10 ms", 0.01),
    "a unit divided": ("Time (ms/10),u,y", K, '"ms/10"', "0.1 ms", 1e-4),
    "a unit multiplied": ("Time (ms x 10),u,y", K, '"ms x 10"', "10 ms", 0.01),
    "m": ("Time (m),u,y", K, '"m"', "min", 60),
    "two units": ("Time (s),u,y\nms,V,V", K, '"ms" below', "ms", 0.001),
    "microseconds since a start": ("timestamp,u,y", 50_000_000 + 4000 * K, "4,000 s apart", "us", 0.004),
    "which pass for a date": ("timestamp,u,y", 10**9 + 4000 * K, "4,000 s apart", "us", 0.004),
    "dates in ms said to be in s": ("time (s),u,y", 1714560000000 + 10 * K, "dates in ms", "ms", 0.01),
    "days": ("time,u,y", 45356 + K / 1440, "dates in days", "d", 60),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_a_doubt_is_a_question_that_either_flag_answers(name):
    header, stamps, question, unit, step = DOUBTS[name]
    with pytest.raises(InputError, match=f"{question}.*--time-unit.*--dt"):
        samples(text(header, stamps))
    assert samples(text(header, stamps), time_unit=unit).dt == pytest.approx(step)
    assert samples(text(header, stamps), dt=0.25).dt == 0.25


def test_a_bare_clock_whose_form_is_named():
    assert samples(text("Time (mm:ss),u,y", clock(3500 + K))).dt == 1
    assert samples(text("Time (hh:mm),u,y", clock(K))).dt == 60


def test_a_log_without_time_is_in_rows_until_the_step_is_given(tmp_path):
    (path := tmp_path / "log.csv").write_bytes(text("u,y"))
    found = identify(path)
    assert (found.delays, found.time_unit, found.scenario.labels.time) == ((7,), "rows", "rows")
    assert "--dt" in found.timing
    assert identify(path, dt="0,5").delays == identify((None, U, Y), dt=0.5).delays == (3.5,)


def test_a_column_that_looks_like_time_is_not_passed_over():
    with pytest.raises(InputError, match=r'"Uhr" rises like one.*--time'):
        samples(text("Uhr,u,y", K / 10))
    assert samples(text(",u,y", K)).time_unit == "rows"


def test_a_given_step_that_contradicts_the_log_is_noted():
    found = samples(text("time (ms),u,y", 10 * K), dt=0.5)
    assert found.dt == 0.5 and "0.01 s apart" in found.notes[0]


def test_a_given_step_replaces_a_time_column_that_is_none():
    found = samples(text("t,u,y", Y), dt=0.5)
    assert found.dt == 0.5 and np.array_equal(found.y, Y) and "ignored" in found.notes[0]


@pytest.mark.parametrize(
    ("time", "dt", "step"), [(K / 10, None, 0.3), (K, 0.1, 0.3), (None, 0.1, 0.3), (None, None, 3)]
)
def test_an_output_with_a_slower_rate_sets_the_step(time, dt, step):
    found = even_samples(Log(time, U, np.where(K % 3, np.nan, Y)), dt)
    assert found.dt == pytest.approx(step) and np.array_equal(found.y, Y[::3])


def test_arrays_take_a_unit_and_dates():
    assert identify((10 * K, U, Y), time_unit="ms").delays == (0.07,)
    assert identify((np.datetime64("2024-05-01") + np.timedelta64(10, "ms") * K, U, Y)).delays == (0.07,)


@pytest.mark.parametrize(("option", "value"), [("dt", 0), ("dt", "soon"), ("time_unit", "furlongs")])
def test_a_bad_step_or_unit_is_named(option, value):
    with pytest.raises(InputError, match=f"^{option} is"):
        identify((K, U, Y), **{option: value})


JITTER = np.random.default_rng(2).uniform(-1, 1, 300)
CLOCKS = {
    "one late stamp": K + 0.8 * (K == 100),
    "a stall, and stamps that catch up": np.maximum(K, 102.5 * (K >= 100)) + 0.01 * K.clip(100, 102),
    "jitter": K + 0.3 * JITTER,
    "a clock that ticks every 15.6 ms": np.floor(K * 20 / 15.625) * 15.625 / 20,
    "stamps in whole tens": K // 10 * 10.0,
}


@pytest.mark.parametrize("name", CLOCKS)
def test_an_unsteady_clock_moves_no_row(name):
    found = even_samples(Log(CLOCKS[name], U, Y), None)
    assert found.dt == 1 and "resampled" in found.notes[0]
    assert np.array_equal(found.y, Y)


@pytest.mark.parametrize("lost", [[150], [20, 21, 22, 200], np.flatnonzero(JITTER[:-1] > 0.85)])
def test_lost_rows_leave_room_and_do_not_bias_the_gain(lost):
    found = identify(tuple(np.delete(values, lost) for values in (K + 0.05 * JITTER, U, Y)))
    assert (found.dt, found.rows, found.delays, found.lags) == (1, 300, (7,), (0,))
    assert found.gradient[0] == pytest.approx(2, abs=0.005)
    assert any(f"gaps, {len(lost)} row" in note for note in found.notes)


@pytest.mark.parametrize("jump", [1000, -1000])
def test_after_a_long_gap_or_a_restart_the_longest_stretch_is_used(jump):
    found = even_samples(Log(K + jump * (K >= 80.0), U, Y), None)
    assert np.array_equal(found.y, Y[80:]) and "rows 81 to 300" in found.notes[0]


def test_a_rate_that_changes_is_resampled_by_the_clock():
    time = np.r_[np.arange(0, 200, 1.0), np.arange(200, 250, 0.5)]
    found = even_samples(Log(time, np.floor(time / 20), 3 * time), None)
    assert found.dt == 1 and "uneven rate" in found.notes[0]
    assert np.array_equal(found.y, 3 * K[:250]) and np.array_equal(found.theta[0], K[:250] // 20)


@pytest.mark.parametrize(("rate", "step"), [("100 mHz", 10), ("100 MHz", 1e-8)])
def test_millihertz_is_not_megahertz(rate, step):
    assert samples(text(f"Sample rate: {rate}\nu,y")).dt == pytest.approx(step, rel=1e-9, abs=0)


def test_a_ragged_time_is_refused():
    with pytest.raises(InputError, match="arrays of numbers"):
        identify(([[0], [1, 2]], U, Y))


@pytest.mark.parametrize("form", ["%d.%m.%Y,%H:%M:%S", "%Y-%m-%d,%H:%M", "%m/%d/%Y,%I:%M %p"])
def test_a_date_in_its_own_column_counts(form):
    # Twice a day, with three days lost.
    hours = 12 * K + 72 * (K >= 100)
    stamps = [(datetime(2024, 2, 1) + timedelta(hours=int(h))).strftime(form) for h in hours]
    assert np.array_equal(read_log(text("Date,Time,u,y", stamps)).time, 3600 * hours)


def test_a_date_counts_in_a_long_table_and_where_it_is_written_once_a_day():
    stamps = [datetime(2024, 2, 1) + timedelta(hours=12 * int(k)) for k in K]
    rows = [f"{t:%Y-%m-%d,%H:%M:%S},{tag},{k}" for k, t in enumerate(stamps) for tag in "uy"]
    assert np.array_equal(read_log("\n".join(["Date,Time,Tag,Value", *rows]).encode()).time, 43_200 * K)
    sparse = [f"{t:,%H:%M:%S}" if t.hour else f"{t:%Y-%m-%d,%H:%M:%S}" for t in stamps]
    assert np.array_equal(read_log(text("Date,Time,u,y", sparse)).time, 43_200 * K)


def test_milliseconds_after_a_colon_need_no_leading_zeros():
    stamps = [f"10:00:{ms // 1000:02}:{ms % 1000}" for ms in 5 * K]
    assert read_log(text("time,u,y", stamps)).time == pytest.approx(0.005 * K)


def test_an_array_of_durations_brings_its_own_unit():
    found = identify((K * np.timedelta64(10, "ms"), U, Y))
    assert found.delays == (0.07,) and "dates or durations" in found.timing
