"""The files that the Export menu's choices give, without a browser."""

import csv
import io
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.io import loadmat

from esc_core import InputError, load_scenario, simulate
from esc_core.export import ENVELOPES, export_run
from esc_core.identification.logs.log import read_log
from esc_core.signals import SIGNALS
from esc_server.jobs.tasks import compute_export, export_job
from esc_server.settings import Settings
from tests.io.test_samples import SCENARIO as SAMPLED
from tests.page.tabs.support import QUICK

RUN = simulate(QUICK)


def exported(kind, **choices):
    parts = []
    store = SimpleNamespace(put=lambda key, header, data: parts.append(bytes(data)))
    job = export_job({"scenario": QUICK.to_dict(), "format": kind, **choices}, Settings())
    compute_export(job, SimpleNamespace(store=store, job_id="id"))
    return b"".join(parts)


def columns(data):
    header, *rows = csv.reader(io.StringIO(data.decode()))
    return dict(zip([name.split()[0] for name in header], np.array(rows, dtype=float).T, strict=True))


@pytest.mark.parametrize("kind", ["csv", "plain.csv", "mat"])
def test_the_usual_choices_give_the_released_layout(kind):
    data = exported(kind, record_every=QUICK.run.record_every, envelopes=False)
    assert data == export_run(RUN, kind) and b"y_mean" not in data and b"sampling" not in data


@pytest.mark.parametrize("record_every", [1, 100])
@pytest.mark.parametrize("kind", ["csv", "npz", "mat"])
def test_another_resolution_opens_as_the_same_scenario(kind, record_every, tmp_path):
    (path := tmp_path / f"run.{kind}").write_bytes(exported(kind, record_every=record_every, envelopes=True))
    assert load_scenario(path) == QUICK
    wanted = simulate(QUICK.replace({"run.record_every": record_every}))
    log = read_log(path.read_bytes())
    np.testing.assert_array_equal(log.theta, wanted.theta)
    np.testing.assert_array_equal(log.y, wanted.y)
    assert any("only some of the run's samples" in note for note in log.notes) == (record_every > 1)
    if kind == "csv":
        np.testing.assert_array_equal(columns(path.read_bytes())["sample"], range(0, 4000, record_every))
        return
    saved = dict(np.load(path)) if kind == "npz" else loadmat(path, squeeze_me=True)
    assert json.loads(str(saved["summary"]))["settling_time"] == RUN.summary["settling_time"]
    for name in (*SIGNALS, *ENVELOPES):
        np.testing.assert_array_equal(saved[name], wanted.signals[name])


def test_the_mean_of_y_comes_after_the_released_columns():
    usual, more = (columns(exported("csv", envelopes=wanted)) for wanted in (False, True))
    assert list(more)[: len(usual) - 1] == list(usual)[:-1]
    every_y = simulate(QUICK.replace({"run.record_every": 1})).y
    np.testing.assert_allclose(more["y_mean"][1:], every_y[1:-7].reshape(-1, 8).mean(axis=1))


@pytest.mark.parametrize("choice", [{"record_every": 0}, {"record_every": [1]}, {"envelopes": "yes"}])
def test_a_bad_choice_is_refused(choice):
    with pytest.raises(InputError, match=next(iter(choice))):
        exported("csv", **choice)


@pytest.mark.parametrize("kind", ["csv", "npz", "mat"])
def test_a_file_of_format_2_opens(kind):
    assert load_scenario(Path(__file__).parents[1] / f"samples/export-2.{kind}") == SAMPLED
