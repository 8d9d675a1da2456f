"""Settles each delay on a whole row, drops the lags that the log does not show, and says how sure that is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array
from esc_core.identification.discovery import WORTH_A_LAG
from esc_core.identification.fitter import Fit, Fitter
from esc_core.identification.model import OUTPUT_LAG, Dynamics, Knob
from esc_core.identification.scan import Scan
from esc_core.identification.uncertainty import Covariance

# A delay whose χ² is this much above the best no longer counts.
_RULED_OUT = 16.0
# What a lag costs in χ² before the log is seen: it has many values to choose from, and no lag has one.
_PRICE_OF_A_LAG = 4.0
_MOST_TRIED = 24


class Delay(NamedTuple):
    rows: int
    error: float  # a standard error, so wide that two of them hold 95% of the likelihood
    confidence: float
    excess: Array  # χ² above the best, for each delay from 0 on
    hidden_lag: float  # if no lag shows, the longest that would fit nearly as well


def whole_rows(fitter: Fitter, free: Fit, unevenness: float) -> Fit:
    """The simplest dynamics that fit about as well as the `free` ones: whole delays, and no needless lag."""
    fit = free
    for knob in free.dynamics.lags:
        others = [each for each in fit.dynamics.lags if each != knob]
        # To a first guess, a delay can stand in for a lag.
        own = [delay for delay in fit.dynamics.delays if knob in (OUTPUT_LAG, ("lag", delay[1]))]
        start = fitter.solve(fit.dynamics.changed({knob: 0}))
        trial = fitter.refined(start, [*own, *others], steps=6, enough=0.5)
        fit = trial if trial.misfit < fit.misfit + WORTH_A_LAG * unevenness else fit
    loose = fit.dynamics.delays
    for knob in fit.dynamics.delays:
        others, value = [each for each in loose if each != knob], fit.dynamics[knob]
        if value % 1:
            sides = (
                [round(value)] if abs(value - round(value)) < 0.1 else [math.floor(value), math.ceil(value)]
            )
            starts = (fitter.solve(fit.dynamics.changed({knob: side})) for side in sides)
            trial = min((fitter.refined(each, fit.dynamics.lags, steps=4) for each in starts), key=_misfit)
            if trial.misfit > fit.misfit + WORTH_A_LAG * unevenness and abs(value - round(value)) > 0.02:
                continue
            fit = trial
        loose = others
    return fit


def fractional_errors(fitter: Fitter, fit: Fit) -> Array:
    """Even a delay that is sure to the row may be a small part of a row off, since plants keep no clock."""
    dynamics = fit.dynamics
    knobs = [*dynamics.lags, *dynamics.delays]
    free = fitter.refined(fit, knobs, steps=2, enough=0.5).dynamics
    spreads = np.sqrt(np.abs(np.diag(Covariance(fitter, fit, knobs).matrix)))[-len(dynamics.delays) :]
    offsets = np.array([abs(free[knob] - round(dynamics[knob])) for knob in dynamics.delays])
    return np.minimum(spreads + offsets / 1.96, 0.5)


def delay_of(fitter: Fitter, fit: Fit, i: int, scan: Scan, unevenness: float) -> Delay:
    """From whole fits around the best delay, and from the scan beyond those."""
    dynamics = fit.dynamics
    best, lag = round(dynamics["delay", i]), OUTPUT_LAG if dynamics[OUTPUT_LAG] else ("lag", i)
    # A lag too short to be sure of still makes an earlier delay possible.
    with_lag = _profile(fitter, fit, i, [lag], unevenness, (-1, 1) if dynamics[lag] else (-1,))
    price = 0 if dynamics[lag] else _PRICE_OF_A_LAG
    profiles = [{delay: misfit + price for delay, (misfit, _) in with_lag.items()}]
    if not dynamics[lag]:
        profiles.append({k: misfit for k, (misfit, _) in _profile(fitter, fit, i, [], unevenness).items()})
    delays = np.arange(len(scan.scores))
    near = slice(min(map(min, profiles)), max(map(max, profiles)) + 1)
    least = min(min(profile.values()) for profile in profiles)
    hidden_lag = max(
        (each[lag] for misfit, each in with_lag.values() if price and misfit < least + 4), default=0
    )
    excess = np.maximum(scan.scores[near].max() - scan.scores, 0) / unevenness
    excess[near] = excess[: fitter.inputs.least_delays[i]] = np.inf
    # The scan is rough, so whole fits check its best rival and bound the rest.
    if excess.min() < _RULED_OUT:
        rival = dynamics.changed({("delay", i): int(np.argmin(excess))})
        checked = fitter.refined(fitter.solve(rival), [lag], steps=4, enough=1).misfit / unevenness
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


def _misfit(fit: Fit) -> float:
    return fit.misfit


def _profile(
    fitter: Fitter,
    fit: Fit,
    i: int,
    knobs: Sequence[Knob],
    unevenness: float,
    directions: Sequence[int] = (-1, 1),
) -> dict[int, tuple[float, Dynamics]]:
    """χ² and the dynamics at whole delays on either side, in growing strides, until they are ruled out."""

    def at(delay: int, start: Fit) -> Fit:
        moved = fitter.solve(start.dynamics.changed({("delay", i): delay}))
        # No lag will mend a delay that has lost most of the response.
        is_hopeless = moved.misfit - fit.misfit > 50 * _RULED_OUT * unevenness and not start.dynamics.lags
        return moved if is_hopeless else fitter.refined(moved, knobs, steps=3, enough=1)

    centre = round(fit.dynamics["delay", i])
    middle = at(centre, fit) if fit.dynamics["delay", i] % 1 else fit
    misfits, found = {centre: middle.misfit / unevenness}, {centre: middle.dynamics}
    for direction in directions:
        end = (fitter.inputs.least_delays if direction < 0 else fitter.inputs.longest_delays)[i]
        delay, stride, last = centre, 1, middle
        for _ in range(_MOST_TRIED):
            if delay == end or misfits[delay] > min(misfits.values()) + _RULED_OUT:
                break
            before, delay = misfits[delay], delay + direction * min(stride, abs(end - delay))
            last = at(delay, last)
            misfits[delay], found[delay] = last.misfit / unevenness, last.dynamics
            stride *= 2 if abs(misfits[delay] - before) < 1.5 else 1
    return {delay: (misfit, found[delay]) for delay, misfit in misfits.items()}
