"""Settles each delay on a whole row, drops the lags that the log does not show, and says how sure that is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array
from esc_core.identification.correlation import Correlogram
from esc_core.identification.dynamics import OUTPUT, OUTPUT_LAG, Dynamics, Unknown
from esc_core.identification.regression import ModelFit, Regression
from esc_core.identification.search import LAG_THRESHOLD
from esc_core.identification.uncertainty import Covariance

#: A delay with less confidence than this is reported with its error.
SURE = 0.95
# A delay whose χ² is this much above the best no longer counts.
_RULED_OUT = 16.0
# The prior odds against a lag, as χ²: a model with one more free value always fits a little better.
_LAG_PENALTY = 4.0
_MOST_TRIED = 24


class Delay(NamedTuple):
    rows: int
    error: float  # a standard error, so wide that two of them hold 95% of the likelihood
    confidence: float
    excess: Array  # χ² above the best, for each delay from 0 on
    hidden_lag: float  # if no lag shows, the longest that would fit nearly as well


def whole_rows(regression: Regression, free: ModelFit, inflation: float) -> ModelFit:
    """The simplest dynamics that fit about as well as the `free` ones: whole delays, and no needless lag."""
    fit = free
    for unknown in free.dynamics.lags:
        others = [each for each in fit.dynamics.shape if each != unknown]
        # To a first guess, a delay can stand in for a lag.
        own = [delay for delay in fit.dynamics.delays if unknown in (OUTPUT_LAG, ("lag", delay[1]))]
        start = regression.solve(fit.dynamics.changed({unknown: 0}))
        trial = regression.refined(start, [*own, *others], steps=6, enough=0.5)
        fit = trial if trial.chi2 < fit.chi2 + LAG_THRESHOLD * inflation else fit
    loose = fit.dynamics.delays
    for unknown in fit.dynamics.delays:
        others, value = [each for each in loose if each != unknown], fit.dynamics[unknown]
        if value % 1:
            sides = (
                [round(value)] if abs(value - round(value)) < 0.1 else [math.floor(value), math.ceil(value)]
            )
            starts = (regression.solve(fit.dynamics.changed({unknown: side})) for side in sides)
            trial = min((regression.refined(each, fit.dynamics.shape, steps=4) for each in starts), key=_chi2)
            if trial.chi2 > fit.chi2 + LAG_THRESHOLD * inflation and abs(value - round(value)) > 0.02:
                continue
            fit = trial
        loose = others
    return fit


def fractional_errors(regression: Regression, fit: ModelFit) -> Array:
    """Even a delay that is sure to the row may be a small part of a row off, since plants keep no clock."""
    dynamics = fit.dynamics
    unknowns = [*dynamics.shape, *dynamics.delays]
    free = regression.refined(fit, unknowns, steps=2, enough=0.5).dynamics
    spreads = np.sqrt(np.abs(np.diag(Covariance(regression, fit, unknowns).matrix)))[-len(dynamics.delays) :]
    offsets = np.array([abs(free[unknown] - round(dynamics[unknown])) for unknown in dynamics.delays])
    return np.minimum(spreads + offsets / 1.96, 0.5)


def delay_of(
    regression: Regression, fit: ModelFit, i: int, correlogram: Correlogram, inflation: float
) -> Delay:
    """The profile likelihood of a delay: by refits near the best, and by the correlogram beyond."""
    dynamics = fit.dynamics
    best, lag = round(dynamics["delay", i]), OUTPUT_LAG if dynamics.is_after_map else ("lag", i)
    own = [lag, *(unknown for unknown in dynamics.chains if unknown[1] in (i, OUTPUT))]
    is_static = not (dynamics[lag] or dynamics.has_chain(i))
    # A lag too short to be sure of still makes an earlier delay possible.
    with_lag = _profile(regression, fit, i, own, inflation, (-1,) if is_static else (-1, 1))
    penalty = _LAG_PENALTY if is_static else 0
    profiles = [{delay: chi2 + penalty for delay, (chi2, _) in with_lag.items()}]
    if is_static:
        profiles.append({k: chi2 for k, (chi2, _) in _profile(regression, fit, i, [], inflation).items()})
    delays = np.arange(len(correlogram.scores))
    near = slice(min(map(min, profiles)), max(map(max, profiles)) + 1)
    least = min(min(profile.values()) for profile in profiles)
    hidden_lag = max(
        (each[lag] for chi2, each in with_lag.values() if penalty and chi2 < least + 4), default=0
    )
    excess = np.maximum(correlogram.scores[near].max() - correlogram.scores, 0) / inflation
    excess[near] = excess[: regression.inputs.least_delays[i]] = np.inf
    # The correlogram is approximate, so whole fits check its best rival and bound the rest.
    if excess.min() < _RULED_OUT:
        rival = dynamics.changed({("delay", i): int(np.argmin(excess))})
        checked = regression.refined(regression.solve(rival), own, steps=4, enough=1).chi2 / inflation
        edges = [min(each.get(k, np.inf) for each in profiles) for k in (near.start, near.stop - 1)]
        excess = np.maximum(excess, min(checked, max(edges)) - least)
    curves = [np.array(sorted(each.items())) for each in profiles]
    between = [np.interp(delays[near], curve[:, 0], curve[:, 1], np.inf, np.inf) for curve in curves]
    excess[near] = np.min(between, axis=0) - least
    weights = np.exp(-excess / 2)
    weights /= weights.sum()
    distances = np.abs(delays - best)
    within = np.cumsum(np.bincount(distances, weights))
    fraction = abs(dynamics["delay", i] - best)
    spread = math.sqrt(weights[near] @ distances[near] ** 2)
    error = max(spread, int(np.argmax(within >= 0.95)) / 1.95, fraction)
    return Delay(best, error, float(min(weights[best], 1 - fraction)), excess, hidden_lag)


def _chi2(fit: ModelFit) -> float:
    return fit.chi2


def _profile(
    regression: Regression,
    fit: ModelFit,
    i: int,
    unknowns: Sequence[Unknown],
    inflation: float,
    directions: Sequence[int] = (-1, 1),
) -> dict[int, tuple[float, Dynamics]]:
    """χ² and the dynamics at whole delays on either side, in growing strides, until they are ruled out."""

    def at(delay: int, start: ModelFit) -> ModelFit:
        moved = regression.solve(start.dynamics.changed({("delay", i): delay}))
        # No lag will mend a delay that has lost most of the response.
        is_hopeless = moved.chi2 - fit.chi2 > 50 * _RULED_OUT * inflation and not start.dynamics.shape
        return moved if is_hopeless else regression.refined(moved, unknowns, steps=3, enough=1)

    centre = round(fit.dynamics["delay", i])
    middle = at(centre, fit) if fit.dynamics["delay", i] % 1 else fit
    chi2s, found = {centre: middle.chi2 / inflation}, {centre: middle.dynamics}
    for direction in directions:
        end = (regression.inputs.least_delays if direction < 0 else regression.inputs.longest_delays)[i]
        delay, stride, last = centre, 1, middle
        for _ in range(_MOST_TRIED):
            if delay == end or chi2s[delay] > min(chi2s.values()) + _RULED_OUT:
                break
            before, delay = chi2s[delay], delay + direction * min(stride, abs(end - delay))
            last = at(delay, last)
            chi2s[delay], found[delay] = last.chi2 / inflation, last.dynamics
            stride *= 2 if abs(chi2s[delay] - before) < 1.5 else 1
    return {delay: (chi2, found[delay]) for delay, chi2 in chi2s.items()}
