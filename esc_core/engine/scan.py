"""`Controller.scan`: a global search over the bounds, without dither, under any law.

1. The survey reads y at the points of a low-discrepancy set, going each time to the nearest one left.
2. The best local optima among them are refined by compass search, with successive halving.
3. The best two are read repeatedly, and so is the start, which is left only for a significantly better place.
   If y is still moving during those readings, the plant is slower than was known, and the scan is repeated
   with more time at each point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.schema.measurements import Measurements

# The survey has this many points times the square of the number of inputs, but none closer than the dither.
_DENSITY, _MOST_POINTS = 48, 1024
# How many local optima are kept after the survey, and after each round of the refinement.
_KEPT = (6, 4, 3, 2)
_SURVEY, _CONFIRMATION = 0, len(_KEPT)
# A point is a local optimum if none within this many of the survey's spacings is better.
_NEIGHBOURHOOD = 1.5
# With limits, the survey goes no more than this many spacings past the points that it has read.
_FORESIGHT = 2.0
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
        distances = (((self.queue - self.target) / self.spacing) ** 2).sum(axis=1)
        is_cautious = bool(setting.measurements.limits) and self.stage == _SURVEY and len(self.queue) > 0
        can_predict = is_cautious and len(self.results) > 2 * len(self.start)
        if can_predict:
            # A limited measurement can be foreseen only next to where it has been read.
            ours, read = self.queue / self.spacing, self.results[:, : len(self.start)] / self.spacing
            ours, read = ours - read[0], read - read[0]
            gaps = (ours**2).sum(axis=1)[:, None] + (read**2).sum(axis=1) - 2 * ours @ read.T
            distances[gaps.min(axis=1) > _FORESIGHT**2] = np.inf
        elif is_cautious:
            distances += distances.max() * ~setting.keeps_limits(self.queue.T)
        order, taken = np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()], 0
        while can_predict and taken < len(order) and self._breaks_limit(self.queue[order[taken]], setting):
            taken += 1
        point, self.queue = self.queue[order[taken : taken + 1]], np.delete(self.queue, order[: taken + 1], 0)
        if not len(point):
            return False
        if (point[0] == self.target).all():
            self._await(max(self.due, sample) + max(max(setting.settling, self.settling) // 4, 1))
        else:
            self.target, self.arrived = point[0], False
        return True

    def _breaks_limit(self, point: Array, setting: ScanSetting) -> bool:
        """By a locally weighted linear regression on the results, with its residual as a margin.

        While every result is outside a limit, a point that is no farther out than the best of them passes.
        """
        n, measurements = len(point), setting.measurements
        if not measurements.limits:
            return False
        x, limited = (self.results[:, :n] - point) / self.spacing, self.results[:, n + 1 :]
        weights = (1 + (x**2).sum(axis=1)) ** -2.0
        weights /= weights.sum()
        centre, level, root = weights @ x, weights @ limited, np.sqrt(weights)[:, None]
        x, changes = root * (x - centre), root * (limited - level)
        slopes = np.linalg.lstsq(x, changes, rcond=0.01)[0]
        margin = np.linalg.norm(changes - x @ slopes, axis=0)
        allowed = np.maximum(measurements.excess(limited).min(axis=0), 0)
        return bool((measurements.excess(level - centre @ slopes) + margin > allowed).any())

    def _next_stage(self, setting: ScanSetting) -> None:
        n, self.start = len(self.start), np.clip(self.start, setting.low, setting.high)
        points, y = self.results[:, :n], setting.sign * self.results[:, n]
        allowed = setting.measurements.excess(self.results[:, n + 1 :]).max(axis=1, initial=0) <= 0
        if self.stage == _SURVEY and len(y):
            self.y_range = float(np.subtract(*np.quantile(y, [0.95, 0.05])))
        if self.stage == _CONFIRMATION or not allowed.any():
            self._decide(points, y, allowed, setting)
        else:
            optima = _local_optima(points[allowed] / self.spacing, y[allowed])
            best = points[allowed][optima[: _KEPT[self.stage]]]
            self.stage += 1
            if self.stage == _CONFIRMATION:
                self.queue = np.repeat([*best, self.start], _REPEATS, axis=0)
            else:
                steps = np.diag(np.maximum(self.spacing / 2**self.stage, setting.a / 2))
                compass = np.clip(best[:, None] + np.vstack([steps, -steps]), setting.low, setting.high)
                kept = [point for point in compass.reshape(-1, n) if not self._breaks_limit(point, setting)]
                self.queue = np.unique([*best, *kept], axis=0)
        self.results = self.results[:0]

    def _decide(self, points: Array, y: Array, allowed: Mask, setting: ScanSetting) -> None:
        """Finish at the best of the points that were read repeatedly, or else begin again more slowly."""
        places, which = np.unique(points, axis=0, return_inverse=True)
        groups = [which.ravel() == k for k in range(len(places))]
        if self.slowdowns < _MOST_SLOWDOWNS and any(_is_unsettled(y[each], self.y_range) for each in groups):
            self.settling = _SLOWDOWN * (max(self.settling, setting.settling // 4) + 1)
            self.slowdowns, self.stage = self.slowdowns + 1, _SURVEY
            self.queue = np.vstack([self.start, _survey(setting)[0]])
            return
        self.target, self.finished = self.start, True
        if not allowed.any():
            return
        medians = np.array([np.median(y[each]) for each in groups])
        # The standard error of a difference of two medians, from the median absolute deviation.
        error = 1.4826 * np.median(np.abs(y - medians[which.ravel()])) * np.sqrt(np.pi / _REPEATS)
        merits = medians + _BETTER_Z * error * (places == self.start).all(axis=1)
        merits[[allowed[each].mean() < 0.5 for each in groups]] = -np.inf
        if merits.max() > -np.inf:
            self.target = places[merits.argmax()]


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
