"""Logs from instruments, historians, workbooks, our own exports and pipes, and logs that are too large."""

import io
import json
import sys
import tracemalloc
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from esc_core import InputError, identify, load_scenario, simulate
from esc_core.export import PLAIN_CSV, export_run
from esc_core.identification.logs.log import read_log
from esc_core.identification.logs.preview import preview
from esc_core.identification.logs.source import read_log_stream
from esc_server.cli import main
from esc_server.workbooks import from_any_file, read_any_log
from tests.io.logs import as_csv, open_loop, workbook

TIME, THETA, Y = (values.round(4) for values in open_loop(0, (3, 8), 120, at=(1, 1), noise=0.01, dt=0.5))
TABLE = np.column_stack([TIME, THETA, Y])
CSV = as_csv(TIME, THETA, Y)
DATA = CSV.partition("\n")[2]
STAMPS = [datetime(2024, 5, 1, 23, 59, 30) + timedelta(seconds=time) for time in TIME]


def table(log):
    return np.column_stack([log.time, log.theta, log.y])


@pytest.mark.parametrize(
    "top",
    [
        "Model,SCOPE\nProbe,1,1,1\nUnits,V,V,V\nOffset,0,0,0\nLabel,,,\nTIME,CH1,CH2,CH3\n",
        "Gain,1,1,1\nCoupling,DC,DC,DC\nTIME,CH1,CH2,CH3\n",
        "Station,7,logger\nTIME,CH1,CH2,CH3\ns,V,V,V\n,Smp,Smp,Smp\n",
        "".join(f"Setting {k},{k},1,on\n" for k in range(50)) + "TIME,CH1,CH2,CH3\n",
    ],
)
def test_an_instruments_settings_are_not_taken_for_the_header_or_the_data(top):
    log = read_log((top + DATA).encode(), time="1", inputs=["2", "3"], output="4")
    assert log.input_names == ("CH1", "CH2")
    assert np.array_equal(table(log), TABLE)


def tagged(rows):
    return "\n".join(["Tag,Timestamp,Value,Quality", *(",".join(map(str, row)) for row in rows)]).encode()


TAGS = [
    (tag, stamp, value, "Good")
    for stamp, row in zip(STAMPS, TABLE, strict=True)
    for tag, value in zip(("Mode", "A.OP", "B.OP", "C.PV"), ("Auto", *row[1:]), strict=True)
]
BY_TAG = {"inputs": ["A.OP", "B.OP"], "output": "C.PV"}


@pytest.mark.parametrize("rows", [TAGS, sorted(TAGS), TAGS[::-1]], ids=["by time", "by tag", "newest first"])
def test_a_long_table_of_tags(rows):
    found = table(read_log(tagged(rows), **BY_TAG))
    assert np.array_equal(found - [found[0, 0], 0, 0, 0], TABLE)


def test_a_tag_holds_until_it_changes_and_a_bad_reading_is_missing():
    rows = [row for k, row in enumerate(TAGS) if row[0] != "A.OP" or k // 4 % 10 == 0]
    rows = [(*row[:3], "Bad") if row[:2] == ("C.PV", STAMPS[5]) else row for row in rows]
    log = read_log(tagged(rows), **BY_TAG)
    assert np.array_equal(log.theta[:, 0], np.repeat(THETA[::10, 0], 10))
    assert np.flatnonzero(np.isnan(log.y)).tolist() == [5]


def test_a_long_table_lists_its_tags():
    with pytest.raises(InputError, match=r'"A\.OP", "B\.OP", "C\.PV".*--inputs'):
        read_log(tagged(TAGS))
    assert preview(tagged(TAGS), is_whole=False) is None
    assert [preview(tagged(TAGS))[key] for key in ("time", "inputs", "output")] == [0, [2, 3], 4]


def test_a_few_missing_readings_are_left_out_with_a_note():
    lines = CSV.splitlines()
    for line, gap in ((30, ""), (31, "NaN"), (70, "#N/A")):
        lines[line] = f"{lines[line].rpartition(',')[0]},{gap}"
    found = identify(read_log("\n".join(lines).encode()))
    assert found.delays == (1.5, 4) and "missing in 3 rows" in found.notes[0]


RUN = simulate(load_scenario("paper").replace({"run.duration": 1, "run.record_every": 2, "plant.delays": 0}))


@pytest.mark.parametrize("kind", ["csv", PLAIN_CSV, "npz", "mat"])
def test_our_own_exports_read_alike(kind):
    log = read_log(export_run(RUN, kind))
    assert np.array_equal(table(log), np.column_stack([RUN.time, RUN.theta, RUN.y]))
    assert log.input_names == ("theta_1", "theta_2") and "record_every = 1" in log.notes[0]


def saved(save, **options):
    file, arrays = io.BytesIO(), {"t": TIME, "u": THETA, "y": Y, "gain": 2.0, "who": "me"}
    save(file, arrays, **options) if save is savemat else save(file, **arrays)
    return file.getvalue()


WORKBOOK = workbook(TIME, THETA, Y)
BINARIES = [saved(np.savez_compressed), saved(savemat), saved(savemat, do_compression=True), WORKBOOK]


@pytest.mark.parametrize("data", BINARIES, ids=["npz", "mat", "compressed mat", "xlsx"])
def test_other_peoples_arrays_and_workbooks(data):
    assert np.array_equal(table(read_any_log(data)), TABLE)
    assert from_any_file(data, preview)[0]["sure"]


@pytest.mark.parametrize(
    "time", [STAMPS, [each.time() for each in STAMPS], [each - STAMPS[0] for each in STAMPS]]
)
def test_a_workbooks_dates_clock_times_and_durations(time):
    log = read_any_log(workbook(time, THETA, Y))
    assert np.array_equal(table(log), TABLE) and '"Run 3"' in log.notes[0]


def test_a_workbooks_fault_names_its_sheet():
    with pytest.raises(InputError, match='In the sheet "Run 3": The log has no column "power"'):
        read_any_log(WORKBOOK, output="power")
    with pytest.raises(InputError, match="The command line and the page read those"):
        read_log(WORKBOOK)


@given(st.sampled_from(BINARIES), st.floats(0, 1), st.binary(min_size=1, max_size=4))
def test_a_damaged_file_gives_a_log_or_a_message(data, where, damage):
    place = int(where * len(data))
    for damaged in (data[:place], data[:place] + damage + data[place + len(damage) :]):
        with suppress(InputError):
            assert len(read_any_log(damaged).y)


@pytest.mark.parametrize("data", [CSV.encode(), WORKBOOK], ids=["csv", "xlsx"])
def test_the_command_reads_standard_input(data, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert main(["identify", "-", "--time-unit", "min", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["delays"], found["lags"], found["time_unit"]) == ([90, 240], [0, 0], "min")


class EndlessPipe(io.RawIOBase):
    given = 0

    def read(self, size):
        self.given += size
        return b"1,2,3\n7\n" * (size // 8)


def test_an_endless_pipe_is_refused_at_the_limit():
    pipe = EndlessPipe()
    with pytest.raises(InputError, match="limit is 3,000,000"):
        read_log_stream(pipe)
    assert pipe.given < 14e6


@pytest.mark.parametrize(
    ("head", "size", "cause"),
    [
        (b"1,2,3\n" * 3_100_000, 2**28, "3,000,000"),
        (b"", 2**30 + 1, "1,024 MB"),
        (b"t,u,y\n", 2**28, "binary"),
    ],
    ids=["lines", "bytes", "no text"],
)
def test_an_oversized_file_is_refused_without_being_held(head, size, cause, tmp_path):
    with (tmp_path / "log.csv").open("wb") as file:
        file.write(head)
        file.truncate(size)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            identify(tmp_path / "log.csv")
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()
        (tmp_path / "log.csv").unlink()
