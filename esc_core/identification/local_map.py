"""The map's gradient and Hessian where the log ends, and the lags, each with its standard error."""

import math
from dataclasses import dataclass

import numpy as np

from esc_core.arrays import Array
from esc_core.identification.model import OUTPUT_LAG, Term
from esc_core.identification.noise import fast_size_within
from esc_core.identification.regression import ModelFit, Regression, lag_to_scale, scale_to_lag
from esc_core.identification.search import reweighted
from esc_core.identification.uncertainty import Covariance, chi2_tail

# The chance of reporting curvature for a linear plant.
_FALSE_CURVATURE = 1e-3
_ROWS_PER_TERM = 25


@dataclass(frozen=True, eq=False)
class LocalMap:
    """y settles at level + gradient·x + ½ x·hessian·x, with x = θ − point.

    NaN is what the log does not show.
    """

    point: Array
    level: float
    gradient: Array
    gradient_error: Array
    hessian: Array
    hessian_error: Array
    lags: Array  # in rows
    lag_errors: Array
    is_lag_after: bool
    noise: float

    @property
    def is_curved(self) -> bool:
        return not np.isnan(self.hessian).all()


def last_stretch(regression: Regression, fit: ModelFit) -> tuple[Regression, ModelFit, Array]:
    """The longest last stretch whose map agrees with every shorter one's, and the point where it ends."""
    hold = max(each.hold for each in regression.inputs.excitations)
    slowest = max(fit.dynamics[unknown] for unknown in [OUTPUT_LAG, *fit.dynamics.lags])
    shortest = max(hold * max(500, _ROWS_PER_TERM * len(fit.terms)), 30 * slowest)
    lengths = [
        fast_size_within(regression.length // k) for k in (8, 4, 2) if regression.length // k >= shortest
    ]
    stop = regression.rows.stop
    ending = slice(stop - min([*lengths, regression.length]), stop)
    point = np.array(
        [regression.inputs.at_map(i, fit.dynamics["delay", i], 0)[ending].mean() for i in fit.dynamics.inputs]
    )
    tried: list[tuple[Regression, ModelFit, Array, Array]] = []
    for length in [*lengths, regression.length]:
        part, local = regression, fit
        if length < regression.length:
            part = Regression(regression.inputs, regression.y, slice(stop - length, stop), regression.floor)
            local = part.with_new_noise(part.with_new_noise(part.solve(fit.dynamics)))
        move = _recentring(fit.terms, point)
        values = move @ local.coefficients[: len(move)]
        slack = 1e-6 * np.abs(values).max()
        if any(np.any(np.abs(values - earlier) > 4 * errors + slack) for _, _, earlier, errors in tried):
            break
        errors = _errors(move, Covariance(part, local).matrix) if length < regression.length else values
        tried.append((part, local, values, errors))
    part, local, _, _ = tried[-1]
    return part, local if part is regression else reweighted(part, local, local.dynamics.lags), point


def shows_curvature(regression: Regression, fit: ModelFit) -> bool:
    n = len(fit.dynamics.inputs)
    products = range(n, len(fit.terms))
    if not products or np.abs(fit.coefficients[products]).max() < 1e-4 * np.abs(fit.coefficients[:n]).max():
        return False
    covariance = Covariance(
        regression, fit, [*fit.dynamics.lags, *fit.dynamics.delays * bool(fit.dynamics.lags)]
    )
    alone = len(products) * min(chi2_tail(covariance.wald([k]), 1) for k in products)
    return 2 * min(alone, chi2_tail(covariance.wald(products), len(products))) < _FALSE_CURVATURE


def local_map(regression: Regression, fit: ModelFit, point: Array, loose: list[int]) -> LocalMap:
    """The delays of the `loose` inputs are not certain, which widens the other errors."""
    dynamics, inputs, terms = fit.dynamics, regression.inputs, fit.terms
    n, is_after = len(point), bool(dynamics[OUTPUT_LAG])
    own = [OUTPUT_LAG if is_after else ("lag", i) for i in range(n)]
    unknowns = [*dynamics.lags, *(("delay", i) for i in range(n) if i in loose or dynamics[own[i]])]
    matrix = Covariance(regression, fit, unknowns).matrix
    move = _recentring(terms, point)
    values, errors = move @ fit.coefficients[: len(terms)], _errors(move, matrix)
    hessians = np.full((2, n, n), np.nan)
    for k, (i, j) in enumerate(terms[n:], n):
        hessians[:, i, j] = hessians[:, j, i] = np.array([values[k], errors[k]]) * (2 if i == j else 1)
    hessians /= np.outer(inputs.scale, inputs.scale)
    spreads = dict(zip(unknowns, np.sqrt(np.abs(np.diag(matrix)))[len(fit.coefficients) :], strict=True))
    lags = np.array([dynamics[unknown] for unknown in own])
    lag_errors = [
        _lag_error(lag, spreads[unknown]) if lag else 0.0 for lag, unknown in zip(lags, own, strict=True)
    ]
    residual = regression.residuals(fit)
    at_point = sum(c * math.prod(point[list(term)]) for term, c in zip(terms, fit.coefficients, strict=False))
    return LocalMap(
        point=inputs.centre + inputs.scale * point,
        level=float(np.nanmean(residual) + at_point + fit.coefficients[len(terms)] / 2),
        gradient=values[:n] / inputs.scale,
        gradient_error=errors[:n] / inputs.scale,
        hessian=hessians[0],
        hessian_error=hessians[1],
        lags=lags,
        lag_errors=np.minimum(lag_errors, np.maximum(lags, len(regression.y))),
        is_lag_after=is_after and len(terms) > n,
        noise=float(np.nanstd(residual)),
    )


def _lag_error(lag: float, spread: float) -> float:
    """The likelihood of a lag is lopsided, so this is taken from its wider side."""
    return (
        max(
            scale_to_lag(lag_to_scale(lag) + 2 * spread) - lag,
            lag - scale_to_lag(lag_to_scale(lag) - 2 * spread),
        )
        / 2
    )


def _recentring(terms: list[Term], point: Array) -> Array:
    """The matrix that takes the map's coefficients to those around `point`."""
    move = np.eye(len(terms))
    for k, (i, j) in enumerate(terms[len(point) :], len(point)):
        move[i, k] += point[j]
        move[j, k] += point[i]
    return move


def _errors(move: Array, covariance: Array) -> Array:
    return np.sqrt(np.abs(np.diag(move @ covariance[: len(move), : len(move)] @ move.T)))
