"""One simulation, whose rows are published as they are computed."""

import math
from collections.abc import Iterable, Sequence
from typing import cast

from esc_core.analysis.results import Summary
from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.figures.charts import gamma_escape, true_lines
from esc_core.figures.words import outcome_words
from esc_core.scenario.model import Scenario
from esc_core.signals import SIGNALS
from esc_core.simulation import ALL_SPANS, MAIN_SPANS, stream, window_samples
from esc_server.jobs.context import Context
from esc_server.jobs.job import Job, Record, tier_by_size, unnamed
from esc_server.jobs.overview import write_overview
from esc_server.jobs.rows import RowWriter
from esc_server.limits import check_rows, check_simulation, enforce
from esc_server.settings import MB, Settings

Window = tuple[float, float]


def run_job(
    scenario: Scenario, settings: Settings, window: Window | None = None, spans: Sequence[str] = MAIN_SPANS
) -> Job:
    if not set(spans) <= set(ALL_SPANS):
        raise InputError(f"spans must be all, or some of {', '.join(ALL_SPANS)}.", "spans")
    spans = [name for name in ALL_SPANS if name in (*MAIN_SPANS, *spans)]
    check_simulation(scenario, settings)
    first, stop = window_samples(scenario, window)
    rows = math.ceil((stop - first) / scenario.run.record_every)
    check_rows(rows, settings)
    # Each span has a low, a high and a mean.
    values = rows * (width(scenario, SIGNALS) + 3 * width(scenario, spans))
    check_fits_cache(8 * values, settings)
    spec = {"scenario": unnamed(scenario), "window": window, "spans": spans}
    return Job("run", tier_by_size(scenario, stop + values / 8), spec)


def width(scenario: Scenario, signals: Iterable[str]) -> int:
    """How many numbers these signals take in one row."""
    sizes = {"scalar": 1, "vector": scenario.n, "matrix": scenario.n**2}
    return sum(sizes[SIGNALS[name].shape] for name in signals)


def check_fits_cache(size: int, settings: Settings) -> None:
    """A result larger than half the cache could push out its own start."""
    finding = "The result needs a cache of {} MB"
    enforce(
        settings, "cache_mb", math.ceil(2 * size / MB), finding, "Raise run.record_every", "run.record_every"
    )


def compute_run(job: Job, context: Context) -> Record:
    scenario = Scenario.from_dict(job.spec["scenario"])
    window = tuple(job.spec["window"]) if job.spec["window"] else None
    writer = RowWriter(context.store, context.job_id)
    last_rows: dict[str, Array] = {}
    for block in stream(scenario, window=window, spans=tuple(job.spec["spans"])):
        writer.append(block.signals)
        if len(block.signals["time"]):
            last_rows = block.signals
        if block.summary is None:
            context.publish({**writer.index, "progress": block.progress})
            context.check()
    summary = cast(Summary, block.summary)
    result = {
        **writer.index,
        "summary": summary,
        **write_overview(context.store, context.job_id, writer.index),
    }
    if window:
        return result
    # What the page draws and says of a whole run.
    truth = true_lines(scenario, summary["reference"]) | {"escape": gamma_escape(summary, last_rows)}
    return result | {"truth": truth, "badge": outcome_words(summary)}
