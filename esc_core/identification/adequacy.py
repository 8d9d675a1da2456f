"""Whether a delay and one lag describe the response, and what to report if they do not."""

import copy
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.lags import lagged
from esc_core.identification.model import OUTPUT_LAG, Dynamics, scaled_inverse
from esc_core.identification.regression import ModelFit, Regression
from esc_core.identification.search import free_unknowns, reweighted
from esc_core.identification.uncertainty import Covariance, chi2_tail

_FALSE_DOUBT = 5e-4
# The most that the closest curve may leave over, as a share of the response.
_CLOSE = 0.45


class Richer(NamedTuple):
    """Each input's answers by a model with more freedom: in rows, and the gain in the fit's own units."""

    fits_better: list[bool]
    delay: Array
    lag: Array
    gain: Array
    two_lags: Dynamics | None  # if they describe the response, and one lag does not
    closest: tuple[Regression, ModelFit] | None  # the fit to report instead of the weighted one


def richer_model(regression: Regression, fit: ModelFit, inflation: float) -> Richer:
    n, starts = len(fit.dynamics.inputs), [fit.dynamics] * bool(fit.dynamics.lags)
    closest = _closest_curve(regression, fit) if starts else None
    excess = (
        np.nanstd(regression.residuals(fit)) / np.nanstd(closest[0].residuals(closest[1])) if closest else 1.0
    )
    if closest and excess > 1.3:
        starts.append(closest[1].dynamics)
    judge, best = min(
        (two_lags(regression, start) for start in starts), key=_deviance, default=(regression, fit)
    )
    added = max(len(best.dynamics.lags) - len(fit.dynamics.lags), 1) + n
    has_two = chi2_tail((regression.deviance(fit) - judge.deviance(best)) / inflation, added) < _FALSE_DOUBT
    if has_two:
        # The better noise model, and not the second lag, may be what helped.
        rival = copy.copy(judge)
        one = reweighted(rival, rival.solve(fit.dynamics), free_unknowns(fit.dynamics))
        has_two = chi2_tail((rival.deviance(one) - judge.deviance(best)) / inflation, added) < _FALSE_DOUBT
    judge, best = (judge, best) if has_two else (regression, fit)
    dynamics = best.dynamics
    delay = np.array([dynamics[unknown] for unknown in dynamics.delays], float)
    lag = np.array([max(dynamics["lag", i], dynamics[OUTPUT_LAG]) for i in range(n)])
    known = judge.design(best, dynamics.lags)
    shapes = [_other_shape(judge, best, known, i, inflation) for i in range(n)]
    gain = best.coefficients[:n].copy()
    for i, shape in enumerate(shapes):
        if shape.is_clear:
            delay[i] -= shape.lead
            plain, curve = closest or (judge, best)
            gain[i] = _other_shape(plain, curve, plain.design(curve, curve.dynamics.lags), i, 1.0).gain
    fits_better = [has_two or shape.is_clear or bool(excess > 4) for shape in shapes]
    is_described = has_two and not any(shape.is_clear for shape in shapes)
    return Richer(
        fits_better,
        delay,
        lag,
        gain,
        dynamics if is_described else None,
        closest if any(fits_better) else None,
    )


def _deviance(candidate: tuple[Regression, ModelFit]) -> float:
    return candidate[0].deviance(candidate[1])


def _closest_curve(regression: Regression, fit: ModelFit) -> tuple[Regression, ModelFit] | None:
    """The unweighted fit, if it leaves little over.

    Weighting takes a model's own slow errors for noise, and then matches only the first moments of each
    response. Where those errors outweigh the noise, the curve closest to the log says more about the plant.
    """
    plain, unknowns = copy.copy(regression), free_unknowns(fit.dynamics)
    plain.is_unweighted = True
    start = reweighted(plain, plain.with_new_noise(fit), unknowns)
    drift = len(start.terms)
    if Covariance(plain, start, unknowns).wald([drift]) < 4:
        plain.has_drift = False
        start = plain.refined(plain.solve(start.dynamics), unknowns)
    closest = plain.refined(plain.solve(start.dynamics.rounded()), start.dynamics.lags)
    response = closest.coefficients[:drift] @ closest.design[:drift]
    return (plain, closest) if closest.chi2 < _CLOSE**2 * (response @ response) else None


def two_lags(regression: Regression, dynamics: Dynamics) -> tuple[Regression, ModelFit]:
    """With lags on both sides of the map. The shorter passes for part of the delay, so it starts as that."""
    own = [("lag", i) for i in dynamics.inputs]
    second = max(min(min(dynamics[unknown] for unknown in dynamics.lags), regression.length / 4) / 5, 0.5)
    changes = dict.fromkeys(own if dynamics[OUTPUT_LAG] else [OUTPUT_LAG], second)
    for unknown in dynamics.delays:
        changes[unknown] = max(dynamics[unknown] - 0.7 * second, regression.inputs.least_delays[unknown[1]])
    judge, unknowns = copy.copy(regression), [*dynamics.delays, *own, OUTPUT_LAG]
    return judge, reweighted(
        judge, judge.refined(judge.solve(dynamics.changed(changes)), unknowns, 6, 0.5), unknowns
    )


class _Shape(NamedTuple):
    is_clear: bool
    lead: float  # the rows by which the response begins before the fitted delay
    gain: float


def _other_shape(regression: Regression, fit: ModelFit, known: Array, i: int, inflation: float) -> _Shape:
    """What earlier, later and slower copies of the response add to it."""
    dynamics, inputs = fit.dynamics, regression.inputs
    delay, lag = dynamics["delay", i], dynamics["lag", i] + dynamics[OUTPUT_LAG]
    width = max(
        1,
        round(min(lag, regression.length / 6) / 3),
        0 if inputs.excitations[i].steps else inputs.excitations[i].hold // 4,
    )
    shifts = [k * width for k in (1, 3, 6) if delay + k * width < len(regression.y)]
    leads = sorted(
        {min(2**k, delay - inputs.least_delays[i]) for k in range(int(width).bit_length() + 2)} - {0}
    )
    copies = [lagged(inputs.column((i,), dynamics), 12 * width)]
    copies += [
        inputs.column((i,), dynamics.changed({("delay", i): delay + shift}))
        for shift in (*shifts, *(-lead for lead in leads))
    ]
    design = np.vstack(
        [
            known,
            np.array([regression.transformed(each[regression.rows]) for each in copies]) * regression.weights,
        ]
    )
    gram, overlap = design @ design.T, design @ fit.residual

    def change(count: int) -> Array:
        return scaled_inverse(gram[:count, :count]) @ overlap[:count]

    # What is explained without the leads, and then with one more at a time.
    explained = [
        overlap[:count] @ change(count) / inflation
        for count in range(len(design) - len(leads), len(design) + 1)
    ]
    response = fit.coefficients[i] ** 2 * gram[i, i] / inflation
    is_clear = (
        chi2_tail(explained[-1], len(copies) + 1) < _FALSE_DOUBT / 5 and explained[-1] > 1e-3 * response
    )
    lead = max((lead for lead, gain in zip(leads, np.diff(explained), strict=True) if gain > 12), default=0)
    changes = change(len(design))
    return _Shape(bool(is_clear), lead, float(fit.coefficients[i] + changes[i] + changes[len(known) :].sum()))
