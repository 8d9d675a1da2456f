"""One fit of the process model: a regression for y and for each limited measurement, and what they show."""

import math
from functools import cached_property

import numpy as np

from esc_core.arrays import Array
from esc_core.laws.least_squares.process.features import Hyperparameters, places, priors
from esc_core.laws.least_squares.process.options import OPTIONS
from esc_core.laws.least_squares.process.regression import GaussianProcess
from esc_core.laws.least_squares.process.rows import Rows
from esc_core.laws.least_squares.process.settling import settling_rows
from esc_core.laws.least_squares.process.step import Limit, SteadyState


class ProcessFit:
    """`logarithms` has a row of hyperparameters for each output. The first `inputs` signals are commands."""

    def __init__(self, rows: Rows, logarithms: Array, inputs: int) -> None:
        self.rows, self.logarithms, self._inputs = rows, logarithms, inputs

    @cached_property
    def _models(self) -> list[GaussianProcess]:
        rows = self.rows
        outputs = zip(rows.outputs, rows.shares, self.logarithms, strict=True)
        return [GaussianProcess(rows.signals, *each, self._inputs) for each in outputs]

    def on(self, rows: Rows) -> "ProcessFit":
        return ProcessFit(rows, self.logarithms, self._inputs)

    def updated(self) -> "ProcessFit":
        """With the hyperparameters one Newton step further."""
        return ProcessFit(self.rows, np.array([m.improved_logarithms() for m in self._models]), self._inputs)

    def retried_with_longer_lags(self) -> "ProcessFit":
        """A slow response can pass for a walk of the level, so try both, and keep the more probable fit."""
        if max(model.hyper.walk for model in self._models) < OPTIONS.suspect_walk:
            return self
        logarithms = self.logarithms.copy()
        logarithms[:, places("lag", len(self.rows.signals))] = math.log(OPTIONS.restart_lag)
        logarithms[:, Hyperparameters._fields.index("walk")] = math.log(OPTIONS.suspect_walk)
        rival = ProcessFit(self.rows, logarithms, self._inputs)
        for _ in range(OPTIONS.restart_updates):
            rival = rival.updated()
        return min(self, rival, key=lambda fit: fit.deviance + fit._prior_deviance())

    def _prior_deviance(self) -> float:
        mean, spread, *_ = priors(len(self.rows.signals))
        return float((((self.logarithms - mean) / spread) ** 2).sum())

    @property
    def deviance(self) -> float:
        return sum(model.deviance for model in self._models)

    @property
    def lags(self) -> Array:
        """As (outputs, signals), in rows."""
        return np.array([model.hyper.lag for model in self._models])

    @property
    def followed(self) -> Array:
        """The inputs at the end of their chains, which is as far as the plant has followed them."""
        return self._models[0].features.stages[-1, : self._inputs]

    def has_effect(self, i: int) -> bool:
        """The likelihood-ratio test against the same fit without input i."""
        signals = np.where(np.arange(len(self.rows.signals))[:, None, None] == i, 0.0, self.rows.signals)
        return self.on(self.rows._replace(signals=signals)).deviance - self.deviance > OPTIONS.effect_deviance

    def settling_rows(self, share: float = OPTIONS.settled_share, z: float = OPTIONS.settled_z) -> int:
        return max(settling_rows(model, self._inputs, share, z) for model in self._models)

    def rows_since_change(self) -> int:
        """How many of the latest rows follow a change in the plant, or 0 if there was none."""
        model, recent = self._models[0], OPTIONS.change_rows
        sizes = np.abs(model.surprises)
        has_moved = np.abs(self.rows.signals[: self._inputs, -2 * recent :]).max() > OPTIONS.travelled
        if has_moved or len(sizes) < 3 * recent:
            return 0
        is_surprising = sizes > OPTIONS.change_ratio * max(float(np.median(sizes[:-recent])), 1e-6)
        if 2 * is_surprising[-recent:].sum() <= recent:
            return 0
        return int(model.features.age[-recent:][is_surprising[-recent:].argmax()]) + 1

    def shortfall(self, sign: float, row: int) -> float:
        """How much worse y is in that row than the earlier rows predict, in standard errors."""
        y = self.rows.outputs[0]
        before = self.rows._replace(outputs=np.where(np.arange(len(y)) < row, self.rows.outputs[:1], np.nan))
        model = GaussianProcess(
            before.signals, before.outputs[0], before.shares[0], self.logarithms[0], self._inputs
        )
        last, stages = int(np.flatnonzero(np.isfinite(y[:row]))[-1]), model.features.stages
        rise, error = model.change(stages[..., last, None], stages[..., row, None])
        return sign * (rise.item() - y[row] + y[last]) / math.hypot(error.item(), model.noise)

    def scatter(self, row_length: int) -> Array:
        """A cautious guess at how far each limited reading strays in a row, by noise and by weather."""
        rows, n, sizes = self.rows, self._inputs, []
        for model in self._models[1:]:
            slopes = model.slopes(np.zeros(len(rows.origin)))[0]
            gusts = slopes[n:] @ np.diff(rows.signals[n:, -rows.usable :, -1])
            own = model.noise**2 * (row_length + OPTIONS.fit_period * model.hyper.walk)
            sizes.append(math.sqrt(own + np.mean(gusts**2)))
        return np.array(sizes)

    def steady_state(self, sign: float, bounds: Array, scatter: Array, disturbances: Array) -> SteadyState:
        """`bounds` has the lowest and highest value of each limited measurement. NaN is a lost reading."""
        origin, units = self.rows.origin[self._inputs :], self.rows.units[self._inputs :]
        limits = [Limit(*each) for each in zip(self._models[1:], *bounds.T, scatter, strict=True)]
        return SteadyState(self._models[0], sign, limits, np.nan_to_num((disturbances - origin) / units))
