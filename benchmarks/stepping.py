"""Times ask and tell. It uses only what the first release had, so that it can time that release too.

python -m benchmarks.stepping
"""

import statistics
import time
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np

from esc_core import Controller, load_scenario

STEPS = 10_000


def step_times(
    ask: Callable[[], Iterable[float]],
    tell: Callable[[float], object],
    delays: tuple[int, int] = (0, 0),
    noise: float = 0.0,
    seed: int = 0,
) -> list[float]:
    """The processor time of each step on the paper's map, without the time that the plant takes."""
    lines = [deque([start] * delay) for start, delay in zip((1.0, 0.0), delays, strict=True)]
    theta, times = ask(), []
    for error in np.random.default_rng(seed).normal(0, noise, STEPS).tolist():
        for line, value in zip(lines, theta, strict=True):
            line.append(float(value))
        x1, x2 = (line.popleft() for line in lines)
        y = 5 - x1 * x1 - 2 * x1 * (x2 - 1) - 2 * (x2 - 1) ** 2 + error
        began = time.thread_time()
        tell(y)
        theta = ask()
        times.append(time.thread_time() - began)
    return times


def newton_steps() -> float:
    """The seconds of 10,000 steps with the paper's settings and no delay."""
    controller = Controller.from_scenario(load_scenario("paper").replace({"plant.delays": 0}))
    elapsed = statistics.median(sum(step_times(controller.ask, controller.tell)) for _ in range(3))
    if controller.status != "seeking":
        raise RuntimeError(controller.reason)
    return elapsed


if __name__ == "__main__":
    print(newton_steps())
