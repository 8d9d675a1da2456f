"""Compares alignments on one stretch of the latest readings."""

import math
from dataclasses import dataclass

import numpy as np

from esc_core.arrays import Mask
from esc_core.estimation.alignment import Alignment
from esc_core.estimation.careful import careful_effects
from esc_core.estimation.quadratic import coefficients
from esc_core.estimation.record import Record
from esc_core.estimation.windows import LEVEL_DRIFTS, Windows

# The evidence that each half must give of an input's effect, in standard deviations.
_IN_EACH_HALF = 2.0


@dataclass(frozen=True)
class Trial:
    """The latest `count` samples less the newest `skip`, with noise of this `colour`.

    A jump, a glitch or a slow disturbance can favour almost anything, but seldom in both halves of a stretch.
    """

    record: Record
    count: int
    colour: float
    skip: int = 0

    def fit(self, alignment: Alignment) -> Windows | None:
        """With one window, or None if the readings are too few."""
        present = np.count_nonzero(np.isfinite(self.record.readings(self.count)[: self.count - self.skip]))
        fewest = coefficients(alignment.known_count) + 5
        return self.record.windows(alignment, self.count, max(int(present), fewest), self.colour, self.skip)

    def misfit(self, alignment: Alignment) -> tuple[float, int]:
        """The logarithm of what the fit leaves, and its degrees of freedom."""
        if windows := self.fit(alignment):
            left, freedom = windows.misfit(LEVEL_DRIFTS)
            return math.log(left[0]), int(freedom[0])
        return 0.0, 0

    def least_gain(self, new: Alignment, old: Alignment) -> float:
        """By how much `new` beats `old` on the worse half, in twice the log-likelihood."""
        misfits = [(*half.misfit(new), half.misfit(old)[0]) for half in self._halves()]
        return min(freedom * (before - after) for after, freedom, before in misfits)

    def shown(self, alignment: Alignment, hold: int, needed: float) -> Mask:
        """The inputs whose effect shows by `needed` standard deviations, and in both halves too."""
        shown, known = alignment.known, alignment.known
        held = max(round(hold * self.record.used_share), 1)
        for trial, least in ((self, needed), *((half, _IN_EACH_HALF) for half in self._halves())):
            if not shown.any() or not (windows := trial.fit(alignment)):
                return np.zeros_like(known)
            shown[known] &= careful_effects(*windows.design(LEVEL_DRIFTS), int(known.sum()), held) > least
        return shown

    def _halves(self) -> tuple["Trial", "Trial"]:
        middle = self.count // 2
        return Trial(self.record, middle, self.colour), Trial(self.record, self.count, self.colour, middle)
