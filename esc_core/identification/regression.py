"""Separable least squares on one stretch of a log: linear in the map, Gauss-Newton in the dynamics.

The fit is made on the DCT of y, with each coefficient weighted by the noise at its frequency.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from esc_core.arrays import Array, gram_of
from esc_core.estimation.lags import lagged
from esc_core.identification.model import OUTPUT_LAG, Dynamics, Regressors, Term, Unknown, inverse_gram
from esc_core.identification.noise import dct, deviance, noise_variances

_CACHED_NUMBERS = 12_000_000
_CACHED_TRENDS = 12
_DIFFERENCE_STEP = 1e-5
_SLOWEST = 256
# A lag of more than this many lengths of the log is an integrator, as far as the log can tell.
_LONGEST_LAG = 10


@dataclass(frozen=True, eq=False)
class ModelFit:
    dynamics: Dynamics
    terms: list[Term]
    coefficients: Array  # of the terms, then of the drift and the starting transients
    design: Array  # the DCT of their columns, in standard deviations of the noise
    residual: Array  # likewise
    chi2: float  # χ²
    inverse: Array  # of the design's Gram matrix


class Regression:
    """Fits the `rows` of y, in which NaN is left out. The noise model is replaced as the fit improves."""

    def __init__(self, inputs: Regressors, y: Array, rows: slice, floor: float) -> None:
        self.inputs, self.y, self.rows, self.floor = inputs, y, rows, floor
        self.length = rows.stop - rows.start
        self.is_curved = self.has_drift = True
        #: Whether to weight all frequencies alike, whatever the noise.
        self.is_unweighted = False
        #: Whether the plant may still be settling from what came before the log.
        self.has_transients = not all(each.steps for each in inputs.excitations)
        self._lost, self._read = (np.flatnonzero(np.isnan(y[rows]) == lost) for lost in (True, False))
        self._columns: dict[object, Array] = {}
        self._trends: dict[tuple[float, float], Array] = {}
        self._target = self.transformed(y[rows])
        self.set_noise(noise_variances(self._target, floor))

    def set_noise(self, variances: Array) -> None:
        if self.is_unweighted:
            variances = np.where(np.isfinite(variances), variances[1:].mean(), np.inf)
        self.variances, self.weights = variances, variances**-0.5

    def transformed(self, values: Array) -> Array:
        """The DCT. Interpolating the lost rows of y and of each term alike keeps the fit exact."""
        if len(self._lost):
            values = values.copy()
            for row in np.atleast_2d(values):
                row[self._lost] = np.interp(self._lost, self._read, row[self._read])
        return dct(values)

    def solve(self, dynamics: Dynamics) -> ModelFit:
        terms = self.inputs.terms(dynamics.inputs, self.is_curved)
        keys: list[tuple[object, ...]] = [
            (term, dynamics[OUTPUT_LAG], *(dynamics[kind, i] for i in term for kind in ("delay", "lag")))
            for term in terms
        ]
        decays = self._decays(dynamics, dynamics.lags)
        if len(self._columns) * self.length > _CACHED_NUMBERS:
            self._columns = {key: self._columns[key] for key in keys if key in self._columns}
        new: dict[object, Array] = {
            key: self.inputs.column(term, dynamics)[self.rows]
            for key, term in zip(keys, terms, strict=True)
            if key not in self._columns
        }
        new |= {decay: self._trend(*decay) for decay in decays if decay not in self._columns}
        if new:
            self._columns |= zip(new, self.transformed(np.array(list(new.values()))), strict=True)
        design = np.array([self._columns[key] for key in (*keys, *decays)])
        design *= self.weights
        design[len(terms)] *= self.has_drift
        target, inverse = self._target * self.weights, inverse_gram(design)
        coefficients = inverse @ (design @ target)
        residual = target - coefficients @ design
        return ModelFit(dynamics, terms, coefficients, design, residual, float(residual @ residual), inverse)

    def modelled(self, fit: ModelFit, dynamics: Dynamics | None = None) -> Array:
        """y over the fitted rows, up to a constant, with the fit's coefficients."""
        dynamics = dynamics or fit.dynamics
        total = self.inputs.output(fit.terms, fit.coefficients, dynamics)[self.rows]
        decays = self._decays(dynamics, fit.dynamics.lags)
        for decay, coefficient in zip(decays, fit.coefficients[len(fit.terms) :], strict=True):
            total += coefficient * self._trend(*decay)
        return total

    def residuals(self, fit: ModelFit) -> Array:
        return self.y[self.rows] - self.modelled(fit)

    def jacobian(
        self, fit: ModelFit, unknowns: Sequence[Unknown], step_size: float = _DIFFERENCE_STEP
    ) -> Array:
        """The weighted model by each unknown: by the row for a delay, by `lag_to_scale` for a lag."""
        base, jacobian = self.modelled(fit), np.empty((len(unknowns), self.length))
        for k, unknown in enumerate(unknowns):
            stepped = fit.dynamics.changed({unknown: _stepped(unknown, fit.dynamics[unknown], step_size)})
            np.subtract(self.modelled(fit, stepped), base, out=jacobian[k])
        jacobian = self.transformed(jacobian)
        jacobian *= self.weights / step_size
        return jacobian

    def design(self, fit: ModelFit, unknowns: Sequence[Unknown]) -> Array:
        return np.vstack([fit.design, self.jacobian(fit, unknowns)]) if unknowns else fit.design

    def refined(
        self, fit: ModelFit, unknowns: Sequence[Unknown], steps: int = 20, enough: float = 0.05
    ) -> ModelFit:
        """The best fit nearby over `unknowns`. It ends when a step would lower χ² by less than `enough`."""
        for _ in range(steps if unknowns else 0):
            step, predicted_fall = self._step(fit, unknowns)
            if not predicted_fall > enough:
                break
            for share in (1, 0.3, 0.05):
                trial = self.solve(self._moved(fit.dynamics, unknowns, share * step))
                if trial.chi2 < fit.chi2:
                    break
            gain, fit = fit.chi2 - trial.chi2, min(fit, trial, key=lambda each: each.chi2)
            if gain < enough:
                break
        return fit

    def with_new_noise(self, fit: ModelFit, unknowns: Sequence[Unknown] = ()) -> ModelFit:
        """Estimates the noise from what the fit leaves over, and fits again."""
        self.set_noise(
            noise_variances(self._unweighted(fit), self.floor, leverage(self.design(fit, unknowns)))
        )
        return self.solve(fit.dynamics)

    def deviance(self, fit: ModelFit) -> float:
        """Unlike χ², it compares fits that have different noise models."""
        return deviance(self._unweighted(fit), self.variances)

    def _unweighted(self, fit: ModelFit) -> Array:
        return np.concatenate([[0.0], fit.residual[1:] / self.weights[1:]])

    def _decays(self, dynamics: Dynamics, lags: Sequence[Unknown]) -> list[tuple[float, float]]:
        """The row and the lag of the drift, and of each trace of what came before the log."""
        decays = [(0.0, math.inf)]
        if self.has_transients:
            decays += [(0.0, dynamics[unknown]) for unknown in lags]
            # An input that was stepped just before the log arrives one delay into it.
            stepped = (i for i in dynamics.inputs if self.inputs.excitations[i].steps and not self.rows.start)
            decays += [(dynamics["delay", i], dynamics["lag", i] + dynamics[OUTPUT_LAG]) for i in stepped]
        return decays

    def _trend(self, start: float, lag: float) -> Array:
        """A steady drift for an infinite lag, and otherwise 1 before the row `start` and then a decay."""
        if (start, lag) not in self._trends:
            if len(self._trends) > _CACHED_TRENDS:
                self._trends.clear()
            if lag == math.inf:
                values = np.arange(self.length) / self.length
            else:
                values = lagged(np.clip(start - np.arange(-1, self.length), 0, 1), lag)[1:]
            self._trends[start, lag] = values
        return self._trends[start, lag]

    def _step(self, fit: ModelFit, unknowns: Sequence[Unknown]) -> tuple[Array, float]:
        """Gauss-Newton's step over the unknowns that can move, and the fall in χ² that it promises."""
        inverse, values = fit.inverse, np.array([fit.dynamics[unknown] for unknown in unknowns])
        is_delay = np.array([kind == "delay" for kind, _ in unknowns])

        def new_part(jacobian: Array) -> Array:
            return jacobian - (jacobian @ fit.design.T) @ inverse @ fit.design

        jacobian = new_part(self.jacobian(fit, unknowns))
        # 1 for a unknown that may only rise, and −1 for one that may only fall.
        way = (values <= [self._range(unknown)[0] for unknown in unknowns]).astype(float)
        # At a whole row, a delay has one slope upwards and another downwards.
        at_corner = is_delay & (values % 1 == 0) & (way == 0)
        step = _least_squares(jacobian, fit.residual, way)
        if np.any(falling := at_corner & (step < 0)):
            jacobian[falling] = new_part(
                self.jacobian(fit, list(compress(unknowns, falling)), -_DIFFERENCE_STEP)
            )
            step = _least_squares(jacobian, fit.residual, np.where(at_corner, np.where(falling, -1, 1), way))
        predicted_fall = float(step @ (jacobian @ fit.residual))
        # A lag changes by a bounded factor at a time, and a short step of a delay ends at the next corner.
        room = np.where(step > 0, np.floor(values) + 1 - values, values + 1 - np.ceil(values))
        room = np.where(is_delay, np.where((np.abs(step) < 1) & (room > 0.01), room, np.inf), 1.5)
        return step / max(1.0, float(np.max(np.abs(step) / room))), predicted_fall

    def _range(self, unknown: Unknown) -> tuple[float, float]:
        kind, i = unknown
        if kind == "delay":
            return self.inputs.least_delays[i], self.inputs.longest_delays[i]
        return 0.0, _LONGEST_LAG * len(self.y)

    def _moved(self, dynamics: Dynamics, unknowns: Sequence[Unknown], steps: Array) -> Dynamics:
        values = (
            round(_stepped(unknown, dynamics[unknown], step), 9)
            for unknown, step in zip(unknowns, steps, strict=True)
        )
        return dynamics.changed(
            {
                unknown: float(min(max(value, self._range(unknown)[0]), self._range(unknown)[1]))
                for unknown, value in zip(unknowns, values, strict=True)
            }
        )


def _stepped(unknown: Unknown, value: float, step: float) -> float:
    return value + step if unknown[0] == "delay" else scale_to_lag(lag_to_scale(value) + step)


def _least_squares(jacobian: Array, residual: Array, way: Array) -> Array:
    """Without the slopes whose step would go against their `way`."""
    gram, pull = gram_of(jacobian), jacobian @ residual
    free = np.diag(gram) > 0
    while True:
        step, part = np.zeros(len(pull)), gram[np.ix_(free, free)]
        step[free] = np.linalg.solve(part + 1e-7 * np.diag(np.diag(part)), pull[free])
        if not np.any(way * step < 0):
            return step
        free &= way * step >= 0


def leverage(design: Array) -> Array:
    """The share of each of the slowest coefficients that a fit absorbs."""
    slowest = design[:, :_SLOWEST]
    return np.sum(slowest * (inverse_gram(design) @ slowest), axis=0)


def lag_to_scale(lag: float) -> float:
    """The scale on which a lag is fitted: its logarithm when it is long, yet with a slope at 0."""
    return -math.log(-math.expm1(-1 / lag)) if lag > 0.02 else 0.0


def scale_to_lag(setting: float) -> float:
    return -1 / math.log1p(-math.exp(-min(setting, 30))) if setting > 1e-9 else 0.0
