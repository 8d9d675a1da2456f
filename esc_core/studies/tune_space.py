"""The tunings that the search may try, as points in a unit cube whose sides follow the scenario's scales."""

import math

import numpy as np

from esc_core.arrays import Array
from esc_core.laws import LAWS
from esc_core.laws.base import Scales
from esc_core.scenario.model import Scenario
from esc_core.schema.part import Changes
from esc_core.theory.delays import correlation_time, true_delays
from esc_core.theory.dynamics_trouble import matched_dither


class TuningSpace:
    """Rates are measured against the run's length and the dither's speed, Γ(0) and the floor against |H|.

    So a change of units in y or in time changes nothing that the search sees. A dither that does not suit the
    plant's dynamics is matched to them first, since no gain makes up for that.
    """

    def __init__(self, scenario: Scenario, H: Array) -> None:
        self._law = LAWS[scenario.controller.law]
        self._matched = matched_dither(scenario)
        self.scenario = scenario = scenario.replace(self._matched)
        sizes = np.abs(np.linalg.eigvalsh(H))
        curvatures, weakest = (
            np.maximum(each, 1e-9 * sizes.max()) for each in (np.abs(np.diag(H)), sizes.min())
        )
        fastest = 1 / correlation_time(scenario)
        slowest = min(2 / scenario.run.duration, fastest / 1000)
        # Much faster than the delay gains nothing, and much faster than the dither cannot be averaged.
        delay = float(true_delays(scenario).max())
        quickest = min(fastest / 20, 1000 * slowest, max(50 / delay, 30 * slowest) if delay else math.inf)
        self._scales = Scales(slowest, quickest, fastest, curvatures, float(weakest))
        self.ranges = self._law.tuning_ranges(self._scales)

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
        return self._matched | {path: _two_figures(value).tolist() for path, value in values.items()}

    def gentler(self, point: Array, factor: float) -> Array:
        """The same tuning with its speed divided by `factor`."""
        low, high = next(iter(self.ranges.values()))
        return point - np.eye(self.dimensions)[0] * math.log(factor) / math.log(high / low)


_two_figures = np.vectorize(lambda value: float(f"{value:.2g}"), otypes=[float])
