"""The paper's map under ask and tell, for 110 pairs of delays with one tuning."""

import itertools
import math
from collections import deque

from esc_core import Controller, Scenario

MEASUREMENTS = 3000
TOLERANCE = 0.1
PAIRS = list(itertools.product(range(45, 56), range(95, 105)))
TUNING = {
    "theta0": [1, 0],
    "K": 0.005,
    "omega_r": 0.001,
    "gamma0": -0.3,
    "washout": 0.2,
    "curvature_floor": 1,
}


def measurements_needed(delays: tuple[int, int], seed: int) -> int | None:
    """How many it takes until θ̂ stays near the paper's optimum; None unless that holds for the last fifth."""
    settings = {"controller": {**TUNING, "delays": delays}, "run": {"dt": 1, "seed": seed}}
    controller = Controller.from_scenario(Scenario.from_dict(settings))
    in_flight = [deque([start] * delay) for start, delay in zip(controller.theta_hat, delays, strict=True)]
    needed = 0
    for count in range(1, MEASUREMENTS + 1):
        for line, value in zip(in_flight, controller.ask().tolist(), strict=True):
            line.append(value)
        x1, x2 = (line.popleft() for line in in_flight)
        controller.tell(5 - x1**2 - 2 * x1 * (x2 - 1) - 2 * (x2 - 1) ** 2)
        if math.dist(controller.theta_hat.tolist(), (0, 1)) > TOLERANCE:
            needed = count
    return needed if needed < 0.8 * MEASUREMENTS else None
