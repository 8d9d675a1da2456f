"""A process as a black box, and a plain loop that closes it through ask and tell."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esc_core import Controller
from esc_core.arrays import Array

#: Takes the command for one reading, and gives that reading without its noise.
Plant = Callable[[Array], float]
MAX_DELAY = 40


@dataclass(frozen=True)
class Process:
    #: Makes the plant, at rest at the given command.
    build: Callable[[Array, np.random.Generator], Plant]
    start: Sequence[float]
    a: Sequence[float]
    low: Sequence[float]
    high: Sequence[float]
    best: Sequence[float]
    tolerance: Sequence[float]
    noise: float
    readings: int = 2000
    goal: str = "max"
    #: In readings. The controller gets them, or else only `MAX_DELAY`.
    delays: Sequence[int] | int = 0
    told: bool = True
    #: The shares of readings that are wild, and that are lost.
    spikes: float = 0.0
    gaps: float = 0.0


class Result(NamedTuple):
    #: The last reading at which θ̂ was outside the tolerance, and whether that was before the last fifth.
    last_outside: int
    settled: bool
    #: The final error in tolerances, and what the controller said of itself then.
    error: float
    health: str
    settling_time: float

    @property
    def misleads(self) -> bool:
        return self.error > 3 and self.health == "ok"


def controller_for(process: Process, seed: int) -> Controller:
    return Controller.start(
        process.start,
        process.a,
        goal=process.goal,
        theta_min=process.low,
        theta_max=process.high,
        delays=process.delays if process.told else None,
        max_delay=None if process.told else MAX_DELAY,
        seed=seed,
    )


def run(process: Process, seed: int, controller: Controller | None = None) -> Result:
    controller, rng = controller or controller_for(process, seed), np.random.default_rng(seed)
    start = np.array(process.start, dtype=float)
    plant, delays = process.build(start, rng), np.broadcast_to(process.delays, len(start)).tolist()
    sent = deque([start] * (max(delays) + 1), maxlen=max(delays) + 1)
    errors = process.noise * rng.standard_normal(process.readings)
    errors += 1e4 * process.noise * (rng.random(process.readings) < process.spikes)
    errors[rng.random(process.readings) < process.gaps] = np.nan
    estimates = np.empty((process.readings, len(start)))
    for t, error in enumerate(errors.tolist()):
        sent.appendleft(controller.ask())
        controller.tell(plant(np.array([sent[delay][i] for i, delay in enumerate(delays)])) + error)
        estimates[t] = controller.theta_hat
    distance = (np.abs(estimates - process.best) / process.tolerance).max(axis=1)
    last = int(np.flatnonzero(distance > 1).max(initial=-1)) + 1
    settled = last < 0.8 * process.readings
    return Result(last, settled, float(distance[-1]), controller.health, controller.settling_time)
