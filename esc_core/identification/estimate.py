"""From even samples to the delays, the dynamics and the map, each with its error."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.identification.delays import Delay, delay_of, fractional_errors, whole_rows
from esc_core.identification.detection import detected, not_found, take_closest_curve
from esc_core.identification.dynamics import OUTPUT_LAG
from esc_core.identification.excitation import Excitation
from esc_core.identification.feedback import may_be_a_controller
from esc_core.identification.local_map import (
    LocalMap,
    covariance_of,
    last_stretch,
    local_map,
    shows_curvature,
)
from esc_core.identification.noise import fast_size_within
from esc_core.identification.regression import SHORT_LOG, ModelFit, Regression, lag_to_scale, scale_to_lag
from esc_core.identification.samples import Samples
from esc_core.identification.search import ModelSearch
from esc_core.identification.selection import Candidate, ModelSelection
from esc_core.identification.step_response import StepResponse, step_response
from esc_core.identification.structures import moves_seldom
from esc_core.identification.uncertainty import Covariance, mixture_error
from esc_core.identification.validation import (
    LackOfFit,
    has_bursts,
    hints_at_dynamics,
    lack_of_fit,
    rests_on_few_rows,
)

# The most confidence in a delay whose model is in doubt, or whose response has no sharp beginning.
_CONFIDENCE_IN_DOUBT = 0.5
# The error of such a delay, at which its 95% interval takes in both neighbouring rows.
_ERROR_IN_DOUBT = 0.52
_NOT_QUITE_SURE = 0.9
# The share of the distance to a wider model's answer that counts as one standard error.
_COVER = 0.7
# The errors of a model that was picked from many are too small. This factor is from the seeded study.
_AFTER_SELECTION = 1.25

Rivals = Sequence[tuple[Candidate, float]]


@dataclass(frozen=True, eq=False)
class PlantEstimate:
    """Times are in rows. The lists and arrays have an entry for each input."""

    samples: Samples
    regression: Regression
    fit: ModelFit
    covariance: Covariance
    delays: list[Delay]
    lags: Array
    lag_errors: Array
    responses: list[StepResponse]
    #: Over the inputs, and then the measured disturbances.
    whole_map: LocalMap
    #: Whether the residual still depends on the input, and whether only a few rows show its response.
    lacks_fit: list[bool]
    rests_on_few_rows: list[bool]
    #: Whether y makes a move that the inputs do not explain, in a log of a few steps.
    is_disturbed: bool
    noise: float
    spikes: int

    @property
    def local(self) -> LocalMap:
        return self.whole_map.of(slice(self.samples.n))

    @property
    def excitations(self) -> Sequence[Excitation]:
        return self.regression.inputs.excitations[: self.samples.n]

    @property
    def is_lag_after(self) -> bool:
        """With one input and a straight map, the two places are the same."""
        dynamics = self.fit.dynamics
        return (
            dynamics.is_after_map and not dynamics.is_per_term and len(self.fit.terms) > len(dynamics.inputs)
        )


def estimate_within(samples: Samples, max_delay: float) -> PlantEstimate:
    """Refuses a `max_delay`, in seconds, that the log contradicts: a lag would stand in for the rest."""
    every = len(samples.y) - 1
    longest = round(min(max_delay / samples.dt, every))
    found = _estimate(samples, longest)
    doubted = [
        i for i, d in enumerate(found.delays) if d.confidence <= _CONFIDENCE_IN_DOUBT or d.rows == longest
    ]
    if longest == every or not doubted:
        return found
    try:
        unbounded = _estimate(samples, every).delays
    except InputError:
        # A periodic dither tells nothing without the bound.
        return found
    for i in doubted:
        if unbounded[i].rows - 3 * unbounded[i].error > longest:
            raise InputError(
                f"The log shows a delay of {samples.span(unbounded[i].rows, 6)} for {samples.name(i)}, but "
                f"max_delay is {samples.span(longest, 6)}. Raise it, or leave it out.",
                "max_delay",
            )
    return found


def _estimate(samples: Samples, longest: int) -> PlantEstimate:
    """No delay is longer than `longest` rows."""
    found = detected(samples, longest)
    estimate = _with_errors(samples, found)
    if (vague := _vague(estimate)) and not found.regression.is_unweighted:
        if not take_closest_curve(found):
            raise not_found(samples, found, vague)
        estimate = _with_errors(samples, found)
    for i, delay in enumerate(estimate.delays):
        if longest > delay.rows >= found.inputs.longest_delays[i] > 0:
            raise InputError(
                f"The log cannot tell the delay of {samples.name(i)}: the best fit is at "
                f"{samples.span(delay.rows, 6)}, the longest that could be tried, where few rows are left to "
                "show a response. Log for longer."
            )
    return estimate


def _vague(found: PlantEstimate) -> list[int]:
    """What only drift explained, with neither a sure delay nor a sure gain, is no response."""
    local = found.local
    is_unclear = (np.abs(local.gradient) < 3 * local.gradient_error) & (not local.is_curved)
    return [
        i
        for i, delay in enumerate(found.delays)
        if is_unclear[i] and delay.error > len(found.samples.y) / 100
    ]


def _with_errors(samples: Samples, found: ModelSearch) -> PlantEstimate:
    n = samples.n
    regression, fit, point, rivals, delays, needs_check = _model(found)
    dynamics = fit.dynamics
    covariance = covariance_of(regression, fit, [i for i in range(n) if delays[i].confidence < 0.99])
    responses = [step_response(regression, fit, covariance, point, i) for i in range(n)]
    lacks = [lack_of_fit(regression, fit, point, i) if needs_check else None for i in range(n)]
    few_rows = [rests_on_few_rows(regression, fit, i) for i in range(n)]
    local = local_map(regression, fit, fit.coefficients, covariance.matrix, point)
    for lack in filter(None, lacks):
        local = _widened(local, regression, fit, lack, point)
    if regression.is_unweighted:
        # The input may have caused none of y's move, or all of it.
        whole = (np.nanmax(found.y) - np.nanmin(found.y)) / np.ptp(samples.theta)
        local = replace(local, gradient_error=np.maximum(local.gradient_error, whole / 2))
    else:
        local = _averaged(local, rivals, point)
    if dynamics.orders or len(fit.terms[-1]) > 2:
        local = replace(
            local,
            gradient_error=_AFTER_SELECTION * local.gradient_error,
            hessian_error=_AFTER_SELECTION * local.hessian_error,
        )
    # A dither averages out what else moves y. A few steps do not.
    is_disturbed = any(each.steps for each in found.inputs.excitations[:n]) and has_bursts(fit)
    for i, (delay, response) in enumerate(zip(delays, responses, strict=True)):
        is_in_doubt = (
            bool(lacks[i]) or few_rows[i] or is_disturbed or delay.rows == found.inputs.least_delays[i] > 0
        )
        is_in_doubt |= found.inputs.excitations[i].hides_a_step(delay.rows)
        if dynamics.has_chain(i) and not response.begins_sharply:
            delay, is_in_doubt = delay._replace(error=np.hypot(delay.error, response.rounding)), True
        if is_in_doubt:
            delay = delay._replace(error=float(np.hypot(delay.error, _ERROR_IN_DOUBT)))
        if is_in_doubt or may_be_a_controller(samples.theta[i], delay.rows, local.is_curved):
            delay = delay._replace(confidence=min(delay.confidence, _CONFIDENCE_IN_DOUBT))
        delays[i] = delay
    lags, lag_errors = np.transpose([_lag(fit, covariance, i, delays[i], responses[i]) for i in range(n)])
    lag_errors = np.minimum(lag_errors, np.maximum(lags, len(samples.y)))
    return PlantEstimate(
        samples,
        regression,
        fit,
        covariance,
        delays,
        lags,
        lag_errors,
        responses,
        local,
        lacks_fit=list(map(bool, lacks)),
        rests_on_few_rows=few_rows,
        is_disturbed=is_disturbed,
        noise=float(np.nanstd(regression.residuals(fit))),
        spikes=int(np.isnan(found.y).sum() - np.isnan(samples.y).sum()),
    )


class _Model(NamedTuple):
    regression: Regression
    fit: ModelFit
    point: Array  # in the regressors' units
    rivals: Rivals
    delays: list[Delay]
    #: False if a check of the residual has been passed already, or cannot be made.
    needs_check: bool


def _model(found: ModelSearch) -> _Model:
    n = found.inputs.n
    inflation = 1.0 if found.regression.is_unweighted else _inflation(found.regression, found.fit)
    whole = whole_rows(found.regression, found.fit, inflation)
    regression, first, point = last_stretch(found.regression, whole)
    if regression.is_unweighted:
        return _Model(regression, first, point, [], _delays(found, regression, first), needs_check=False)
    is_part = regression is not found.regression
    # The search for other dynamics is slow, so a long log or a prompt plant must first hint at a need.
    is_slow = bool(first.dynamics.lags) or moves_seldom(regression)
    is_cheap = regression.length <= SHORT_LOG and n <= 3
    tries_chains = (is_slow and is_cheap) or any(
        hints_at_dynamics(regression, first, point, i) for i in range(n)
    )
    fed_back = found.fed_back(range(n)) if tries_chains else []
    start = (regression, first) if is_part else _past_start_up(regression, found.fit)
    selection = ModelSelection(*start, fed_back, tries_chains)
    regression, fit = _simplest(selection.best, keeps_delays=is_part)
    rivals = selection.plausible()
    # The map comes from the last stretch. So do the delays, if they rest on a richer model of it.
    if is_part and not fit.dynamics.orders:
        delays = _delays(found, found.regression, whole)
    else:
        # A short second lag is common and passes for a delay, so here no model is favoured for being simple.
        equals = selection.plausible(prior=0)
        delays = [_delay_among(delay, equals, i) for i, delay in enumerate(_delays(found, regression, fit))]
    return _Model(regression, fit, point, rivals, delays, tries_chains)


def _past_start_up(regression: Regression, fit: ModelFit) -> tuple[Regression, ModelFit]:
    """Without the first rows of a dithered log, if lags before a curved map start there from unknown values.

    The map then mixes their decay with the dither, and a needless chain would be chosen to mimic that.
    """
    inputs, dynamics, stop = regression.inputs, fit.dynamics, regression.rows.stop
    skipped = min(round(3 * max(dynamics["lag", i] for i in dynamics.inputs)), regression.length // 10)
    if not skipped or any(each.steps for each in inputs.excitations) or not shows_curvature(regression, fit):
        return regression, fit
    rows = slice(stop - fast_size_within(regression.length - skipped), stop)
    later = Regression(inputs, regression.y, rows, regression.floor)
    return later, later.reweighted(
        later.with_new_noise(later.with_new_noise(later.solve(dynamics))), dynamics.free
    )


def _inflation(regression: Regression, fit: ModelFit) -> float:
    return float(Covariance(regression, fit).inflation[: len(fit.terms)].mean())


def _simplest(best: Candidate, keeps_delays: bool) -> tuple[Regression, ModelFit]:
    """Without any curvature, lag or fraction of a row that the log does not show."""
    regression, inflation = copy.copy(best.regression), _inflation(best.regression, best.fit)
    fit = whole_rows(regression, best.fit, inflation)
    if len(fit.terms) > len(fit.dynamics.inputs) and not shows_curvature(regression, fit):
        regression.degree = 1
        unknowns = [*fit.dynamics.delays * (not keeps_delays), *fit.dynamics.shape]
        fit = whole_rows(
            regression, regression.reweighted(regression.solve(fit.dynamics), unknowns), inflation
        )
    return regression, fit


def _delays(found: ModelSearch, regression: Regression, fit: ModelFit) -> list[Delay]:
    inflation, least = _inflation(regression, fit), fractional_errors(regression, fit).tolist()
    delays = (delay_of(regression, fit, i, found.correlograms[i], inflation) for i in range(found.inputs.n))
    return [delay._replace(error=max(delay.error, least[i])) for i, delay in enumerate(delays)]


def _delay_among(delay: Delay, rivals: Rivals, i: int) -> Delay:
    """No surer than the models' agreement on it."""
    weights = np.array([weight for _, weight in rivals])
    offsets = np.array([each.fit.dynamics["delay", i] - delay.rows for each, _ in rivals])
    agreement = float(weights @ (np.abs(offsets) < 0.9) / weights.sum())
    error = float(mixture_error(offsets, np.full(len(offsets), delay.error), weights))
    if error > max(delay.error, _ERROR_IN_DOUBT):
        # Its 95% interval now takes in the neighbouring rows.
        agreement = min(agreement, _NOT_QUITE_SURE)
    return delay._replace(error=max(delay.error, error), confidence=min(delay.confidence, agreement))


def _averaged(local: LocalMap, rivals: Rivals, point: Array) -> LocalMap:
    """With errors that cover the other models too, each by its weight."""
    weights = np.array([weight for _, weight in rivals])
    maps = [
        local_map(regression, fit, fit.coefficients, covariance_of(regression, fit).matrix, point)
        for (_, regression, fit, _), _ in rivals
    ]

    def error(name: str) -> Array:
        values, errors = (np.array([getattr(each, key) for each in maps]) for key in (name, f"{name}_error"))
        mixed = mixture_error(np.nan_to_num(values - getattr(local, name)), np.nan_to_num(errors), weights)
        return np.maximum(getattr(local, f"{name}_error"), mixed)

    return replace(local, gradient_error=error("gradient"), hessian_error=error("hessian"))


def _widened(
    local: LocalMap, regression: Regression, fit: ModelFit, lack: LackOfFit, point: Array
) -> LocalMap:
    shift = local_map(regression, fit, lack.shift, lack.covariance, point)
    return replace(
        local,
        gradient_error=np.hypot(
            np.maximum(local.gradient_error, shift.gradient_error), _COVER * shift.gradient
        ),
        hessian_error=np.hypot(np.maximum(local.hessian_error, shift.hessian_error), _COVER * shift.hessian),
    )


def _lag(
    fit: ModelFit, covariance: Covariance, i: int, delay: Delay, response: StepResponse
) -> tuple[float, float]:
    """An input's time constant, and its standard error."""
    if fit.dynamics.has_chain(i):
        return response.lag, float(np.hypot(response.lag_error, delay.error))
    unknown = OUTPUT_LAG if fit.dynamics.is_after_map else ("lag", i)
    if not (lag := fit.dynamics[unknown]):
        return 0.0, delay.hidden_lag / 2
    k = len(fit.coefficients) + covariance.unknowns.index(unknown)
    reach = 2 * abs(covariance.matrix[k, k]) ** 0.5
    # The likelihood of a lag is lopsided, so the error is taken from its wider side.
    return lag, max(abs(scale_to_lag(lag_to_scale(lag) + side) - lag) for side in (-reach, reach)) / 2
