"""From a plant's scales to settings, by rules of thumb. Whoever uses them should try them."""

import math
from typing import NamedTuple

import numpy as np

from esc_core.analysis.closeness import as_stated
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
from esc_core.tuning.plant_scales import Survey

#: The most work that a designed run may be, in samples of the paper's loop.
MOST_SAMPLES = 2_000_000
_ROWS = 3000
# The tolerance as a share of the hill's width, and the share of it that θ̂'s jitter may take.
_PRECISION, _JITTER = 0.05, 0.2
# A run lasts this many of the loop's time constants.
_TIME_CONSTANTS = 12


class Style(NamedTuple):
    """How cautious a design is."""

    #: Multiplies the loop's time constant, and the time that the plant is given to answer.
    slowness: float = 1
    patience: float = 1
    #: The dither as a share of the hill's width.
    share: float = 0.12


#: In the order in which to try them: the usual, calmer, bolder for a rough map, gentler for a lopsided one.
STYLES = (Style(), Style(3, 1, 0.17), Style(6, 2, 0.35), Style(4, 2, 0.05), Style(0.3, 1, 0.2))


def amplitudes(land: Survey, share: float) -> Array:
    return np.array(two_figures(np.minimum(share * land.widths, land.room)))


def fitted_tolerance(land: Survey) -> Changes:
    return {"run.tolerance": one_or_each(_PRECISION * land.widths)}


def design(scenario: Scenario, land: Survey, style: Style, keep_time: bool = False) -> Changes:
    """The dither and the gains for the scenario's own tolerance and, unless `keep_time`, its timing."""
    a = amplitudes(land, style.share)
    true, assumed = true_delays(scenario), assumed_delays(scenario)
    wait = style.patience * max(land.wait, 2 * float(np.abs(true - assumed).max()))
    looks = style.slowness * _looks(scenario, land, a)
    changes: Changes = {"dither.a": a.tolist()}
    dt = scenario.run.dt if keep_time else _sample_time(scenario, land, looks, wait)
    # Until the dither suits the new sample time, the scenario may not be valid with it.
    together = np.ptp(true) == 0 and (true == assumed).all() and not is_searched(scenario.controller)
    changes |= DITHERS[scenario.dither.kind].paced(scenario, dt, wait, bool(together))
    timing = {"run.dt": dt, "run.duration": max(scenario.run.duration, dt)}
    paced = scenario.replace(changes | timing)
    look, delay = correlation_time(paced), _longest_delay(scenario)
    constant = max(looks * look, style.slowness * _noise_samples(scenario, land, a) * dt, 1.5 * delay)
    if keep_time or _follows_a_script(scenario):
        constant = min(3 * constant, style.slowness**0.5 * _slowest_that_keeps_up(scenario, land))
        return (
            changes
            | gains(paced, land, 1 / constant)
            | ({} if keep_time else _timed(timing["run.duration"], dt))
        )
    changes |= gains(paced, land, 1 / constant)
    limit = scenario.controller.rate_limit
    travel = float((land.way / limit).max()) if limit else 0.0
    lengths = _TIME_CONSTANTS + 2 * max(math.log(_PRECISION / _precision(scenario, land)), 0)
    slowest = constant / LAWS[scenario.controller.law].slowest_share(land.weakest)
    duration = lengths * slowest + 3 * travel + (6 if is_searched(scenario.controller) else 2) * delay
    return changes | _timed(two_figures(min(duration, MOST_SAMPLES * dt / sample_cost(paced))), dt)


def gains(scenario: Scenario, land: Survey, rate: float) -> Changes:
    """The law's settings for a loop whose error decays at `rate`, under the scenario's dither."""
    law = LAWS[scenario.controller.law]
    scales = Scales(rate, rate, 1 / correlation_time(scenario), land.steepest, land.weakest * land.curvatures)
    return rounded(law.tuned(scenario, scales, law.usual(scales, rate)))


def rounded(values: Changes) -> Changes:
    return {path: two_figures(value) for path, value in values.items()}


def _timed(duration: float, dt: float) -> Changes:
    return {"run.duration": duration, "run.dt": dt, "run.record_every": max(1, round(duration / dt / _ROWS))}


def _precision(scenario: Scenario, land: Survey) -> float:
    return float((as_stated(scenario).limits / land.widths).min())


def _looks(scenario: Scenario, land: Survey, a: Array) -> float:
    """The fresh looks at the map in one time constant. The dither's own echo is noise on the gradient."""
    echo = 0.4 * scenario.n * float((a / land.widths).max()) / land.weakest
    calm = (echo / (_JITTER * _precision(scenario, land))) ** 2 / 2
    law = LAWS[scenario.controller.law]
    return max(law.looks * math.sqrt(scenario.n / land.weakest), calm if law.theory else 0)


def _noise_samples(scenario: Scenario, land: Survey, a: Array) -> float:
    """The samples in one time constant that average the noise on y well enough."""
    jitter = scenario.plant.noise / (a * land.curvatures * land.weakest)
    return float((jitter / (_JITTER * as_stated(scenario).limits)).max() ** 2)


def _longest_delay(scenario: Scenario) -> float:
    return max(max(scenario.plant.delays) + scenario.plant.output_delay, scenario.controller.max_delay or 0)


def _follows_a_script(scenario: Scenario) -> bool:
    """Its duration is then a part of the problem."""
    return bool(scenario.events) or drifts(scenario.plant)


def _slowest_that_keeps_up(scenario: Scenario, land: Survey) -> float:
    last_event = max((e.time for e in scenario.events if e.time < scenario.run.duration), default=0.0)
    trailing = float((land.speed / as_stated(scenario).limits).max())
    return 1 / max(_TIME_CONSTANTS / (scenario.run.duration - last_event), 3 * trailing)


def _sample_time(scenario: Scenario, land: Survey, looks: float, wait: float) -> float:
    """The present one, unless it is too coarse for the delays or far finer than they and the lags need."""
    delay, dt = _longest_delay(scenario), scenario.run.dt
    finest, coarsest = max(wait / 4, delay / (3 * looks)), delay / 10 if delay > wait else math.inf
    if _follows_a_script(scenario):
        coarsest = min(coarsest, _slowest_that_keeps_up(scenario, land) / looks)
        finest = min(finest, coarsest)
        coarsest = max(coarsest, 2.5 * scenario.run.duration * sample_cost(scenario) / MOST_SAMPLES)
        finest = max(finest, scenario.run.duration * sample_cost(scenario) / MOST_SAMPLES)
    if dt > coarsest:
        return _round_down(coarsest)
    return max(dt, _round_down(finest)) if finest > dt else dt


def _round_down(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return next(float(f"{m * decade:.1g}") for m in (5, 2, 1) if m * decade <= value * (1 + 1e-9))
