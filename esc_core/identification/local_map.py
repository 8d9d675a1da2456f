"""The settled map's gradient and Hessian where the log ends, each with its standard error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from esc_core.arrays import Array
from esc_core.identification.dynamics import OUTPUT_LAG, Filter
from esc_core.identification.model import Term
from esc_core.identification.noise import fast_size_within
from esc_core.identification.regression import ModelFit, Regression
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

    @property
    def is_curved(self) -> bool:
        return not np.isnan(self.hessian).all()

    def of(self, part: slice) -> "LocalMap":
        """With all other variables held at their point."""
        vectors = (each[part] for each in (self.gradient, self.gradient_error))
        matrices = (each[part, part] for each in (self.hessian, self.hessian_error))
        return LocalMap(self.point[part], self.level, *vectors, *matrices)


def last_stretch(regression: Regression, fit: ModelFit) -> tuple[Regression, ModelFit, Array]:
    """The longest last stretch whose map agrees with every shorter one's, and the point where it ends."""
    inputs, dynamics = regression.inputs, fit.dynamics
    hold = max(each.hold for each in inputs.excitations)
    slowest = max(dynamics[unknown] for unknown in [OUTPUT_LAG, *dynamics.lags])
    shortest = max(hold * max(500, _ROWS_PER_TERM * len(fit.terms)), 30 * slowest)
    whole, stop = regression.length, regression.rows.stop
    lengths = [fast_size_within(whole // k) for k in (8, 4, 2) if whole // k >= shortest]
    ending = slice(stop - min([*lengths, whole]), stop)
    point = np.array(
        [inputs.at_map(i, dynamics["delay", i], Filter())[ending].mean() for i in dynamics.inputs]
    )
    move = _derivatives(fit.terms, point, fit.terms)
    tried: list[tuple[Regression, ModelFit, Array, Array]] = []
    for length in [*lengths, whole]:
        part, local = regression, fit
        if length < whole:
            part = Regression(inputs, regression.y, slice(stop - length, stop), regression.floor)
            local = part.with_new_noise(part.with_new_noise(part.solve(dynamics)))
        values = move @ local.coefficients[: len(move)]
        slack = 1e-6 * np.abs(values).max()
        if any(np.any(np.abs(values - earlier) > 4 * errors + slack) for _, _, earlier, errors in tried):
            break
        errors = _errors(move, Covariance(part, local).matrix) if length < whole else values
        tried.append((part, local, values, errors))
    part, local, _, _ = tried[-1]
    return part, local if part is regression else part.reweighted(local, local.dynamics.lags), point


def covariance_of(regression: Regression, fit: ModelFit, loose: Sequence[int] = ()) -> Covariance:
    """A delay counts as known, unless it is `loose` or a lag might stand in for a part of it."""
    dynamics = fit.dynamics
    unsure = (i for i in dynamics.inputs if i in loose or dynamics.total_lag(i))
    return Covariance(regression, fit, [*dynamics.shape, *(("delay", i) for i in unsure)])


def shows_curvature(regression: Regression, fit: ModelFit) -> bool:
    n = len(fit.dynamics.inputs)
    products = range(n, len(fit.terms))
    if not products or np.abs(fit.coefficients[products]).max() < 1e-4 * np.abs(fit.coefficients[:n]).max():
        return False
    covariance = covariance_of(regression, fit)
    alone = len(products) * min(chi2_tail(covariance.wald([k]), 1) for k in products)
    return 2 * min(alone, chi2_tail(covariance.wald(products), len(products))) < _FALSE_CURVATURE


def local_map(
    regression: Regression, fit: ModelFit, coefficients: Array, covariance: Array, point: Array
) -> LocalMap:
    """Of the fit's terms with these coefficients. `point` is in the regressors' units."""
    inputs, terms, n = regression.inputs, fit.terms, len(point)
    orders = [term for term in terms if len(term) <= 2]
    move = _derivatives(terms, point, [(), *orders])
    (level, *values), (_, *errors) = move @ coefficients[: len(terms)], _errors(move, covariance)
    hessians = np.full((2, n, n), np.nan)
    for k, (i, j) in enumerate(orders[n:], n):
        hessians[:, i, j] = hessians[:, j, i] = values[k], errors[k]
    hessians /= np.outer(inputs.scale, inputs.scale)
    return LocalMap(
        point=inputs.centre + inputs.scale * point,
        level=float(level + np.nanmean(regression.residuals(fit)) + fit.coefficients[fit.drift] / 2),
        gradient=np.array(values[:n]) / inputs.scale,
        gradient_error=np.array(errors[:n]) / inputs.scale,
        hessian=hessians[0],
        hessian_error=hessians[1],
    )


def _derivatives(terms: Sequence[Term], point: Array, orders: Sequence[Term]) -> Array:
    """The matrix from the map's coefficients to its derivatives at `point`, by each order's inputs."""
    matrix, at = np.zeros((len(orders), len(terms))), point.tolist()
    for row, order in enumerate(orders):
        for column, term in enumerate(terms):
            if set(order) <= set(term):
                powers = ((at[i], term.count(i), order.count(i)) for i in set(term))
                matrix[row, column] = math.prod(math.perm(p, k) * x ** max(p - k, 0) for x, p, k in powers)
    return matrix


def _errors(move: Array, covariance: Array) -> Array:
    terms = move.shape[1]
    return np.sqrt(np.abs(np.diag(move @ covariance[:terms, :terms] @ move.T)))
