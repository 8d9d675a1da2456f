"""`Controller.scan`: a global search over the bounds, without dither, under any law.

1. The survey reads y at the points of a low-discrepancy set, going each time to the nearest one left.
2. The best local optima among them are refined by compass search, with successive halving.
3. The winner is read repeatedly, and so is the start. It is taken only if it is significantly better. If y is
   still moving during those readings, the plant is slower than was known, and the scan is repeated with more
   time at each point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.schema.measurements import Measurements

# The survey has this many points times the square of the number of inputs, but none closer than the dither.
_DENSITY, _MOST_POINTS = 48, 1024
# How many local optima each round of the refinement keeps.
_KEPT = (4, 3, 2)
_SURVEY, _CONFIRMATION = 0, len(_KEPT) + 1
# A point is a local optimum if none within this many of the survey's spacings is better.
_NEIGHBOURHOOD = 1.5
_REPEATS, _BETTER_Z = 8, 3.0
# y has not settled if it follows a trend this closely, and moves by this share of the survey's range.
_TREND, _UNSETTLED = 0.9, 0.03
_SLOWDOWN, _MOST_SLOWDOWNS = 8, 2


class ScanSetting(NamedTuple):
    """What a scan is told afresh at each sample, since an update may change it. Times are in samples."""

    #: The range of θ̂, and the dither's amplitudes.
    low: Array
    high: Array
    a: Array
    #: 1 to seek a maximum, and −1 for a minimum.
    sign: float
    shortest_delay: int
    longest_delay: int
    settling: int
    measurements: Measurements
    #: Whether the law expects each column of θ to keep the limits.
    keeps_limits: Callable[[Array], Mask]


@dataclass
class Scan:
    """Call `advance` at every sample. Points are rows."""

    start: Array
    #: The survey's distance between neighbours, along each input.
    spacing: Array
    #: The points of this stage that are still to be visited.
    queue: Array
    #: For each point whose reading is on its way: the sample at which that is due, and a row of `results`.
    pending: Array
    #: For each point of this stage that has been read: the point, y and the limited measurements.
    results: Array
    #: Where θ̂ is to be.
    target: Array
    #: Whether it has arrived there, and the sample at which that point's reading is due.
    arrived: bool = False
    due: int = 0
    stage: int = _SURVEY
    #: Whether it waits for each reading before it moves on, as it must to keep limits or to bridge gaps.
    waits: bool = False
    #: The range of y in the survey, and the time to settle that the scan has itself found to be needed.
    y_range: float = 0.0
    settling: int = 0
    slowdowns: int = 0
    finished: bool = False

    @classmethod
    def begin(cls, start: Array, setting: ScanSetting) -> "Scan":
        (points, spacing), limits = _survey(setting), len(setting.measurements.limits)
        width = len(start) + 1 + limits
        return cls(
            start, spacing, points, np.empty((0, 1 + width)), np.empty((0, width)), start, waits=limits > 0
        )

    def advance(self, sample: int, theta_hat: Array, readings: Array, setting: ScanSetting) -> None:
        """`theta_hat` was sent at `sample`, and y and the limited measurements read. `target` may move."""
        self.target = np.clip(self.target, setting.low, setting.high)
        if not self.arrived and (theta_hat == self.target).all():
            self._await(sample + setting.longest_delay + max(setting.settling, self.settling))
        self._collect(sample, readings)
        # Otherwise the next point is sent while this one is still on its way through the delays.
        if not self.arrived or (
            len(self.pending) if self.waits else sample < self.due - setting.shortest_delay
        ):
            return
        while not (self.finished or self._visit_next(sample, setting) or len(self.pending)):
            self._next_stage(setting)

    def is_consistent(self) -> bool:
        """Whether it can go on, as one from a damaged file might not."""
        is_placed = np.isfinite(self.pending[:, : 1 + len(self.start)]).all()
        return bool(is_placed and self.spacing.min() > 0 and self.stage <= _CONFIRMATION)

    def interrupt(self) -> None:
        """The readings that are on their way will not be seen, so those points are visited again."""
        lost = self.pending[:, 1 : 1 + len(self.start)]
        if self.arrived and len(lost):
            lost, self.arrived = lost[:-1], False
        self.queue, self.pending = np.vstack([self.queue, lost]), self.pending[:0]

    def _await(self, due: int) -> None:
        row = np.full(self.pending.shape[1], np.nan)
        row[: 1 + len(self.target)] = due, *self.target
        self.pending, self.arrived, self.due = np.vstack([self.pending, row]), True, due

    def _collect(self, sample: int, readings: Array) -> None:
        n = len(self.start)
        while len(self.pending) and self.pending[0, 0] <= sample:
            row = self.pending[0, 1:]
            row[n:] = np.where(np.isnan(row[n:]), readings, row[n:])
            if np.isnan(row).any():
                self.waits = True
                if self.arrived and len(self.pending) == 1:
                    return
                self.queue = np.vstack([self.queue, row[:n]])
            else:
                self.results = np.vstack([self.results, row])
            self.pending = self.pending[1:]

    def _visit_next(self, sample: int, setting: ScanSetting) -> bool:
        """Head for the nearest point left, dropping any that would break a limit. False if there is none."""
        n = len(self.start)
        while len(self.queue):
            distances = (((self.queue - self.target) / self.spacing) ** 2).sum(axis=1)
            can_predict = len(self.results) > n + 1
            if setting.measurements.limits and self.stage == _SURVEY and not can_predict:
                distances += distances.max() * ~setting.keeps_limits(self.queue.T)
            nearest = int(distances.argmin())
            point, self.queue = self.queue[nearest], np.delete(self.queue, nearest, axis=0)
            if self.stage == _SURVEY and can_predict and self._would_break_limit(point, setting.measurements):
                continue
            if (point == self.target).all():
                self._await(max(self.due, sample) + max(max(setting.settling, self.settling) // 4, 1))
            else:
                self.target, self.arrived = point, False
            return True
        return False

    def _would_break_limit(self, point: Array, measurements: Measurements) -> bool:
        """By a local linear regression on the nearest results."""
        n = len(point)
        if not measurements.limits:
            return False
        offsets = (self.results[:, :n] - point) / self.spacing
        near = np.argsort((offsets**2).sum(axis=1), kind="stable")[: 3 * n]
        x, limited = offsets[near], self.results[near, n + 1 :]
        centre, level = x.mean(axis=0), limited.mean(axis=0)
        slopes = np.linalg.lstsq(x - centre, limited - level, rcond=0.01)[0]
        return bool((measurements.excess(level - centre @ slopes) > 0).any())

    def _next_stage(self, setting: ScanSetting) -> None:
        n, results = len(self.start), self.results
        points, y = results[:, :n], setting.sign * results[:, n]
        allowed = setting.measurements.excess(results[:, n + 1 :]).max(axis=1, initial=0) <= 0
        self.results = results[:0]
        if self.stage == _CONFIRMATION:
            self._decide(points, y, allowed, setting)
            return
        if not allowed.any():
            self.target, self.finished = self.start, True
            return
        if self.stage == _SURVEY:
            self.y_range = float(np.ptp(np.quantile(y, [0.02, 0.98])))
        best = np.flatnonzero(allowed)[_local_optima(points[allowed] / self.spacing, y[allowed])]
        if self.stage < len(_KEPT):
            steps = np.diag(np.maximum(self.spacing / 2 ** (self.stage + 1), setting.a / 2))
            compass = points[best[: _KEPT[self.stage]], None] + np.vstack([np.zeros(n), steps, -steps])
            queue = np.unique(np.clip(compass.reshape(-1, n), setting.low, setting.high), axis=0)
            self.results = results
            self.queue = queue[[not self._would_break_limit(x, setting.measurements) for x in queue]]
            self.queue, self.results = self.queue if len(self.queue) else points[best[:1]], results[:0]
        else:
            self.start = np.clip(self.start, setting.low, setting.high)
            self.queue = np.repeat([points[best[0]], self.start], _REPEATS, axis=0)
        self.stage += 1

    def _decide(self, points: Array, y: Array, allowed: Mask, setting: ScanSetting) -> None:
        is_start = (points == np.clip(self.start, setting.low, setting.high)).all(axis=1)
        series = [y[chosen] for chosen in (is_start, ~is_start) if chosen.any()]
        if self.slowdowns < _MOST_SLOWDOWNS and any(_is_unsettled(each, self.y_range) for each in series):
            self.settling = _SLOWDOWN * (max(self.settling, setting.settling // 4) + 1)
            self.slowdowns, self.stage = self.slowdowns + 1, _SURVEY
            self.queue = np.vstack([self.start, _survey(setting)[0]])
            return
        self.target, self.finished = self.start, True
        if len(series) == 2 and allowed[~is_start].mean() >= 0.5:
            medians = [np.median(each) for each in series]
            deviations = np.concatenate([each - median for each, median in zip(series, medians, strict=True)])
            # The standard error of a difference of two medians, from the median absolute deviation.
            error = 1.4826 * np.median(np.abs(deviations)) * np.sqrt(np.pi / _REPEATS)
            if medians[1] - medians[0] > _BETTER_Z * error or allowed[is_start].mean() < 0.5:
                self.target = points[~is_start][0]


def _survey(setting: ScanSetting) -> tuple[Array, Array]:
    """A Kronecker lattice over the bounds, and its spacing along each input."""
    n = len(setting.a)
    width = setting.high - setting.low
    count = int(min(_DENSITY * n * n, _MOST_POINTS, float(np.prod(width / setting.a + 2))))
    # The root of xⁿ = x + 1 generalises the golden ratio, and spreads the points as evenly.
    ratio = 2.0
    for _ in range(64):
        ratio = (1 + ratio) ** (1 / max(n, 2))
    unit = (0.5 + np.arange(count)[:, None] / ratio ** np.arange(n)) % 1
    unit[:, 0] = np.linspace(0, 1, count)
    return setting.low + unit * width, np.maximum(width / count ** (1 / n), setting.a / 2)


def _local_optima(points: Array, y: Array) -> list[int]:
    """The indices of the highest few points that have no higher neighbour, the highest first."""
    order, optima = np.argsort(-y, kind="stable"), []
    for rank, index in enumerate(order.tolist()):
        if not (((points[order[:rank]] - points[index]) ** 2).sum(axis=1) < _NEIGHBOURHOOD**2).any():
            optima.append(index)
            if len(optima) == _KEPT[0]:
                break
    return optima


def _is_unsettled(y: Array, y_range: float) -> bool:
    if len(y) < _REPEATS or not abs(y[-1] - y[0]) > _UNSETTLED * y_range:
        return False
    return bool(abs(np.corrcoef((y - y[0]) / (y[-1] - y[0]), np.arange(len(y)))[0, 1]) > _TREND)
