"""How the queue stands, and its report in Prometheus's text format."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from esc_server.scheduling.tiers import Tier

_BUCKETS = ("0.05", "0.25", "1", "10", "60", "+Inf")
_COUNTERS = {
    "esc_cache_hits_total": "Requests for a result that was already cached.",
    "esc_cache_misses_total": "Requests for a result that had to be computed.",
    "esc_cancellations_total": "Jobs that were superseded or withdrawn.",
    "esc_retries_total": "Jobs that were interrupted and queued again.",
    "esc_rejections_total": "Requests refused because the queue was full.",
}


@dataclass(frozen=True)
class QueueStats:
    waiting: Mapping[Tier, int]
    running: Mapping[Tier, int]
    workers: Mapping[Tier, int]
    counters: Mapping[str, float]


def duration_counts(tier: str, seconds: float) -> dict[str, float]:
    """What a finished job adds to the counters."""
    bucket = next(bound for bound in _BUCKETS if seconds <= float(bound))
    return {f"{tier} seconds": round(seconds, 6), f"{tier} {bucket}": 1}


def report(stats: QueueStats) -> str:
    return "".join(f"{line}\n" for line in _lines(stats))


def _lines(stats: QueueStats) -> Iterator[str]:
    def total(counter: str) -> int:
        return int(stats.counters.get(counter, 0))

    for name, kind, text, values in (
        ("esc_queue_length", "gauge", "Jobs waiting.", stats.waiting),
        ("esc_jobs_running", "gauge", "Jobs being computed.", stats.running),
        ("esc_workers", "gauge", "Live worker processes.", stats.workers),
        ("esc_failures_total", "counter", "Jobs that failed.", {t: total(f"{t} failed") for t in Tier}),
    ):
        yield from _heading(name, kind, text)
        yield from (f'{name}{{tier="{tier}"}} {values[tier]}' for tier in Tier)
    for name, text in _COUNTERS.items():
        yield from _heading(name, "counter", text)
        yield f"{name} {total(name)}"
    yield from _heading("esc_job_seconds", "histogram", "Time that finished jobs took to compute.")
    for tier in Tier:
        jobs = 0
        for bound in _BUCKETS:
            jobs += total(f"{tier} {bound}")
            yield f'esc_job_seconds_bucket{{tier="{tier}",le="{bound}"}} {jobs}'
        yield f'esc_job_seconds_sum{{tier="{tier}"}} {stats.counters.get(f"{tier} seconds", 0):.6f}'
        yield f'esc_job_seconds_count{{tier="{tier}"}} {jobs}'


def _heading(name: str, kind: str, text: str) -> tuple[str, str]:
    return f"# HELP {name} {text}", f"# TYPE {name} {kind}"
