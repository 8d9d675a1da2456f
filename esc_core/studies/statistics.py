"""Statistics over the trials of several seeds."""

import math
from collections.abc import Sequence

import numpy as np

from esc_core.analysis.results import MetricName
from esc_core.arrays import Array
from esc_core.numerics.plain import plain
from esc_core.studies.results import Band, Numbers, Share
from esc_core.studies.trial import Trial

Z_95 = 1.959963984540054
BAND = {"low": 0.05, "median": 0.5, "high": 0.95}


def wilson_interval(successes: int, runs: int) -> tuple[float, float]:
    """The 95% Wilson score interval, which stays meaningful when all runs or none succeed."""
    centre = successes + Z_95**2 / 2
    half = Z_95 * math.sqrt(successes * (runs - successes) / max(runs, 1) + Z_95**2 / 4)
    total = runs + Z_95**2
    return (centre - half) / total if successes else 0.0, (centre + half) / total if successes < runs else 1.0


def count_outcome(trials: Sequence[Trial], outcome: str) -> int:
    return sum(trial["summary"]["outcome"] == outcome for trial in trials)


def converged_share(trials: Sequence[Trial]) -> Share:
    converged, runs = count_outcome(trials, "converged"), len(trials)
    low, high = wilson_interval(converged, runs)
    share = converged / runs if runs else None
    return {"converged": converged, "runs": runs, "share": share, "low": low, "high": high}


def metric_quantile(trials: Sequence[Trial], metric: MetricName, level: float = 0.5) -> float | None:
    """A run without the metric, such as one that never settled, counts as the worst and is not dropped."""
    values = sorted(math.inf if (v := trial["summary"][metric]) is None else v for trial in trials)
    if not values:
        return None
    position = level * (len(values) - 1)
    below, above = values[math.floor(position)], values[math.ceil(position)]
    return below + (above - below) * (position % 1) if math.isfinite(above) else None


def band(series: Array) -> Band:
    """Percentiles of (runs, points) over the runs that are still going at each point."""
    # Sorting puts NaN last; np.nanquantile would loop over the points in Python.
    ordered = np.sort(series, axis=0)
    last = np.maximum(np.isfinite(series).sum(axis=0) - 1, 0)
    points = np.arange(series.shape[1])

    def at(level: float) -> Numbers:
        position = level * last
        below = ordered[np.floor(position).astype(int), points]
        above = ordered[np.ceil(position).astype(int), points]
        return plain(below + (above - below) * (position % 1))

    return {"low": at(BAND["low"]), "median": at(BAND["median"]), "high": at(BAND["high"])}
