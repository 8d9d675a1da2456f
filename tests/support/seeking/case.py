"""A plant that gives one reading a second, and a plain loop that closes it through ask and tell."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from esc_core import Controller, Scenario
from esc_core.arrays import Array

MAX_DELAY = 150


@dataclass(frozen=True)
class Case:
    #: y from the inputs and the sample's number, and the best θ̂ at a sample.
    height: Callable[[Array, int], float]
    best: Callable[[int], ArrayLike]
    start: tuple[float, ...]
    a: float | tuple[float, ...]
    delays: tuple[int, ...]
    samples: int
    noise: float
    #: One number bounds the distance, and one for each input bounds each error.
    tolerance: float | tuple[float, ...]
    low: float | tuple[float, ...]
    high: float | tuple[float, ...]
    goal: str = "max"
    told: bool = True
    #: From this sample on, the delays are these.
    later_delays: tuple[int, tuple[int, ...]] | None = None
    lag: float = 0.0
    output_lag: float = 0.0
    #: The share of readings that are 100 too high, and the step that readings are rounded to.
    spikes: float = 0.0
    step: float = 0.0


class Seeker(Protocol):
    @property
    def theta_hat(self) -> Array: ...

    def ask(self) -> Array: ...

    def tell(self, y: float) -> None: ...


class Score(NamedTuple):
    #: The last sample at which θ̂ was outside the tolerance.
    count: int  # type: ignore[assignment]
    #: Whether that was before the last fifth.
    settled: bool
    #: The sum of |y* − y|, without the noise.
    regret: float


def controller_for(case: Case, seed: int, fade: float = 1.0, **settings: Any) -> Controller:
    """It is given the start, a, the bounds, the goal, and the delays or their limit. Nothing else."""
    given = {"theta0": case.start, "goal": case.goal, "theta_min": case.low, "theta_max": case.high}
    delays = {"delays": case.delays} if case.told else {"max_delay": MAX_DELAY}
    scenario = {
        "controller": {"law": "least-squares", **given, **delays, **settings},
        "dither": {"a": case.a, "fade": fade},
        "run": {"dt": 1, "seed": seed},
    }
    return Controller.from_scenario(Scenario.from_dict(scenario))


def score(case: Case, seeker: Seeker, seed: int) -> Score:
    rng = np.random.default_rng(seed)
    errors = case.noise * rng.standard_normal(case.samples) + 100 * (rng.random(case.samples) < case.spikes)
    inputs, delays = np.arange(len(case.start)), np.array(case.delays)
    # Row t + 1 is the command of sample t, and row 0 stands for all time before.
    sent = np.tile(np.array(case.start, dtype=float), (case.samples + 1, 1))
    estimates, best = (
        np.empty_like(sent[1:]),
        np.array([case.best(t) for t in range(case.samples)], dtype=float),
    )
    x, y, regret = sent[0], case.height(sent[0], 0), 0.0
    before, after = (math.exp(-1 / lag) if lag else 0.0 for lag in (case.lag, case.output_lag))
    for t in range(case.samples):
        estimates[t], sent[t + 1] = seeker.theta_hat, seeker.ask()
        if case.later_delays and t == case.later_delays[0]:
            delays = np.array(case.later_delays[1])
        x = before * x + (1 - before) * sent[np.maximum(t + 1 - delays, 0), inputs]
        y = after * y + (1 - after) * case.height(x, t)
        regret += abs(case.height(best[t], t) - y)
        reading = y + errors[t]
        seeker.tell(case.step * round(reading / case.step) if case.step else reading)
    if isinstance(case.tolerance, tuple):
        outside = (np.abs(estimates - best) > case.tolerance).any(axis=1)
    else:
        outside = np.linalg.norm(estimates - best, axis=1) > case.tolerance
    count = int(np.flatnonzero(outside).max(initial=0))
    return Score(count, count < 0.8 * case.samples, regret)
