"""Which settings are in force at which sample, once events and delays are counted in."""

import bisect
import math
from dataclasses import dataclass

import numpy as np

from esc_core.arrays import Array
from esc_core.engine.tuning import Tuning
from esc_core.scenario.model import Scenario, stages
from esc_core.scenario.sections import PlantSettings


@dataclass(frozen=True, slots=True)
class Phase:
    """What stays constant from some sample until the sample `until`. Delays are in samples."""

    until: float
    tuning: Tuning
    #: From sending each input to measuring its effect, as the controller assumes it.
    assumed_delays: tuple[int, ...]
    #: The amplitudes that the dither now coming back was sent with.
    a_returning: Array
    holding: bool


class Schedule:
    """Delays are cut to `longest`: past the end of a run, a longer one would change only the memory used."""

    def __init__(self, scenario: Scenario, longest: int) -> None:
        starts_and_stages = list(stages(scenario))
        self._starts = [start for start, _ in starts_and_stages]
        self._stages = [stage for _, stage in starts_and_stages]
        self._run = scenario.run
        self._longest = longest
        self.output_delay = self._run.in_samples(scenario.plant.output_delay)

    def reach(self) -> int:
        """The longest delay, true or assumed, at any time."""
        true = max(max(stage.plant.delays) for stage in self._stages)
        assumed = max(max(stage.controller.delays or (0.0,)) for stage in self._stages)
        return max(self._samples((true,), self.output_delay) + self._samples((assumed,)))

    def plant_at(self, sample: int) -> PlantSettings:
        """The plant behind the measurement that arrives at `sample`."""
        return self._stage(sample - self.output_delay).plant

    def true_delays(self, sample: int) -> tuple[int, ...]:
        return self._samples(self.plant_at(sample).delays, self.output_delay)

    def phase(self, sample: int) -> Phase:
        stage = self._stage(sample)
        if stage.controller.compensation == "none":
            assumed = (0,) * stage.n
        elif stage.controller.delays is None:
            assumed = self.true_delays(sample)
        else:
            assumed = self._samples(stage.controller.delays)
        a_returning = [self._stage(sample - delay).dither.a[i] for i, delay in enumerate(assumed)]
        # An event is felt when it happens, and again when its effect comes back through each delay.
        until = min(self._next_start(sample - delay) + delay for delay in (0, self.output_delay, *assumed))
        return Phase(until, Tuning.of(stage), assumed, np.array(a_returning)[:, None], sample < max(assumed))

    def _samples(self, delays: tuple[float, ...], extra: int = 0) -> tuple[int, ...]:
        return tuple(min(self._run.in_samples(delay) + extra, self._longest) for delay in delays)

    def _stage(self, sample: int) -> Scenario:
        return self._stages[bisect.bisect_right(self._starts, max(sample, 0)) - 1]

    def _next_start(self, sample: int) -> float:
        index = bisect.bisect_right(self._starts, sample)
        return self._starts[index] if index < len(self._starts) else math.inf
