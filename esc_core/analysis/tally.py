"""What happened over all samples of a run, which the recorded rows alone would miss."""

import math
from dataclasses import dataclass

import numpy as np

from esc_core.engine.loop import Fault, SolvedBlock
from esc_core.scenario.delays import assumed_samples, is_searched
from esc_core.scenario.model import Scenario


@dataclass
class RunTally:
    samples: int = 0
    fault: Fault | None = None
    floored_samples: int = 0
    #: The first and last sample on which the curvature floor acted.
    floored_span: tuple[int, int] | None = None
    #: The delays that the controller assumed last, in samples. NaN is one that it has not found.
    delays: tuple[float, ...] = ()

    def note(self, stretch: SolvedBlock) -> None:
        self.samples = stretch.start + stretch.length
        self.fault = stretch.fault
        self.delays = tuple(stretch.delays.tolist())
        if stretch.trace.floored is None:
            return
        floored = np.flatnonzero(stretch.trace.floored[: stretch.length])
        if floored.size:
            self.floored_samples += floored.size
            first = self.floored_span[0] if self.floored_span else stretch.start + int(floored[0])
            self.floored_span = (first, stretch.start + int(floored[-1]))


def rounded_delays(scenario: Scenario) -> tuple[list[float], list[float]]:
    """The plant's input delays, and the delays that the controller assumes, rounded to whole samples."""
    true = map(scenario.run.in_samples, scenario.plant.delays)
    assumed = assumed_samples(scenario.controller, scenario.plant, scenario.run)
    return [time_of(scenario, d) for d in true], [time_of(scenario, d) for d in assumed]


def final_assumed_delays(scenario: Scenario, ending: RunTally) -> list[float | None]:
    """Those that the controller was told at the start, or else those that it had found by the end."""
    if not is_searched(scenario.controller):
        return list(rounded_delays(scenario)[1])
    return [None if math.isnan(delay) else time_of(scenario, delay) for delay in ending.delays]


def time_of(scenario: Scenario, sample: float) -> float:
    """Without the rounding error of the product, so that 7 samples of 0.01 read as 0.07."""
    return float(f"{sample * scenario.run.dt:.14g}")
