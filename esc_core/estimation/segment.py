"""Split-half validation of delays and lags on one segment of the latest readings.

A jump, a glitch or a slow disturbance can favour almost any model, but seldom in both halves of a segment.
"""

import math
from dataclasses import dataclass

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.estimation.dynamics import InputDynamics
from esc_core.estimation.options import OPTIONS
from esc_core.estimation.quadratic import coefficient_count, terms_of_input
from esc_core.estimation.sample_buffer import SampleBuffer
from esc_core.estimation.significance import f_test_z
from esc_core.estimation.windows import LEVEL_DRIFTS, NestedWindows


@dataclass(frozen=True)
class Segment:
    """The latest `count` samples less the newest `skip`, prewhitened with the AR(1) coefficient `ar1`."""

    buffer: SampleBuffer
    count: int
    ar1: float
    skip: int = 0

    def fit(self, dynamics: InputDynamics) -> NestedWindows | None:
        """One window over the whole segment, or None if its readings are too few."""
        present = np.count_nonzero(np.isfinite(self.buffer.readings(self.count)[: self.count - self.skip]))
        fewest = coefficient_count(dynamics.known_count) + OPTIONS.min_dof + 1
        return self.buffer.windows(dynamics, self.count, max(int(present), fewest), self.ar1, self.skip)

    def log_rss(self, dynamics: InputDynamics) -> tuple[float, int]:
        """The logarithm of the residual sum of squares, and its degrees of freedom."""
        if windows := self.fit(dynamics):
            rss, dof = windows.rss(LEVEL_DRIFTS)
            return math.log(rss[0]), int(dof[0])
        return 0.0, 0

    def weaker_half_lr(self, new: InputDynamics, old: InputDynamics) -> float:
        """Twice the log-likelihood ratio of `new` to `old`, in the half that favours `new` less."""
        fits = [(*half.log_rss(new), half.log_rss(old)[0]) for half in self._halves()]
        return min(dof * (before - after) for after, dof, before in fits)

    def inputs_with_effect(self, dynamics: InputDynamics, hold: int, needed_z: float) -> Mask:
        """Those whose effect is significant over the segment, and more weakly in each half too."""
        passed, known = dynamics.known, dynamics.known
        block = max(round(hold * self.buffer.used_share), 1)
        for part, least in ((self, needed_z), *((half, OPTIONS.half_effect_z) for half in self._halves())):
            if not passed.any() or not (windows := part.fit(dynamics)):
                return np.zeros_like(known)
            passed[known] &= block_f_test(*windows.design(LEVEL_DRIFTS), int(known.sum()), block) > least
        return passed

    def _halves(self) -> tuple["Segment", "Segment"]:
        middle = self.count // 2
        return Segment(self.buffer, middle, self.ar1), Segment(self.buffer, self.count, self.ar1, middle)


def block_f_test(design: Array, y: Array, inputs: int, block: int) -> Array:
    """The z-score of each input's effect, where the dither is slow and the noise may be just as slow.

    The F test is made on means of `block` readings, prewhitened by one Cochrane-Orcutt step. `design` has a
    row of ones, then the quadratic's terms, and then any others.
    """
    count = len(y) // block
    dof = count - 1 - len(design)
    if dof < OPTIONS.min_dof:
        return np.zeros(inputs)
    rows = np.vstack([design, y])[:, : count * block].reshape(-1, count, block).mean(axis=2)
    residual = _residual(rows)
    floor = 1e-12 * (y @ y) / block + 1e-300
    ar1 = max(residual[1:] @ residual[:-1] / max(residual @ residual, floor), 0)
    rows = rows[:, :-1] - ar1 * rows[:, 1:]
    residual = _residual(rows)
    rss = max(residual @ residual, floor)
    without = [np.sum(_residual(np.delete(rows, 1 + own, axis=0)) ** 2) for own in terms_of_input(inputs)]
    # A weight's variance is inflated by as much as the noise's spectrum overlaps that of its input.
    signals = np.vstack([rows[1 : 1 + inputs], residual])
    power = np.abs(np.fft.rfft(signals - signals.mean(axis=1, keepdims=True))) ** 2
    power /= np.maximum(power.mean(axis=1, keepdims=True), 1e-300)
    inflation = np.maximum((power[:-1] * power[-1]).mean(axis=1), 1)
    return f_test_z((np.array(without) - rss) / inflation, inputs + 1, rss, dof)


def _residual(rows: Array) -> Array:
    """Of the last row, regressed on the others."""
    return rows[-1] - np.linalg.lstsq(rows[:-1].T, rows[-1], rcond=1e-10)[0] @ rows[:-1]
