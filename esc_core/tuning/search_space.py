"""The tunings that the search may try, as points in a unit cube whose sides follow the scenario's scales."""

import math

import numpy as np

from esc_core.arrays import Array
from esc_core.dithers import true_moments
from esc_core.errors import InputError
from esc_core.laws import LAWS
from esc_core.laws.base import Scales
from esc_core.scenario.model import Scenario
from esc_core.schema.part import Changes
from esc_core.theory.delays import correlation_time, true_delays
from esc_core.theory.dynamics_warnings import matched_dither
from esc_core.theory.predictions import predicted_loss
from esc_core.tuning.design import design_settings, rounded
from esc_core.tuning.plant_scales import PlantScales

_DITHER = "dither.a"


class TuningSpace:
    """Rates are measured against the run's length and the dither's speed, Γ(0) and the floor against |H|.

    So a change of units changes nothing that the search sees. A dither that does not suit the
    plant's dynamics is matched to them first, since no gain makes up for that.
    """

    def __init__(
        self, scenario: Scenario, scales: PlantScales, start: Changes, dither: tuple[float, float] | None
    ) -> None:
        """`start` comes before every tuning. `dither` is the range of the factor on a, if that may vary."""
        self._law = LAWS[scenario.controller.law]
        self._start = start | matched_dither(scenario.replace(start))
        self.scenario = scenario = scenario.replace(self._start)
        fastest = 1 / correlation_time(scenario)
        slowest = min(2 / scenario.run.duration, fastest / 1000)
        # Much faster than the delay gains nothing, and much faster than the dither cannot be averaged.
        delay = float(true_delays(scenario).max())
        quickest = min(fastest / 20, 1000 * slowest, max(50 / delay, 30 * slowest) if delay else math.inf)
        self._scales = Scales(
            slowest, quickest, fastest, scales.curvatures, scales.least_eigenvalue * scales.curvatures
        )
        self.ranges = self._law.tuning_ranges(self._scales) | ({_DITHER: dither} if dither else {})

    @property
    def dimensions(self) -> int:
        return len(self.ranges)

    def changes(self, point: Array) -> Changes:
        """The settings at a point of the cube, rounded to figures that a person would type."""
        at = {
            name: low * (high / low) ** share
            for (name, (low, high)), share in zip(self.ranges.items(), point, strict=True)
        }
        values = self._law.tuned(self.scenario, self._scales, at)
        if _DITHER in at:
            values[_DITHER] = at[_DITHER] * np.array(self.scenario.dither.a)
        return self._start | rounded(values)

    def usual(self, rate: float) -> Array:
        """The point of the law's usual tuning, or the nearest in the cube."""
        at = {_DITHER: 1.0} | self._law.usual(self._scales, rate)
        shares = [
            math.log(at[name] / low) / (math.log(high / low) or 1)
            for name, (low, high) in self.ranges.items()
        ]
        return np.clip(shares, 0, 1)

    def gentler(self, point: Array, factor: float) -> Array:
        """The same tuning with its speed divided by `factor`."""
        low, high = next(iter(self.ranges.values()))
        return point - np.eye(self.dimensions)[0] * math.log(factor) / math.log(high / low)


def starting_point(
    scenario: Scenario, scales: PlantScales, failing: bool, max_loss: float | None
) -> tuple[TuningSpace, Array | None]:
    """The space to search and, if the present settings fail, the point of the usual design in it."""
    designed = design_settings(scenario, scales, keep_time=True) if failing else {}
    # Only a slow plant is a reason to change the dither's timing. Wrong delays are for the user to correct.
    taken = "dither." if scales.settling_time > scenario.run.dt else _DITHER
    start = {path: value for path, value in designed.items() if path.startswith(taken)}
    a = np.array(start.get(_DITHER, scenario.dither.a))
    # Rounding a to two figures may add 5% to it.
    cost = 0.5 * true_moments(scenario).m2 * float((1.05 * a) ** 2 @ scales.curvatures)
    most = 1.5 if max_loss is None else math.sqrt(max_loss / cost)
    most = min(most, float((np.maximum(np.minimum(scales.largest_dither, scales.widths / 2), a) / a).min()))
    # Near a bound the dither costs more than that, by the room that it needs.
    while max_loss and _loss(scenario, 1.05 * most * a) > max_loss and most > 1e-6:
        most *= 0.8
    space = TuningSpace(scenario, scales, start, (most / 4, most) if failing or max_loss else None)
    return space, space.usual(15 / scenario.run.duration) if failing else None


def _loss(scenario: Scenario, a: Array) -> float:
    try:
        return predicted_loss(scenario.replace({"dither.a": a.tolist()})) or 0.0
    except InputError:
        return math.inf
