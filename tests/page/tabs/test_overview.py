"""What a callback reads of a run."""

import tracemalloc

import numpy as np
import pytest

from components.presets import presets
from components.tabs import feeds, live
from esc_core import simulate
from esc_server.dispatch.backend import open_dispatcher
from esc_server.jobs.context import Context
from esc_server.jobs.job import result_key
from esc_server.jobs.overview import read_overview
from esc_server.jobs.runs import compute_run, run_job
from esc_server.settings import MB, Settings

JOB = "0" * 32
EVERY_SAMPLE = presets()["eight-inputs"].replace({"run.record_every": 1})


@pytest.fixture
def store(tmp_path, monkeypatch):
    dispatcher = open_dispatcher(Settings(cache_dir=tmp_path))
    monkeypatch.setattr(live, "dispatcher", lambda: dispatcher)
    return dispatcher.store


def computed(store, scenario, window=None):
    context = Context(Settings(), store, JOB, lambda: None, None)
    result = compute_run(run_job(scenario, Settings(), window), context) | {"kind": "run"}
    store.put(result_key(JOB), result)
    return result


def test_the_overview_is_the_run_at_a_coarser_resolution_with_its_last_row(store):
    fine = presets()["paper"].replace({"run.duration": 400, "run.record_every": 2})
    result = computed(store, fine)
    overview = read_overview(store, JOB, result)
    assert len(result["chunks"]) > 2
    coarse = simulate(fine.replace({"run.record_every": 8})).signals
    assert list(overview) == list(coarse)
    for name, values in coarse.items():
        np.testing.assert_allclose(overview[name][:-1], values, rtol=1e-9, atol=1e-12, err_msg=name)
    assert overview["time"][-1] == pytest.approx(399.98)
    assert overview["y_mean"][-1] == pytest.approx(simulate(fine).signals["y_mean"][-3:].mean())


@pytest.mark.slow
def test_a_callback_reads_a_few_megabytes_of_a_large_run_and_none_for_its_summary(store):
    result = computed(store, EVERY_SAMPLE)
    tracemalloc.start()
    try:
        run = feeds.read_run("map-live-run", {"id": JOB, "scenario": EVERY_SAMPLE.to_dict()})
        assert (run.outcome, "G_mean" in run.signals) == (result["summary"]["outcome"], False)
        assert tracemalloc.get_traced_memory()[1] < MB
        assert 2000 < len(run.time) < 2500 < sum(result["chunks"]) / 10
        assert tracemalloc.get_traced_memory()[1] < 16 * MB
    finally:
        tracemalloc.stop()


def test_a_run_without_rows_has_every_signal(store):
    nowhere = presets()["paper"].replace({"plant.kind": "formula", "plant.formula": "sqrt(-x1) - x2^2"})
    overview = read_overview(store, JOB, computed(store, nowhere))
    assert (overview["time"].shape, overview["Gamma"].shape) == ((0,), (0, 2, 2))


def test_a_job_that_cannot_be_read_has_failed_and_fails_no_callback(store):
    status = feeds.Lane("any").status.value({"id": JOB, "state": "done", "scenario": {"run": {"dt": -1}}})
    assert (status.state, status.run, bool(status.error)) == ("failed", None, True)
