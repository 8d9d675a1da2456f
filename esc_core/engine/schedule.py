"""Which settings are in force at which sample, once events and delays are counted in."""

import bisect
import math
from dataclasses import replace
from itertools import chain, groupby, pairwise

import numpy as np

from esc_core.engine.bounds import motion_bounds
from esc_core.laws.running import ActiveSettings
from esc_core.scenario.delays import assumed_samples, is_searched, true_samples
from esc_core.scenario.model import Scenario, stages
from esc_core.schema.sections import PlantSettings
from esc_core.schema.values import Vector

#: Amplitudes in order, each with the sample until which it was in force.
Amplitudes = tuple[tuple[int, Vector], ...]


class Schedule:
    """Delays are cut to `longest`: past the end of a run, a longer one would change only the memory used."""

    def __init__(self, scenario: Scenario, longest: int, earlier: Amplitudes = ()) -> None:
        starts_and_stages = list(stages(scenario))
        #: What the dither was sent with before an operator changed the scenario.
        self.earlier = earlier
        first, starts = starts_and_stages[0][1], [0, *(until for until, _ in earlier)]
        before = [replace(first, dither=replace(first.dither, a=a)) for _, a in earlier]
        starts_and_stages[:1] = zip(starts, [*before, first], strict=True)
        self._starts = [start for start, _ in starts_and_stages]
        self._stages = [stage for _, stage in starts_and_stages]
        changes = [(start, old, new) for (_, old), (start, new) in pairwise(starts_and_stages)]
        #: The starts whose effect reaches y later: through each assumed delay, and through the output's.
        self._new_amplitudes = [0, *(start for start, old, new in changes if old.dither.a != new.dither.a)]
        self._new_plants = [0, *(start for start, old, new in changes if old.plant != new.plant)]
        self._run = scenario.run
        self._longest = longest
        self.output_delay = self._run.in_samples(scenario.plant.output_delay)
        plants = (self.plant_at(start + self.output_delay) for start in self._new_plants)
        true = (true_samples(plant, self._run) for plant in plants)
        stated = (map(self._run.in_samples, stage.controller.delays or ()) for stage in self._stages)
        searched = self._run.in_samples(scenario.controller.max_delay or 0)
        self._reach = min(max(searched, *chain(*true, *stated)), longest)

    def reach(self) -> int:
        """The longest delay, true, assumed or searched for, at any time."""
        return self._reach

    def amplitudes_before(self, sample: int) -> Amplitudes:
        """Those of the dither that may still be on its way at `sample`."""
        oldest = max(sample - self.reach(), 0)
        ends = [*(start for start in self._starts[1:] if start < sample), sample]
        ends_and_stages = zip(ends, self._stages, strict=False)
        spans = [(end, stage.dither.a) for end, stage in ends_and_stages if end > oldest]
        return tuple(list(same)[-1] for _, same in groupby(spans, key=lambda span: span[1]))

    def plant_at(self, sample: int) -> PlantSettings:
        """The plant behind the measurement that arrives at `sample`."""
        return self._stage(sample - self.output_delay).plant

    def true_delays(self, sample: int) -> tuple[int, ...]:
        return self._capped(true_samples(self.plant_at(sample), self._run))

    def active(self, sample: int, found: tuple[int, ...] | None = None, waits: bool = True) -> ActiveSettings:
        """A controller that searches for its delays gives those `found`, and whether it still `waits`."""
        stage = self._stage(sample)
        controller = stage.controller
        if is_searched(controller):
            stated = self._capped(tuple(map(self._run.in_samples, controller.delays or ()))) or None
            assumed = found or (0,) * stage.n
        else:
            stated = assumed = self._capped(assumed_samples(controller, self.plant_at(sample), self._run))
            waits = sample < max(assumed)
        a_delayed = np.array([[self._stage(sample - delay).dither.a[i]] for i, delay in enumerate(assumed)])
        until = min(
            _next(self._starts, sample),
            _next(self._new_plants, sample - self.output_delay) + self.output_delay,
            *(_next(self._new_amplitudes, sample - delay) + delay for delay in assumed),
        )
        a = np.array(stage.dither.a)[:, None]
        return ActiveSettings(until, stage, a, assumed, a_delayed, waits, motion_bounds(stage), stated)

    def _capped(self, delays: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(min(delay, self._longest) for delay in delays)

    def _stage(self, sample: int) -> Scenario:
        return self._stages[bisect.bisect_right(self._starts, max(sample, 0)) - 1]


def _next(starts: list[int], sample: int) -> float:
    index = bisect.bisect_right(starts, sample)
    return starts[index] if index < len(starts) else math.inf
