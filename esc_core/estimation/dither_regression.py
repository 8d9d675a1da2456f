"""A running regression of y on the delayed dither, with exponential forgetting.

The paper's laws never test their own estimates. This gives `Controller` their health, G and H.
"""

import math
from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array, Indices, Mask, all_of
from esc_core.estimation.options import OPTIONS
from esc_core.estimation.significance import wald_z

#: A batch has this many groups of samples, each as long as one value of the dither.
GROUPS = 32
_RECENT_BATCHES = 4
# With more inputs their products are too many to fit, and count as noise.
_MOST_WITH_PRODUCTS = 8
# An effect, and one so clear that a few batches without it show that it has stopped.
_EFFECT_Z, _UNMISTAKABLE_Z = 3.5, 7.0
_TREND = np.linalg.qr(np.vander(np.arange(GROUPS), 2).astype(float))[0]


class DitherRegression:
    """Keeps two sets of normal equations: one that forgets over `memory` samples, and a recent one."""

    def __init__(self, inputs: int, hold: int, memory: float) -> None:
        self._hold, self._inputs = hold, inputs
        pairs = np.triu_indices(inputs) if inputs <= _MOST_WITH_PRODUCTS else np.diag_indices(inputs)
        self._first, self._second = pairs
        #: For each input, the indices of its terms, with the linear one first.
        self._groups = np.array(
            [[i, *inputs + np.flatnonzero((pairs[0] == i) | (pairs[1] == i))] for i in range(inputs)]
        )
        self._kept = np.exp(-np.array([GROUPS * hold / memory, 1 / _RECENT_BATCHES]))
        self._sums = np.zeros((2, *[inputs + len(self._first) + 1] * 2))
        self._counts = np.zeros(2)
        #: How many samples it has been given.
        self.age = 0
        self._has_effect: Mask | None = None

    def add(self, y: Array, dither: Array) -> None:
        """One batch. A NaN is a reading that does not count."""
        present = np.isfinite(y)
        means = np.concatenate([dither, dither.take(self._first, 0) * dither.take(self._second, 0), y[None]])
        trend = _TREND
        if not (self._hold == 1 and all_of(present)):
            means[:, ~present] = 0.0
            readings = present.reshape(GROUPS, -1).sum(axis=1)
            sums = means.reshape(len(means), GROUPS, -1).sum(axis=2)
            means = sums[:, readings > 0] / readings[readings > 0]
            if 4 <= means.shape[1] < GROUPS:
                trend = np.linalg.qr(_TREND[readings > 0])[0]
        self.age, self._has_effect = self.age + len(y), None
        self._sums *= self._kept[:, None, None]
        self._counts *= self._kept
        if means.shape[1] < 4:
            return
        # Each batch is detrended and normalised, since moving θ̂ changes both the level of y and its noise.
        means -= means[:, :1].copy()
        means -= means @ trend @ trend.T
        if (size := math.sqrt(means[-1] @ means[-1])) > 1e-100:
            means /= size
            self._sums += means @ means.T
            self._counts += means.shape[1] - 2

    def inputs_with_effect(self) -> Mask:
        """Those whose dither has a significant effect on y."""
        if self._has_effect is None:
            groups = self._groups
            long, recent = (self._z(which, groups) for which in (0, 1))
            # The slope vanishes at the optimum, but the curvature's effect should stay in the recent batches.
            expected = self._z(0, groups[:, 1:], self._counts[0] / max(self._counts[1], 1))
            has_stopped = (expected >= _UNMISTAKABLE_Z) & (recent <= _EFFECT_Z - 1)
            self._has_effect = (recent > _EFFECT_Z + 1) | ((long > _EFFECT_Z) & ~has_stopped)
        return self._has_effect

    def estimates(self) -> tuple[Array, Array]:
        """The recent gradient, and the Hessian over the whole memory."""
        n = self._inputs
        H = np.zeros((n, n))
        H[self._first, self._second] = self._fit(0)[0][n:]
        return self._fit(1)[0][:n], H + H.T

    def _fit(self, which: int) -> tuple[Array, Array, float]:
        """The weights, the inverse of their Gram matrix, and the residual sum of squares."""
        sums = self._sums[which]
        scale = np.sqrt(sums.diagonal()[:-1]) + 1e-100
        inverse = np.linalg.inv(sums[:-1, :-1] / scale[:, None] / scale + 1e-10 * np.eye(len(scale)))
        inverse = inverse / scale[:, None] / scale
        weights, total = inverse @ sums[:-1, -1], float(sums[-1, -1])
        return weights, inverse, max(total - float(weights @ sums[:-1, -1]), 1e-9 * total)

    def _z(self, which: int, groups: Indices, thinning: float = 1.0) -> Array:
        """The Wald test of each group of terms, as it would be with `thinning` times fewer readings."""
        weights, inverse, rss = self._fit(which)
        dof = self._counts[which] - len(weights)
        if rss > 0 and dof > OPTIONS.min_dof:
            return wald_z(weights, inverse * (thinning * rss / dof), groups, dof)
        return np.zeros(self._inputs)

    def state(self) -> dict[str, Array]:
        return {"sums": self._sums, "weights": np.append(self._counts, self.age)}

    def restore(self, state: Mapping[str, Array]) -> None:
        self._sums, self._counts = state["sums"].copy(), state["weights"][:2].copy()
        self.age = int(state["weights"][2])
        self._has_effect = None
