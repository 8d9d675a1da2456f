"""From even samples to the delays, the lags and the map, each with its error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from esc_core.errors import InputError
from esc_core.identification.adequacy import Richer, richer_model
from esc_core.identification.delays import Delay, delay_of, fractional_errors, whole_rows
from esc_core.identification.detection import detected, not_found
from esc_core.identification.excitation import Excitation
from esc_core.identification.feedback import may_be_a_controller
from esc_core.identification.local_map import LocalMap, last_stretch, local_map, shows_curvature
from esc_core.identification.regression import ModelFit, Regression
from esc_core.identification.samples import Samples
from esc_core.identification.search import reweighted
from esc_core.identification.uncertainty import Covariance

# The confidence in a delay that rests on a model which does not quite fit.
_CONFIDENCE_IN_DOUBT = 0.5
# The share of the distance to a richer model's answer that counts as one standard error.
_COVER = 0.7


@dataclass(frozen=True, eq=False)
class PlantEstimate:
    samples: Samples
    regression: Regression
    fit: ModelFit
    delays: list[Delay]
    local: LocalMap
    richer: Richer
    spikes: int

    @property
    def excitations(self) -> Sequence[Excitation]:
        return self.regression.inputs.excitations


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
    found, n = detected(samples, longest), len(samples.theta)
    regression = found.regression
    inflation = float(Covariance(regression, found.fit).inflation[: len(found.fit.terms)].mean())
    # The delays come from the whole log, and the map from the `part` of it that one quadratic fits.
    fit = whole_rows(regression, found.fit, inflation)
    part, local_fit, point = last_stretch(regression, fit)
    if len(fit.terms) > n and not shows_curvature(part, local_fit):
        part.is_curved = False
        dynamics = local_fit.dynamics
        local_fit = reweighted(part, part.solve(dynamics), dynamics.lags)
        if part is regression:
            loose = reweighted(regression, local_fit, [*dynamics.delays, *dynamics.lags])
            fit = local_fit = whole_rows(regression, loose, inflation)
    richer, weighted, scales = richer_model(part, local_fit, inflation), fit.dynamics, np.full(n, inflation)
    if richer.closest:
        regression, fit = part, local_fit = richer.closest
        scales = Covariance(regression, fit, [*fit.dynamics.lags, *fit.dynamics.delays]).inflation[-n:]
    delays = [delay_of(regression, fit, i, found.correlograms[i], scales[i]) for i in range(n)]
    local = local_map(part, local_fit, point, [i for i in range(n) if delays[i].confidence < 0.99])
    for i, (delay, least) in enumerate(zip(delays, fractional_errors(regression, fit).tolist(), strict=True)):
        error, confidence = max(delay.error, least), delay.confidence
        off = max(abs(delay.rows - other) for other in (richer.delay[i], weighted["delay", i]))
        if richer.fits_better[i] or off >= 1 or delay.rows == found.inputs.least_delays[i] > 0:
            error, confidence = (
                float(np.hypot(error, max(_COVER * off, 0.52))),
                min(confidence, _CONFIDENCE_IN_DOUBT),
            )
        if may_be_a_controller(samples.theta[i], delay.rows, local.is_curved):
            confidence = min(confidence, _CONFIDENCE_IN_DOUBT)
        delays[i] = delay._replace(error=error, confidence=confidence)
    # What only drift explained, with neither a sure delay nor a sure gain, is no response.
    is_vague = (np.abs(local.gradient) < 3 * local.gradient_error) & (not local.is_curved)
    if vague := [i for i in range(n) if is_vague[i] and delays[i].error > len(samples.y) / 100]:
        raise not_found(samples, found, vague)
    gain_off = (richer.gain - local_fit.coefficients[:n]) / found.inputs.scale
    lag_errors = np.maximum(local.lag_errors, [delay.hidden_lag / 2 for delay in delays])
    local = replace(
        local,
        gradient_error=np.hypot(local.gradient_error, _COVER * gain_off),
        lag_errors=np.hypot(lag_errors, _COVER * (richer.lag - local.lags)),
    )
    spikes = int(np.isnan(found.y).sum() - np.isnan(samples.y).sum())
    return PlantEstimate(samples, part, local_fit, delays, local, richer, spikes)
