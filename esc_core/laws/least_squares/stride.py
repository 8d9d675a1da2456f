"""A limit on the length of a step, for a map that has proved not to be a quadratic.

On the flank of a bell the map curves away from its optimum. The optimum then lies past an inflection, which
no quadratic foresees, and a step as long as the trust region allows would overshoot it. So the first such
curvature sets a limit, and from then on the ratio test of trust-region methods halves it after each poor
step.
"""

from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.delay_estimator import DelayEstimator
from esc_core.estimation.options import OPTIONS
from esc_core.estimation.quadratic import QuadraticFit, terms
from esc_core.laws.least_squares.local_model import LocalModel


class StrideLimit:
    """Lengths are in multiples of the dither's amplitudes. `sign` is 1 to seek a maximum."""

    def __init__(self, inputs: int) -> None:
        #: 0 while there is no limit.
        self._longest = 0.0
        #: The longest step before there was one, which is known not to have overshot.
        self._record = 0.0
        #: The inputs of the newest readings, at the last fit.
        self._place = np.zeros(inputs)

    def review(self, estimator: DelayEstimator, model: LocalModel, sign: float) -> None:
        """The ratio test of the previous `model`, on the way that the plant has gone since it was fitted."""
        if not (self._longest and estimator.dynamics.known.all()):
            return
        x, y = _newest(estimator), estimator.buffer.readings(OPTIONS.newest_readings)
        before, self._place = self._place, x.mean(axis=1)
        length = float(np.linalg.norm(self._place - before))
        if length > OPTIONS.min_stride and np.isfinite(y).any():
            heights = sign * model.heights(np.column_stack([before, x]) * estimator.buffer.units[:, None])
            predicted, shortfall = heights[1:].mean() - heights[0], np.nanmean(heights[1:] - sign * y)
            if 0 < (1 - OPTIONS.poor_gain) * predicted < shortfall:
                self._longest = min(self._longest, max(length / 2, OPTIONS.min_stride))

    def shortened(
        self, fit: QuadraticFit, sign: float, z: Array, step: Array, estimator: DelayEstimator
    ) -> Array:
        """`step` from z, cut to end within the limit of where the newest readings were taken."""
        length = float(np.linalg.norm(step))
        if length < OPTIONS.moved_amplitudes:
            return step
        before, here, after = terms(z[:, None] + np.outer(step, [-1, 0, 1])).T
        bend = before - 2 * here + after
        curvature = sign * fit.weights @ bend
        chance = OPTIONS.convex_z * np.sqrt(bend @ fit.covariance @ bend)
        if curvature > chance:
            scale = OPTIONS.stride_share * length * abs(fit.gradient(z) @ step) / curvature
            limit = max(min(float(scale), self._record), OPTIONS.min_stride)
            self._longest = min(self._longest or np.inf, limit)
        if not self._longest:
            self._record = max(self._record, length)
            return step
        known = estimator.dynamics.known
        self._place = self._place.copy()
        self._place[known] = _newest(estimator).mean(axis=1)
        room = self._longest - max(float((z + fit.origin - self._place[known]) @ step) / length, 0)
        if length <= room:
            return step
        self._longest *= OPTIONS.stride_growths[bool(curvature < -chance)]
        return step * (max(room, 0) / length)

    def state(self) -> dict[str, Array]:
        return {"longest": np.array([self._longest, self._record]), "place": self._place}

    def restore(self, state: Mapping[str, Array]) -> None:
        (self._longest, self._record), self._place = np.abs(state["longest"]).tolist(), state["place"]


def _newest(estimator: DelayEstimator) -> Array:
    return estimator.buffer.inputs(estimator.dynamics, OPTIONS.newest_readings)[:, -OPTIONS.newest_readings :]
