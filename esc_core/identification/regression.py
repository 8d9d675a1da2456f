"""Separable least squares on one stretch of a log: linear in the map, Gauss-Newton in the dynamics.

The fit is made on the DCT of y, with each coefficient weighted by the noise at its frequency.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from esc_core.arrays import Array, gram_of
from esc_core.estimation.laguerre import lag_chain
from esc_core.identification.dynamics import OUTPUT, Dynamics, Unknown
from esc_core.identification.model import Regressors, Term, inverse_gram
from esc_core.identification.noise import dct, deviance, noise_variances

_CACHED_NUMBERS = 12_000_000
_CACHED_TRENDS = 12
_DIFFERENCE_STEP = 1e-5
_SLOWEST = 256
# A lag of more than this many lengths of the log is an integrator, as far as the log can tell.
_LONGEST_LAG = 10
# A chain of shorter lags than this does nothing, and one that outlasts half the log passes for drift.
_SHORTEST_CHAIN_LAG = 0.3
#: Up to this many rows, it is cheap to try several starts.
SHORT_LOG = 4000

#: The row at which it begins, its lag, and the number of such lags in series.
Trend = tuple[float, float, int]
_DRIFT: Trend = (0.0, math.inf, 0)


@dataclass(frozen=True, eq=False)
class ModelFit:
    dynamics: Dynamics
    terms: list[Term]
    coefficients: Array  # of the terms, their transients, the drift, and the decays from before the log
    drift: int  # the drift's position among those
    design: Array  # the DCT of their columns, in standard deviations of the noise
    residual: Array  # likewise
    chi2: float
    inverse: Array  # of the design's Gram matrix


class Regression:
    """Fits the `rows` of y, in which NaN is left out. The noise model is replaced as the fit improves."""

    def __init__(self, inputs: Regressors, y: Array, rows: slice, floor: float) -> None:
        self.inputs, self.y, self.rows, self.floor = inputs, y, rows, floor
        self.length = rows.stop - rows.start
        self.degree = 2
        #: Whether to weight all frequencies alike, whatever the noise.
        self.is_unweighted = False
        #: Whether the plant may still be settling from what came before the log.
        self.starts_unsettled = not all(each.steps for each in inputs.excitations)
        self._lost, self._read = (np.flatnonzero(np.isnan(y[rows]) == lost) for lost in (True, False))
        self._columns: dict[object, Array] = {}
        self._trends: dict[Trend, Array] = {}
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
        terms = self.inputs.terms(dynamics.inputs, self.degree)
        routes = {i: (dynamics["delay", i], dynamics.filter(i)) for i in dynamics.inputs}
        after = dynamics.filter(OUTPUT)
        keys: list[tuple[object, ...]] = [(term, after, *(routes[i] for i in term)) for term in terms]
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
        own = [column[self.rows] for column in self.inputs.transient_columns(terms, dynamics)]
        columns = [self._columns[key] for key in (*keys, *decays)]
        columns[len(terms) : len(terms)] = self.transformed(np.array(own)) if own else []
        design = np.array(columns)
        design *= self.weights
        target, inverse = self._target * self.weights, inverse_gram(design)
        coefficients = inverse @ (design @ target)
        residual = target - coefficients @ design
        drift, chi2 = len(terms) + len(own), float(residual @ residual)
        return ModelFit(dynamics, terms, coefficients, drift, design, residual, chi2, inverse)

    def modelled(self, fit: ModelFit, dynamics: Dynamics | None = None) -> Array:
        """y over the fitted rows, up to a constant, with the fit's coefficients."""
        dynamics = dynamics or fit.dynamics
        total = self.inputs.output(fit.terms, fit.coefficients, dynamics)[self.rows]
        decays = self._decays(dynamics, fit.dynamics.lags)
        for decay, coefficient in zip(decays, fit.coefficients[fit.drift :], strict=True):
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
            np.subtract(self.modelled(fit, stepped(fit.dynamics, unknown, step_size)), base, out=jacobian[k])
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

    def reweighted(self, fit: ModelFit, unknowns: Sequence[Unknown]) -> ModelFit:
        """Feasible generalised least squares: fits the dynamics and the noise spectrum in turn."""
        for _ in range(8):
            before = self.deviance(fit)
            fit = self.refined(fit, unknowns, steps=6, enough=0.2)
            fit = self.with_new_noise(fit, unknowns if self.length <= SHORT_LOG else ())
            if self.deviance(fit) > before - 3 - 1e-3 * self.length:
                break
        return fit

    def assume_white_noise(self) -> None:
        """As large as y itself: the first guess, lest the response be taken for part of the noise."""
        variance = float(np.nanvar(self.y)) + self.floor
        self.set_noise(np.where(np.isfinite(self.variances), variance, np.inf))

    def deviance(self, fit: ModelFit) -> float:
        """Unlike χ², it compares fits that have different noise models."""
        return deviance(self._unweighted(fit), self.variances)

    def _unweighted(self, fit: ModelFit) -> Array:
        return np.concatenate([[0.0], fit.residual[1:] / self.weights[1:]])

    def _decays(self, dynamics: Dynamics, lags: Sequence[Unknown]) -> list[Trend]:
        """The drift, and each trace of what came before the log."""
        decays = [_DRIFT]
        if self.starts_unsettled:
            decays += [(0.0, dynamics[unknown], 1) for unknown in lags]
            for place, order in dynamics.orders.items():
                decays += [(0.0, dynamics["chain", place], stage + 1) for stage in range(order)]
            # An input that was stepped just before the log arrives one delay into it.
            steps = (i for i in dynamics.inputs if self.inputs.excitations[i].steps and not self.rows.start)
            decays += [(dynamics["delay", i], dynamics["lag", i] + dynamics["lag", OUTPUT], 1) for i in steps]
        return decays

    def _trend(self, start: float, lag: float, stages: int) -> Array:
        """A steady drift for an infinite lag, and otherwise 1 before the row `start` and then a decay."""
        if (start, lag, stages) not in self._trends:
            if len(self._trends) > _CACHED_TRENDS + stages:
                self._trends.clear()
            if lag == math.inf:
                values = np.arange(self.length) / self.length
            else:
                values = lag_chain(np.clip(start - np.arange(-1, self.length), 0, 1), lag, stages)[-1, 1:]
            self._trends[start, lag, stages] = values
        return self._trends[start, lag, stages]

    def _step(self, fit: ModelFit, unknowns: Sequence[Unknown]) -> tuple[Array, float]:
        """Gauss-Newton's step over the unknowns that can move, and the fall in χ² that it promises."""
        inverse, values = fit.inverse, np.array([fit.dynamics[unknown] for unknown in unknowns])
        is_delay = np.array([kind == "delay" for kind, _ in unknowns])

        def new_part(jacobian: Array) -> Array:
            return jacobian - (jacobian @ fit.design.T) @ inverse @ fit.design

        jacobian = new_part(self.jacobian(fit, unknowns))
        # 1 for an unknown that may only rise, and −1 for one that may only fall.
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
        room[[kind.startswith("weight") for kind, _ in unknowns]] = np.inf
        return step / max(1.0, float(np.max(np.abs(step) / room))), predicted_fall

    def _range(self, unknown: Unknown) -> tuple[float, float]:
        kind, i = unknown
        if kind == "delay":
            return self.inputs.least_delays[i], self.inputs.longest_delays[i]
        if kind == "chain":
            return _SHORTEST_CHAIN_LAG, len(self.y) / 2
        return (0.0, _LONGEST_LAG * len(self.y)) if kind == "lag" else (-math.inf, math.inf)

    def _moved(self, dynamics: Dynamics, unknowns: Sequence[Unknown], steps: Array) -> Dynamics:
        for unknown, step in zip(unknowns, steps.tolist(), strict=True):
            low, high = self._range(unknown)
            value = round(stepped(dynamics, unknown, step)[unknown], 9)
            dynamics = dynamics.changed({unknown: float(min(max(value, low), high))})
        return dynamics


def stepped(dynamics: Dynamics, unknown: Unknown, step: float) -> Dynamics:
    """With one unknown moved, on the scale on which it is fitted."""
    value = dynamics[unknown]
    is_lag = unknown[0] in ("lag", "chain")
    return dynamics.changed({unknown: scale_to_lag(lag_to_scale(value) + step) if is_lag else value + step})


def _least_squares(jacobian: Array, residual: Array, way: Array) -> Array:
    """Without the unknowns whose step would go against their `way`."""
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
