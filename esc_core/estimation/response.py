"""Whether y answers each input's dither, and with what slope and curvature, by a running regression."""

import math
from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array, Mask, all_of

#: A batch has this many groups of samples, each as long as one value of the dither.
GROUPS = 32
_RECENT_BATCHES = 4
# With more inputs their products are too many to fit, and count as noise.
_MOST_WITH_PRODUCTS = 8
# In standard deviations: an answer, and one so clear that a few batches without it show that it has stopped.
_ANSWERS, _UNMISTAKABLE = 3.0, 7.0
_TREND = np.linalg.qr(np.vander(np.arange(GROUPS), 2).astype(float))[0]


class Response:
    """Keeps two sets of normal equations: one that forgets over `memory` samples, and a recent one."""

    def __init__(self, inputs: int, hold: int, memory: float) -> None:
        self._hold, self._inputs = hold, inputs
        pairs = np.triu_indices(inputs) if inputs <= _MOST_WITH_PRODUCTS else np.diag_indices(inputs)
        self._first, self._second = pairs
        self._kept = np.exp(-np.array([GROUPS * hold / memory, 1 / _RECENT_BATCHES]))
        self._sums = np.zeros((2, *[inputs + len(self._first) + 1] * 2))
        self._counts = np.zeros(2)
        #: How many samples it has been given.
        self.age = 0
        self._answering: Mask | None = None

    def add(self, y: Array, dither: Array) -> None:
        """One batch. A NaN is a reading that does not count."""
        present = np.isfinite(y)
        means = np.concatenate([dither, dither.take(self._first, 0) * dither.take(self._second, 0), y[None]])
        trend = _TREND
        if not (self._hold == 1 and all_of(present)):
            means[:, ~present] = 0.0
            readings = present.reshape(GROUPS, -1).sum(axis=1)
            means = (
                means.reshape(len(means), GROUPS, -1).sum(axis=2)[:, readings > 0] / readings[readings > 0]
            )
            if 4 <= means.shape[1] < GROUPS:
                trend = np.linalg.qr(_TREND[readings > 0])[0]
        self.age, self._answering = self.age + len(y), None
        self._sums *= self._kept[:, None, None]
        self._counts *= self._kept
        if means.shape[1] < 4:
            return
        # θ̂ moves the level of y, and the noise differs from place to place.
        means -= means[:, :1].copy()
        means -= means @ trend @ trend.T
        if (size := math.sqrt(means[-1] @ means[-1])) > 1e-100:
            means /= size
            self._sums += means @ means.T
            self._counts += means.shape[1] - 2

    def answering(self) -> Mask:
        """The inputs whose dither shows in y."""
        if self._answering is None:
            long, recent = (self._evidence(which, curvature_only=False) for which in (0, 1))
            # The slope's echo fades near the optimum, but the curvature's stays.
            due = self._evidence(0, curvature_only=True) * math.sqrt(
                self._counts[1] / max(self._counts[0], 1)
            )
            self._answering = (recent > _ANSWERS + 1) | (
                (long > _ANSWERS) & ((due < _UNMISTAKABLE) | (recent > 2))
            )
        return self._answering

    def estimates(self) -> tuple[Array, Array]:
        """The recent gradient, and the Hessian over the whole memory."""
        n, everything = self._inputs, np.ones(self._sums.shape[1] - 1, dtype=bool)
        H = np.zeros((n, n))
        H[self._first, self._second] = self._fit(0, everything)[0][n:]
        return self._fit(1, everything)[0][:n], H + H.T

    def _fit(self, which: int, used: Mask) -> tuple[Array, float]:
        """The coefficients of the terms that are used, and the sum of squares that they leave."""
        sums, columns = self._sums[which], np.flatnonzero(used)
        scale = np.sqrt(np.diag(sums)[columns]) + 1e-150
        gram, moments = sums[np.ix_(columns, columns)] / scale[:, None] / scale, sums[columns, -1] / scale
        solution = np.linalg.solve(gram + 1e-10 * np.eye(len(columns)), moments)
        return solution / scale, max(float(sums[-1, -1] - solution @ moments), 1e-9 * float(sums[-1, -1]))

    def _evidence(self, which: int, curvature_only: bool) -> Array:
        """For each input, how unlikely its terms are to be noise, in standard deviations."""
        everything = np.ones(self._sums.shape[1] - 1, dtype=bool)
        left, freedom = self._fit(which, everything)[1], self._counts[which] - len(everything)
        evidence = np.zeros(self._inputs)
        for i in range(self._inputs if left > 0 and freedom > 4 else 0):
            linear = (np.arange(self._inputs) == i) & (not curvature_only)
            own = np.concatenate([linear, (self._first == i) | (self._second == i)])
            # The likelihood ratio is nearly χ², whose root is nearly normal.
            ratio = freedom * math.log(max(self._fit(which, ~own)[1] / left, 1.0))
            evidence[i] = math.sqrt(ratio) - math.sqrt(own.sum() - 1)
        return evidence

    def state(self) -> dict[str, Array]:
        return {"sums": self._sums, "weights": np.append(self._counts, self.age)}

    def restore(self, state: Mapping[str, Array]) -> None:
        self._sums, self._counts, self.age = (
            state["sums"].copy(),
            state["weights"][:2].copy(),
            int(state["weights"][2]),
        )
        self._answering = None
