"""The dither, gains and timing for a plant of known scales, by rules of thumb. Check them by simulation.

The loop's time constant is the longest of the times that it takes to average the dither, to average the
noise on y and to learn the plant's dynamics, and 1.5 times the longest delay. The law turns it into gains.
"""

import math
from typing import NamedTuple

import numpy as np

from esc_core.analysis.tolerance import stated_tolerance
from esc_core.arrays import Array
from esc_core.cost import sample_cost
from esc_core.dithers import DITHERS
from esc_core.engine.plants import drifts
from esc_core.laws import LAWS
from esc_core.laws.base import Scales
from esc_core.numerics.plain import one_or_each, two_figures
from esc_core.scenario.delays import is_searched
from esc_core.scenario.model import Scenario
from esc_core.schema.part import Changes
from esc_core.theory.delays import assumed_delays, correlation_time, true_delays
from esc_core.tuning.plant_scales import PlantScales

#: The most work that a designed run may be, in samples of the paper's loop.
MOST_SAMPLES = 2_000_000
_ROWS = 3000
# The tolerance as a share of the hill's width, and the share of it that θ̂'s jitter may take.
_PRECISION, _JITTER = 0.05, 0.2
# The share of the tolerance by which the dither may hold θ̂ off an optimum on a bound.
_HELD_OFF = 0.4
# The samples in the plant's settling time, if the dither waits that out and if the law models it.
_SAMPLES_A_WAIT, _SAMPLES_A_TRANSIENT = 4, 40
# The settling times in one time constant of the loop, if the law models the transient.
_TRANSIENTS = 4
# A run lasts this many of the loop's time constants.
_TIME_CONSTANTS = 12


class Variant(NamedTuple):
    """A departure from the usual design, to try if that fails."""

    #: Factors on the loop's time constant, and on the time that the plant is given to settle.
    slowness: float = 1
    patience: float = 1
    #: The dither as a share of the hill's width.
    share: float = 0.12


USUAL = Variant()
#: After the usual: slower; a wide dither for a rough map; a narrow one for a lopsided map; faster.
VARIANTS = (USUAL, Variant(3, 1, 0.17), Variant(6, 2, 0.35), Variant(4, 2, 0.05), Variant(0.3, 1, 0.2))


def _amplitudes(scenario: Scenario, scales: PlantScales, share: float) -> Array:
    """A share of each width, but less near a bound, where the dither's room keeps θ̂ from the optimum."""
    tolerance = stated_tolerance(scenario)
    # One radius is shared between the inputs, while a list gives each its own tolerance.
    sharing = 1 if math.isinf(tolerance.radius) else scenario.n
    near_bound = scales.clearance + _HELD_OFF * tolerance.limits / math.sqrt(sharing)
    return np.array(two_figures(np.min([share * scales.widths, scales.largest_dither, near_bound], axis=0)))


def design_tolerance(scales: PlantScales) -> Changes:
    return {"run.tolerance": one_or_each(_PRECISION * scales.widths)}


def design_settings(
    scenario: Scenario, scales: PlantScales, variant: Variant = USUAL, keep_time: bool = False
) -> Changes:
    """The dither and the gains for the scenario's own tolerance and, unless `keep_time`, its timing."""
    a = _amplitudes(scenario, scales, variant.share)
    true, assumed = true_delays(scenario), assumed_delays(scenario)
    # A law that models the plant's dynamics samples their transient. Otherwise the dither waits it out.
    modelled = scales.settling_time if _models_dynamics(scenario) and variant.patience == 1 else 0.0
    mismatch = 2 * float(np.abs(true - assumed).max())
    wait = variant.patience * max(0.0 if modelled else scales.settling_time, mismatch)
    values = variant.slowness * _dither_values(scenario, scales, a)
    changes: Changes = {"dither.a": a.tolist()}
    finest = max(wait / _SAMPLES_A_WAIT, modelled / _SAMPLES_A_TRANSIENT)
    dt = scenario.run.dt if keep_time else _sample_time(scenario, scales, values, finest, max(wait, modelled))
    # Until the dither suits the new sample time, the scenario may not be valid with it.
    together = np.ptp(true) == 0 and (true == assumed).all() and not is_searched(scenario.controller)
    changes |= DITHERS[scenario.dither.kind].paced(scenario, dt, wait, bool(together))
    paced = scenario.replace(changes | {"run.dt": dt, "run.duration": max(scenario.run.duration, dt)})
    delay = _longest_delay(scenario)
    # A lag passes only a part of a dither that changes at every sample, so the noise weighs more.
    for_noise = _noise_samples(scenario, scales, a) * max(dt, modelled / _SAMPLES_A_WAIT)
    for_plant = variant.slowness * max(for_noise, _TRANSIENTS * modelled)
    time_constant = max(values * correlation_time(paced), for_plant, 1.5 * delay)
    if keep_time or is_time_varying(scenario):
        time_constant = min(
            3 * time_constant, variant.slowness**0.5 * _slowest_that_keeps_up(scenario, scales)
        )
    changes |= design_gains(paced, scales, 1 / time_constant)
    if "controller.omega_r" in changes:
        # The noise on Ĥ_ii grows as 1/a_i², so a dither that a bound has narrowed needs Ĥ averaged longer.
        narrowing = float((a / np.minimum(variant.share * scales.widths, scales.largest_dither)).min())
        if narrowing < 0.9:
            changes |= rounded({"controller.omega_r": changes["controller.omega_r"] * narrowing**4})
    if keep_time or is_time_varying(scenario):
        return changes if keep_time else changes | _timed(paced.run.duration, dt)
    limit = scenario.controller.rate_limit
    travel = float((scales.travel / limit).max()) if limit else 0.0
    lengths = _TIME_CONSTANTS + 2 * max(math.log(_PRECISION / _precision(scenario, scales)), 0)
    slowest = time_constant / LAWS[scenario.controller.law].slowest_share(scales.least_eigenvalue)
    duration = lengths * slowest + 3 * travel + (6 if is_searched(scenario.controller) else 2) * delay
    return changes | _timed(two_figures(min(duration, MOST_SAMPLES * dt / sample_cost(paced))), dt)


def design_gains(scenario: Scenario, scales: PlantScales, rate: float) -> Changes:
    """The law's settings for a loop whose error decays at `rate`, under the scenario's dither."""
    law = LAWS[scenario.controller.law]
    least_curvatures = scales.least_eigenvalue * scales.curvatures
    rates = Scales(rate, rate, 1 / correlation_time(scenario), scales.largest_curvatures, least_curvatures)
    return rounded(law.tuned(scenario, rates, law.usual(rates, rate)))


def rounded(values: Changes) -> Changes:
    return {path: two_figures(value) for path, value in values.items()}


def _timed(duration: float, dt: float) -> Changes:
    return {"run.duration": duration, "run.dt": dt, "run.record_every": max(1, round(duration / dt / _ROWS))}


def _precision(scenario: Scenario, scales: PlantScales) -> float:
    return float((stated_tolerance(scenario).limits / scales.widths).min())


def _dither_values(scenario: Scenario, scales: PlantScales, a: Array) -> float:
    """How many independent dither values one time constant must hold.

    Even without noise on y, the map's quadratic term in the dither is noise on the demodulated gradient.
    """
    self_noise = 0.4 * scenario.n * float((a / scales.widths).max()) / scales.least_eigenvalue
    for_self_noise = (self_noise / (_JITTER * _precision(scenario, scales))) ** 2 / 2
    law = LAWS[scenario.controller.law]
    return max(
        law.dither_values * math.sqrt(scenario.n / scales.least_eigenvalue),
        for_self_noise if law.theory else 0,
    )


def _noise_samples(scenario: Scenario, scales: PlantScales, a: Array) -> float:
    """The samples in one time constant that average the noise on y well enough."""
    allowed = _JITTER * stated_tolerance(scenario).limits
    # The gradient that pulls θ̂ back from that far off must stand out from the noise on its estimate.
    pull = scales.curvatures * scales.least_eigenvalue * allowed + _JITTER * scales.bound_slopes
    return float((scenario.plant.noise / (a * pull)).max() ** 2)


def _models_dynamics(scenario: Scenario) -> bool:
    """That takes a law which fits a model, and a dither of all frequencies and not one for each input."""
    return LAWS[scenario.controller.law].fits_map and not DITHERS[scenario.dither.kind].frequency_per_input


def _longest_delay(scenario: Scenario) -> float:
    return max(max(scenario.plant.delays) + scenario.plant.output_delay, scenario.controller.max_delay or 0)


def is_time_varying(scenario: Scenario) -> bool:
    """Whether it has events or a drifting map. Its duration is then a part of the problem, and is kept."""
    return bool(scenario.events) or drifts(scenario.plant)


def _slowest_that_keeps_up(scenario: Scenario, scales: PlantScales) -> float:
    last_event = max((e.time for e in scenario.events if e.time < scenario.run.duration), default=0.0)
    trailing = float((scales.drift_speed / stated_tolerance(scenario).limits).max())
    return 1 / max(_TIME_CONSTANTS / (scenario.run.duration - last_event), 3 * trailing)


def _sample_time(scenario: Scenario, scales: PlantScales, values: float, finest: float, wait: float) -> float:
    """The present one, unless it is too coarse for the delays or far finer than they and the lags need."""
    delay, dt = _longest_delay(scenario), scenario.run.dt
    finest, coarsest = max(finest, delay / (3 * values)), delay / 10 if delay > wait else math.inf
    if is_time_varying(scenario):
        coarsest = min(coarsest, _slowest_that_keeps_up(scenario, scales) / values)
        finest = min(finest, coarsest)
        coarsest = max(coarsest, 2.5 * scenario.run.duration * sample_cost(scenario) / MOST_SAMPLES)
        finest = max(finest, scenario.run.duration * sample_cost(scenario) / MOST_SAMPLES)
    if dt > coarsest:
        return _round_down(coarsest)
    return max(dt, _round_down(finest)) if finest > dt else dt


def _round_down(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return next(float(f"{m * decade:.1g}") for m in (5, 2, 1) if m * decade <= value * (1 + 1e-9))
