"""Counts finished jobs on the board, and reports the board in Prometheus's text format."""

from collections.abc import Iterator

from esc_server.scheduling.board import Board
from esc_server.scheduling.tiers import Tier

_BUCKETS = ("0.05", "0.25", "1", "10", "60", "+Inf")
_COUNTERS = {
    "esc_cache_hits_total": "Requests for a result that was already cached.",
    "esc_cache_misses_total": "Requests for a result that had to be computed.",
    "esc_cancellations_total": "Jobs that were superseded or withdrawn.",
    "esc_retries_total": "Jobs that were interrupted and queued again.",
    "esc_rejections_total": "Requests refused because the queue was full.",
}


def record_duration(board: Board, tier: str, seconds: float) -> None:
    board.count(f"{tier} seconds", seconds)
    board.count(f"{tier} {next(bound for bound in _BUCKETS if seconds <= float(bound))}")


def report(board: Board) -> str:
    return "".join(f"{line}\n" for line in _lines(board))


def _lines(board: Board) -> Iterator[str]:
    running = [ticket["tier"] for ticket in board.tickets.values() if ticket["worker"]]
    for name, kind, text, values in (
        ("esc_queue_length", "gauge", "Jobs waiting.", [len(board.waiting(tier)) for tier in Tier]),
        ("esc_jobs_running", "gauge", "Jobs being computed.", [running.count(tier) for tier in Tier]),
        ("esc_workers", "gauge", "Live worker processes.", [len(board.present(tier)) for tier in Tier]),
        ("esc_failures_total", "counter", "Jobs that failed.", [_total(board, f"{t} failed") for t in Tier]),
    ):
        yield from _heading(name, kind, text)
        yield from (f'{name}{{tier="{tier}"}} {value}' for tier, value in zip(Tier, values, strict=True))
    for name, text in _COUNTERS.items():
        yield from _heading(name, "counter", text)
        yield f"{name} {_total(board, name)}"
    yield from _heading("esc_job_seconds", "histogram", "Time that finished jobs took to compute.")
    for tier in Tier:
        jobs = 0
        for bound in _BUCKETS:
            jobs += _total(board, f"{tier} {bound}")
            yield f'esc_job_seconds_bucket{{tier="{tier}",le="{bound}"}} {jobs}'
        yield f'esc_job_seconds_sum{{tier="{tier}"}} {board.counters.get(f"{tier} seconds", 0):.6f}'
        yield f'esc_job_seconds_count{{tier="{tier}"}} {jobs}'


def _total(board: Board, counter: str) -> int:
    return int(board.counters.get(counter, 0))


def _heading(name: str, kind: str, text: str) -> tuple[str, str]:
    return f"# HELP {name} {text}", f"# TYPE {name} {kind}"
