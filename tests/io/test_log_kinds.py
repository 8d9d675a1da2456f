"""Logs from instruments, historians, workbooks, our own exports and pipes, and logs that are too large."""

import io
import json
import re
import sys
import tracemalloc
from contextlib import suppress
from datetime import datetime, timedelta
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook
from scipy.io import savemat

from esc_core import InputError, identify, load_scenario, simulate
from esc_core.export import PLAIN_CSV, export_run
from esc_core.identification.logs.log import read_log
from esc_core.identification.logs.preview import preview
from esc_core.identification.logs.source import read_log_stream
from esc_core.identification.logs.workbooks import from_any_file
from esc_server.cli import main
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
    assert np.array_equal(table(read_log(data)), TABLE)
    assert preview(data)["sure"]


@pytest.mark.parametrize(
    "time", [STAMPS, [each.time() for each in STAMPS], [each - STAMPS[0] for each in STAMPS]]
)
def test_a_workbooks_dates_clock_times_and_durations(time):
    log = read_log(workbook(time, THETA, Y))
    assert np.array_equal(table(log), TABLE) and '"Run 3"' in log.notes[0]


def with_sheet_changed(change):
    """A workbook of one sheet, whose XML has passed through `change`."""
    book, file, changed = Workbook(), io.BytesIO(), io.BytesIO()
    for row in [["time", "u1", "u2", "y"], *TABLE.tolist()]:
        book.active.append(row)
    book.save(file)
    with ZipFile(file) as old, ZipFile(changed, "w", ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith("sheet1.xml") else old.read(name))
    return changed.getvalue()


def with_row(row):
    return with_sheet_changed(lambda xml: xml.replace(b"</sheetData>", row + b"</sheetData>"))


def test_a_row_wider_than_any_sheet_is_refused_before_it_is_held():
    data = with_row(b"<row>" + b"<c/>" * 2_000_000 + b"</row>")
    tracemalloc.start()
    with pytest.raises(InputError, match="Row 122 of the workbook has too many cells: the limit is 16,384"):
        read_log(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


@pytest.mark.parametrize(
    "cell", [b'<c r="A1048576" s="0"/>', b'<c r="XFD1048576"><v>1</v></c>', b'<c r="F1048576"><v>1</v></c>']
)
def test_a_stray_cell_in_the_last_row_adds_no_million_lines(cell):
    data = with_row(b'<row r="1048576">' + cell + b"</row>")
    assert from_any_file(data, lambda text: text.count(b"\n"))[0] < 2000
    assert np.array_equal(table(read_log(data)), TABLE)


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: re.sub(rb' r="\w+"', b"", xml),
        lambda xml: re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x="),
        lambda xml: xml.replace(b"<v>", b"<f>SUM(A1:B7)</f><v>").replace(b"><", b">\n <"),
        lambda xml: re.sub(
            rb'(r="D1") t="\w+">.*?</c>',
            rb'\1 t="inlineStr"><is><r><t>out</t></r><r><t>put</t></r><rPh><t>no</t></rPh></is></c>',
            xml,
        ),
    ],
    ids=["no references", "a prefix", "formulas", "rich text"],
)
def test_sheets_as_other_programs_write_them(change):
    assert np.array_equal(table(read_log(with_sheet_changed(change))), TABLE)


def test_a_workbook_with_entities_is_refused():
    with pytest.raises(InputError, match="damaged"):
        read_log(with_sheet_changed(lambda xml: b'<!DOCTYPE a [<!ENTITY b "1">]>' + xml))


def test_the_function_reads_a_workbook_and_takes_columns_by_number(tmp_path):
    (path := tmp_path / "log.xlsx").write_bytes(WORKBOOK)
    assert identify(path).delay_samples == (3, 8)
    assert identify(path, time=2, inputs=np.array([4, 3]), output=5).delay_samples == (8, 3)
    # A number is a position, even among names that are numbers.
    log = read_log(("t,3,2,y\n" + DATA).encode(), inputs=[2], output="y")
    assert np.array_equal(log.theta[:, 0], THETA[:, 0])
    with pytest.raises(InputError, match="inputs must give each column by its name"):
        read_log(CSV.encode(), inputs=[2.5])


def simulink(values):
    return {
        "time": TIME[:, None],
        "signals": {"values": values, "dimensions": 1, "label": "a"},
        "blockName": "b",
    }


@pytest.mark.parametrize("do_compression", [False, True])
@pytest.mark.parametrize(
    "content",
    [
        {"u": simulink(THETA), "y": simulink(Y[None, None])},
        {"run": {"t": TIME, "in": {"u1": THETA[:, 0], "u2": THETA[:, 1]}, "y": Y, "empty": [], "Ts": 0.5}},
    ],
    ids=["Simulink's", "one's own"],
)
def test_structures_in_a_mat_file(content, do_compression):
    savemat(file := io.BytesIO(), content, do_compression=do_compression)
    assert np.array_equal(table(read_log(file.getvalue())), TABLE)


def test_a_mat_file_of_cells_says_that_they_are_not_read():
    savemat(file := io.BytesIO(), {"log": np.array([TIME, Y[1:]], dtype=object)})
    with pytest.raises(InputError, match="cell arrays are not read"):
        read_log(file.getvalue())


@pytest.mark.parametrize(
    ("name", "rest", "dt", "delays"),
    [
        ("Ts", "", 2, (6, 16)),
        ("Ts", "", None, (12, 32)),
        ("Ts", "4", None, (12, 32)),
        ("time", "", 2, (6, 16)),
    ],
)
def test_a_column_that_holds_the_step_or_lacks_stamps_is_no_clock(name, rest, dt, delays, tmp_path):
    rows = [f"{a},{b},{y},{rest if k else 4}" for k, (_, a, b, y) in enumerate(TABLE)]
    (path := tmp_path / "log.csv").write_text("\n".join([f"u1,u2,y,{name}", *rows]))
    assert identify(path, dt=dt).delays == delays


def test_unusual_names_raise_the_question_of_which_is_the_input():
    with pytest.raises(InputError, match=r'Which column of the log is the input.*"fan", "damper", "power"'):
        read_log(("time_s,fan,damper,power\n" + DATA).encode())


def test_a_workbooks_fault_names_its_sheet():
    with pytest.raises(InputError, match='In the sheet "Run 3": The log has no column "power"'):
        read_log(WORKBOOK, output="power")


@given(st.sampled_from(BINARIES), st.floats(0, 1), st.binary(min_size=1, max_size=4))
def test_a_damaged_file_gives_a_log_or_a_message(data, where, damage):
    place = int(where * len(data))
    for damaged in (data[:place], data[:place] + damage + data[place + len(damage) :]):
        with suppress(InputError):
            assert len(read_log(damaged).y)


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
