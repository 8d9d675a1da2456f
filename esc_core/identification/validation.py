"""Checks a model against its own residual before it is trusted."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.laguerre import lag_chain
from esc_core.identification.dynamics import OUTPUT, Filter, transients
from esc_core.identification.model import inverse_gram
from esc_core.identification.noise import idct
from esc_core.identification.regression import ModelFit, Regression
from esc_core.identification.uncertainty import Covariance, chi2_tail

_FALSE_DOUBT, _FALSE_HINT = 5e-4, 0.02
# What is missed does not matter while it is under this share of the response, and of the settled map.
_NEGLIGIBLE = 0.005
_ORDER = 3
# From this many rows on, a false hint costs too much time.
_LONG_LOG = 50_000
_FEW_ROWS = 4
# Twenty rows of steady noise have this many times their usual power less than once in 10¹⁰.
_BURST = 5.0


class LackOfFit(NamedTuple):
    """How the map's coefficients would move if the model had what it lacks, and their covariance then."""

    shift: Array
    covariance: Array


def lack_of_fit(regression: Regression, fit: ModelFit, point: Array, i: int) -> LackOfFit | None:
    """A score test of the residual against a second-order Volterra-Laguerre model of one input.

    The added terms leave the settled slope and curvature at `point` to the model's own coefficients.
    """
    return _score_test(regression, fit, _added_terms(regression, fit, point, i), _FALSE_DOUBT)


def hints_at_dynamics(regression: Regression, fit: ModelFit, point: Array, i: int) -> bool:
    """A quick and lenient form of `lack_of_fit`. The linear terms are also tried alone, which is keener."""
    linear, nonlinear = _added_terms(regression, fit, point, i)
    tries = ([linear], [linear, nonlinear])[: 1 + bool(nonlinear)]
    level = _FALSE_HINT if regression.length < _LONG_LOG else _FALSE_DOUBT
    return any(_score_test(regression, fit, groups, level) for groups in tries)


def _score_test(
    regression: Regression, fit: ModelFit, groups: Sequence[list[Array]], level: float
) -> LackOfFit | None:
    free = fit.dynamics.free
    known = regression.design(fit, free)
    extra = np.array([regression.transformed(each[regression.rows]) for group in groups for each in group])
    extra *= regression.weights
    extra /= np.linalg.norm(extra, axis=1, keepdims=True) + 1e-300
    # Only the mixtures that the model cannot already make.
    overlap = extra @ known.T
    sizes, axes = np.linalg.eigh(extra @ extra.T - overlap @ inverse_gram(known) @ overlap.T)
    extra = axes[:, sizes > 1e-3].T @ extra
    if not 0 < len(extra) < (regression.length - len(known)) / 3:
        return None
    wider = Covariance(regression, fit, free, extra)
    added, terms = slice(len(known), None), slice(len(fit.terms))
    score = float(wider.step[added] @ np.linalg.solve(wider.matrix[added, added], wider.step[added]))
    response = fit.coefficients[: fit.drift] @ fit.design[: fit.drift]
    moves_map = np.abs(wider.step[terms]).max() > _NEGLIGIBLE * np.abs(fit.coefficients[terms]).max()
    matters = moves_map or score > _NEGLIGIBLE**2 * (response @ response)
    if chi2_tail(score, len(extra)) > level or not matters:
        return None
    # The model's own covariance is scaled by χ² for each degree of freedom: the Birge ratio.
    own = Covariance(regression, fit, free).matrix[terms, terms]
    return LackOfFit(wider.step[terms], wider.matrix[terms, terms] + own * score / len(extra))


def _added_terms(
    regression: Regression, fit: ModelFit, point: Array, i: int
) -> tuple[list[Array], list[Array]]:
    """The linear and the nonlinear."""
    inputs, dynamics = regression.inputs, fit.dynamics
    delay, excitation = dynamics["delay", i], inputs.excitations[i]
    lag = min(max(dynamics.total_lag(i) / 2, excitation.hold / 12, 1), regression.length / 12)
    chain = lag_chain(inputs.at_map(i, delay, Filter()) - point[i], lag, _ORDER)
    moving = list(transients(chain))
    # A slow tail, which a fast dither hardly stirs, may still hold most of the settled gain.
    slow = (5.0**k * lag for k in (1, 2, 3) if k == 1 or 5**k * lag < regression.length / 8)
    linear, terms = [*moving, *(Filter(each)(chain[-1]) - chain[-1] for each in slow)], []
    if (i, i) in inputs.terms([i]):
        terms += [a * b for a, b in combinations_with_replacement(moving, 2)]
        terms += [a * chain[-1] for a in moving]
        x = inputs.at_map(i, delay, dynamics.filter(i)) - point[i]
        # A map with a kink or a plateau needs more than powers.
        bends = [x * x * x, *(np.maximum(side * x - knot, 0) ** 2 for side in (-1, 1) for knot in (0.4, 1))]
        terms += [dynamics.filter(OUTPUT)(bend) for bend in bends if (i, i, i) in inputs.terms([i], 3)]
    return linear, terms


def has_bursts(fit: ModelFit) -> bool:
    """Whether y makes a move that neither the inputs nor steady noise explain."""
    squares = idct(fit.residual) ** 2
    blocks = np.array([block.mean() for block in np.array_split(squares, max(len(squares) // 20, 2))])
    return bool(blocks.max() > _BURST * max(np.median(blocks), 0.5))


def rests_on_few_rows(regression: Regression, fit: ModelFit, i: int) -> bool:
    """Whether all that is seen of the response to an input lies in a few rows, as a glitch in y might."""
    rows = regression.rows
    column = regression.inputs.column((i,), fit.dynamics)[rows][np.isfinite(regression.y[rows])]
    squares = (column - np.median(column)) ** 2
    return bool(squares.sum() ** 2 <= _FEW_ROWS * (squares @ squares))
