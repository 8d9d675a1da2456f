from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esc_core import InputError
from esc_core.identification.identify import identify
from esc_core.identification.logs.log import read_log
from tests.io.logs import as_csv, open_loop

HEADER = "time,theta_1,theta_2,y"
ROWS = ["0,1.25,-0.5,1234.5", "0.5,1.125,0.25,1000", "1,0.75,0.001,-3.5", "1.5,1,2,3"]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"
TABLE = np.array([row.split(",") for row in ROWS], dtype=float)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def table(data, **columns):
    log = read_log(data if isinstance(data, bytes) else data.encode(), **columns)
    return np.column_stack([log.time, log.theta, log.y])


def with_times(stamps, name="time"):
    rows = [f'"{stamp}",{row.partition(",")[2]}' for stamp, row in zip(stamps, ROWS, strict=True)]
    return "\n".join([HEADER.replace("time", name), *rows])


SAVED = {
    "european": EUROPEAN,
    "all at once": ("Prüfstand 3;;;\n\n" + EUROPEAN.replace("time", "Time") + ";;;\n").encode("cp1252"),
    "excel unicode text": EUROPEAN.replace(";", "\t").replace("\n", "\r\n").encode("utf-16"),
    "separator line": "sep=;\n" + EUROPEAN,
    "quoted decimal commas": '"' + EUROPEAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("1000", '"1,000"'),
    "european thousands": EUROPEAN.replace("1234,5", "1.234,5").replace("1000", "1.000"),
    "aligned": CLEAN.replace(",", "    "),
    "pipes": CLEAN.replace(",", " | "),
    "numpy header": "# " + CLEAN.replace(",", " "),
    "titles": "Rig 3, run 12, by night\nrate,100,Hz\n1,2,3\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "units row": CLEAN.replace("y\n", "y\ns,V,V,W\n"),
    "other names": CLEAN.replace(HEADER, "t [s], θ₁ (V), Theta 2, Y"),
    "counted from 0": CLEAN.replace(HEADER, "Timestamp,x0,x1,output"),
    "index and remarks": f",{HEADER},remark\n" + "".join(f'7,{row},"a, b"\n' for row in ROWS),
    "remark of two lines": f"{HEADER},remark\n" + "".join(f'{row},"a\nb"\n' for row in ROWS),
    "repeated header": CLEAN.replace(ROWS[2], f"{HEADER}\n# restarted\n{ROWS[2]}"),
    "footer": CLEAN + "Total,4,2,9\nEnd of log\n",
    "cut last line": CLEAN + "2,1.0",
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "unicode minus": CLEAN.replace("-", "−"),
    "milliseconds": with_times([0, 500, 1000, 1500], "Time (ms)"),
    "camel case unit": with_times([0, 500, 1000, 1500], "timeMs"),
    "summer time": with_times(
        [f"2024-03-31T{t}" for t in ("01:59:59+01:00", "01:59:59.5+01:00", "03:00+02:00", "01:00:00.5Z")]
    ),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_log_as_people_save_it(name):
    assert np.array_equal(table(SAVED[name]), TABLE)


@pytest.mark.parametrize(
    "style",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d/%m/%y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d-%b-%Y %H:%M:%S.%f",
        "%B %d, %Y %H:%M:%S.%f",
        "%H:%M:%S.%f",
    ],
)
def test_date_time_stamps_across_midnight(style):
    start = datetime(2024, 2, 1, 23, 59, 59)
    stamps = [(start + timedelta(seconds=time)).strftime(style) for time in TABLE[:, 0]]
    assert np.array_equal(table(with_times(stamps)), TABLE)


def test_day_numbers_once_their_unit_is_named():
    times = table(with_times(45356.5 + TABLE[:, 0] / 86400, "time (d)"))[:, 0]
    assert times - times[0] == pytest.approx(TABLE[:, 0], abs=1e-5)


def test_date_and_clock_in_two_columns():
    rows = [f"01.02.2024,10:00:0{row}" for row in ROWS]
    assert np.array_equal(table("\n".join([f"Date,{HEADER}", *rows])), TABLE)


@pytest.mark.parametrize(
    "columns",
    [
        {"time": "Zeit", "inputs": ["Ventil (%)", "Fluss"], "output": "Leistung"},
        {"time": "zeit", "inputs": ["ventil,FLUSS"], "output": "4"},
    ],
)
def test_columns_by_choice(columns):
    assert np.array_equal(table(CLEAN.replace(HEADER, "Zeit,Ventil (%),Fluss,Leistung"), **columns), TABLE)


def test_columns_by_number_without_a_header():
    assert np.array_equal(
        table("\n".join(ROWS), time="1", inputs=["3", "2"], output="4"), TABLE[:, [0, 2, 1, 3]]
    )


def test_what_is_left_out_is_said():
    assert "up to line 5" in read_log(SAVED["footer"].encode()).notes[0]
    assert read_log(CLEAN.encode()).notes == ()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        ("\n".join(ROWS), "no header"),
        ("Dear all,\nhere it is.", "no table"),
        (CLEAN.replace(",y", ",power"), 'no column "y".*"power".*--output'),
        (CLEAN.replace("theta_2", "theta_3"), 'no column "theta_?2"'),
        (CLEAN.replace("theta_2", "y"), '2 columns named "y"'),
        (CLEAN.replace("0.25", "oops"), 'Line 3 has "oops" for "theta_2"'),
        (CLEAN.replace("0.25", "NaN"), "Line 3.*finite"),
        (CLEAN.replace("0.25", ""), 'Line 3 has no value for "theta_2"'),
        (CLEAN.replace("1.25,-0.5", "#N/A,#N/A"), "Line 2"),
        (CLEAN.replace("0.5,1.125", "#REF!,1.125"), "Line 3"),
        (CLEAN.replace(".", ","), "decimal commas"),
        ("time\ttheta_1\ty\n1\t1,250\t2\n2\t1,500\t3", "1.25 or 1250"),
        (with_times([45356.5, 45356.50001, 45356.50002, 45356.50003]), r"time \(d\)"),
        pytest.param(CLEAN + "\n" * 3_000_000 + "end", "limit is 3,000,000", id="too long"),
        (b"PK\x03\x04 a workbook", "workbook"),
    ],
)
def test_an_unreadable_log_names_the_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        table(data)


LONG = as_csv(*(np.round(values, 3) for values in open_loop(0, (3, 8), 300, noise=0.01))).encode()
pieces = st.sampled_from(
    [b",", b";", b"\t", b'"', b"\n", b" ", b"-", b":", b"e9", b"e99", b"\xff", b"\x00", b"nan"]
)


@pytest.mark.slow
@settings(max_examples=80)
@given(st.integers(0, 90) | st.integers(0, len(LONG)), st.integers(0, 30), st.lists(pieces, max_size=4))
def test_any_damage_gives_a_result_or_a_message(place, length, insert):
    with suppress(InputError):
        found = identify(read_log(LONG[:place] + b"".join(insert) + LONG[place + length :]))
        assert np.isfinite(found.gradient).all()


@settings(max_examples=250)
@given(st.lists(st.text("0123456789-./:,T +Zapm", max_size=22) | st.text(max_size=4), min_size=4, max_size=4))
def test_any_time_column_gives_times_or_a_message(stamps):
    with suppress(InputError):
        assert not np.isnan(table(with_times(stamps))).any()
