"""The tunings that the search may try, as points in a unit cube whose sides follow the scenario's scales."""

import math
from typing import Any

import numpy as np

from esc_core.arrays import Array
from esc_core.scenario.model import Scenario
from esc_core.theory.delays import correlation_time, true_delays

Changes = dict[str, Any]


class TuningSpace:
    """Rates are measured against the run's length and the dither's speed, Γ(0) and the floor against |H|.

    So a change of units in y or in time changes nothing that the search sees. Only the size of the curvature
    is used: Γ(0) stays diagonal, and the controller still has to learn H.
    """

    def __init__(self, scenario: Scenario, H: Array) -> None:
        self.scenario = scenario
        self.newton = scenario.controller.law == "newton"
        sizes = np.abs(np.linalg.eigvalsh(H))
        diagonal = np.maximum(np.abs(np.diag(H)), 1e-9 * sizes.max())
        self.inverse_curvature = 1 / diagonal
        self.weakest = max(sizes.min(), 1e-9 * sizes.max())
        fastest = 1 / correlation_time(scenario)
        slowest = min(2 / scenario.run.duration, fastest / 1000)
        # Much faster than the delay gains nothing, and much faster than the dither cannot be averaged.
        delay = float(true_delays(scenario).max())
        quickest = min(fastest / 20, 1000 * slowest, max(50 / delay, 30 * slowest) if delay else math.inf)
        self.ranges = {"K": (slowest, quickest), "c": (3.0, 300.0), "washout": (slowest, fastest / 5)}
        if self.newton:
            self.ranges |= {"omega_r": (slowest / 2, quickest), "gamma0": (0.03, 2.0), "floor": (0.15, 0.75)}

    @property
    def dimensions(self) -> int:
        return len(self.ranges)

    def changes(self, point: Array) -> Changes:
        """The settings at a point of the cube, rounded to figures that a person would type."""
        at = {
            name: low * (high / low) ** share
            for (name, (low, high)), share in zip(self.ranges.items(), point, strict=True)
        }
        every_input = np.ones(self.scenario.n)
        values = {
            "K": at["K"] * (every_input if self.newton else self.inverse_curvature),
            "c": at["K"] * at["c"] * every_input,
            "washout": at["washout"],
        }
        if self.newton:
            sign = self.scenario.controller.curvature_sign
            values["omega_r"] = at["omega_r"]
            values["gamma0"] = np.diag(sign * at["gamma0"] * self.inverse_curvature)
            values["curvature_floor"] = at["floor"] * self.weakest
        return {f"controller.{name}": _two_figures(value).tolist() for name, value in values.items()}

    def gentler(self, point: Array, factor: float) -> Array:
        """The same tuning with K, and c with it, divided by `factor`."""
        low, high = self.ranges["K"]
        return point - np.eye(self.dimensions)[0] * math.log(factor) / math.log(high / low)


_two_figures = np.vectorize(lambda value: float(f"{value:.2g}"), otypes=[float])
