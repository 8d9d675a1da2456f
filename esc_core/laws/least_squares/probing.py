"""Shapes the unit dither: holds it for a plant that lags, and lets it fade on one that has settled."""

import math
from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array, Mask, all_of
from esc_core.estimation.alignment import Alignment
from esc_core.estimation.pace import Pace
from esc_core.estimation.quadratic import Quadratic, coefficients

# The dither is large enough while it costs this many times what the doubt about the optimum costs.
_WORTH = 10.0
# Each value of the dither is kept for this many of the lag's time constants.
_HELD_LAGS = 1.5


class Probing:
    def __init__(self, inputs: int) -> None:
        #: The share of the amplitude that is sent, and for how many samples each input keeps a value.
        self.share = 1.0
        self.holds, self.longest_hold = np.ones(inputs, dtype=int), 1
        self._held = np.zeros(inputs)

    def shaped(self, r: Array, first: int) -> Array:
        """The dither to send in units of the amplitude, for the unit dither `r` from sample `first` on."""
        return self.share * self._after_hold(r, first)

    def commit(self, r: Array, first: int) -> None:
        self._held = self._after_hold(r, first)[:, -1]

    def hold_for(self, alignment: Alignment, pace: Pace, responds: Mask, sample: int) -> None:
        """Suit the holds to the lags. An input that has not shown an effect may be too slow to follow."""
        if self.longest_hold == 1 and not alignment.has_lag and all_of(responds):
            return
        holds = _HELD_LAGS * (alignment.lags + alignment.output_lag)
        waited = 1 if responds.any() else (sample - pace.reach) / (32 * coefficients(pace.inputs) * pace.hold)
        holds[~responds] = max(holds.max(), pace.hold * 2 ** math.floor(math.log2(min(max(waited, 1), 32))))
        holds = np.minimum(np.rint(holds), pace.capacity // 64).astype(int)
        self.holds = np.where(holds > 1.5 * pace.hold, holds, 1)
        self.longest_hold = int(self.holds.max())

    def state(self) -> dict[str, Array]:
        return {"share": np.array([self.share]), "holds": self.holds.astype(float), "held": self._held}

    def restore(self, state: Mapping[str, Array]) -> None:
        self.share, self._held = float(np.clip(state["share"][0], 0, 1)), state["held"]
        self.holds = np.clip(state["holds"], 1, 2**31).astype(int)
        self.longest_hold = int(self.holds.max())

    def _after_hold(self, r: Array, first: int) -> Array:
        if self.longest_hold == 1:
            return r
        steps = np.arange(r.shape[1])
        drawn = steps - (first + steps) % self.holds[:, None]
        return np.where(drawn < 0, self._held[:, None], np.take_along_axis(r, np.maximum(drawn, 0), axis=1))


def needed_share(fit: Quadratic, z: Array, free: Mask) -> float:
    """The share of the amplitude that is worth its cost, given the doubt about the `free` inputs."""
    if not free.any():
        return 0.0
    values, vectors = np.linalg.eigh(fit.hessian[np.ix_(free, free)])
    curvatures = np.abs(values)
    if not curvatures.min() > 0:
        return 1.0
    doubts = np.diag(vectors.T @ fit.gradient_covariance(z)[np.ix_(free, free)] @ vectors)
    # Doubt costs ½·Σ doubt/curvature, and a whole dither, whose variance is near ½, costs ¼·Σ curvature.
    return min(math.sqrt(_WORTH * 2 * max((doubts / curvatures).sum(), 0) / curvatures.sum()), 1.0)
