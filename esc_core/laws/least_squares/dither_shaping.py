"""Shapes the unit dither: holds it for a plant that lags, and lets it fade on one that has settled."""

import math
from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array, Mask, all_of
from esc_core.estimation.dynamics import InputDynamics
from esc_core.estimation.fit_schedule import FitSchedule
from esc_core.estimation.options import OPTIONS
from esc_core.estimation.quadratic import QuadraticFit, coefficient_count


class DitherShaper:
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

    def adapt_holds(self, dynamics: InputDynamics, schedule: FitSchedule, has_effect: Mask, age: int) -> None:
        """Suit the holds to the lags, and lengthen those of inputs with no effect after `age` samples."""
        if self.longest_hold == 1 and not dynamics.has_lag and all_of(has_effect):
            return
        holds = OPTIONS.hold_lags * (dynamics.lags + dynamics.output_lag)
        wait = OPTIONS.silent_holds * coefficient_count(schedule.inputs) * schedule.hold
        waits = 1 if has_effect.any() else (age - schedule.longest_delay) / wait
        growth = 2 ** math.floor(math.log2(min(max(waits, 1), OPTIONS.max_hold_growth)))
        holds[~has_effect] = max(holds.max(), schedule.hold * growth)
        holds = np.minimum(np.rint(holds), schedule.capacity // OPTIONS.hold_buffer_fraction).astype(int)
        self.holds = np.where(holds > OPTIONS.min_hold_growth * schedule.hold, holds, 1)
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


def needed_share(fit: QuadraticFit, z: Array, free: Mask) -> float:
    """The share of the amplitude that is worth its cost, given the uncertainty in the `free` inputs."""
    if not free.any():
        return 0.0
    values, vectors = np.linalg.eigh(fit.hessian[np.ix_(free, free)])
    curvatures = np.abs(values)
    if not curvatures.min() > 0:
        return 1.0
    variances = np.diag(vectors.T @ fit.gradient_covariance(z)[np.ix_(free, free)] @ vectors)
    # The error in θ̂ costs ½·Σ var(slope)/curvature, and a full dither, of variance ½, ¼·Σ curvature.
    squared = OPTIONS.dither_worth * 2 * max((variances / curvatures).sum(), 0) / curvatures.sum()
    return min(math.sqrt(squared), 1.0)
