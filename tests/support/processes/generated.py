"""Random processes: a filter on each input, a curved map, a cost that is paid at once, and a slow sensor."""

import math
from collections.abc import Callable

import numpy as np

from esc_core.arrays import Array
from tests.support.processes.case import Plant, Process

#: Responses of unit gain, as the time constants of their zeros and poles. A complex pair rings.
RESPONSES: dict[str, tuple[list[complex], list[complex]]] = {
    "at once": ([], []),
    "one lag": ([], [1]),
    "three lags": ([], [0.6, 0.4, 0.3]),
    "wrong way first": ([-1], [1, 0.4]),
    "overshoot": ([2], [1, 0.2]),
    "ringing": ([], [0.15 + 0.45j, 0.15 - 0.45j]),
    "two time scales": ([1], [2, 0.15]),
}
#: Heights of the squared distance from the peak, which all begin as −d².
SHAPES: dict[str, Callable[[float], float]] = {
    "bowl": lambda d2: -d2,
    "bell": lambda d2: 300 * math.expm1(-d2 / 300),
    "cone": lambda d2: 50 - 10 * math.sqrt(25 + d2),
}


def linear_filter(kind: str, time: float, rest: float) -> Callable[[float], float]:
    """The response as a sum of its modes, each stepped exactly. `time` is its unit of time in readings."""
    zeros, poles = RESPONSES[kind]
    residues = [
        math.prod(1 - zero / pole for zero in zeros) / math.prod(1 - p / pole for p in poles if p != pole)
        for pole in poles
    ]
    shares, modes = [complex(1 - np.exp(-1 / (pole * time))) for pole in poles], [0j] * len(poles)

    def step(u: float) -> float:
        modes[:] = [mode + share * (u - rest - mode) for mode, share in zip(modes, shares, strict=True)]
        return rest + sum(r * mode for r, mode in zip(residues, modes, strict=True)).real if poles else u

    return step


def random_process(number: int) -> Process:
    """1 to 4 inputs in units from 10⁻³ to 10³, which start 4 to 10 amplitudes from the optimum."""
    rng, n = np.random.default_rng([number, 21]), 1 + number % 4
    a, best = 10 ** rng.uniform(-3, 3, n), rng.uniform(-30, 30, n)
    away = rng.standard_normal(n)
    away *= rng.uniform(4, 10) / np.linalg.norm(away)
    turn = np.linalg.qr(rng.standard_normal((n, n)))[0]
    curvature = turn * rng.uniform(0.3, 1, n) @ turn.T
    shape = SHAPES[rng.choice(list(SHAPES))]
    time = 2 * 10 ** rng.uniform(0, 1)
    kinds, times = rng.choice(list(RESPONSES), n).tolist(), time * rng.uniform(0.5, 1, n)
    # Paid when the command changes and repaid as the plant follows, so it leaves the optimum where it is.
    advance = rng.normal(0, 8, n) * (rng.random() < 0.5)
    sensor = "one lag" if rng.random() < 0.3 else "at once"
    sign, unit = rng.choice([-1, 1]), 10 ** rng.uniform(-3, 3)

    def build(start: Array, _: np.random.Generator) -> Plant:
        rest = start / a - best
        filters = [linear_filter(*each) for each in zip(kinds, times, rest.tolist(), strict=True)]
        measure = linear_filter(sensor, time / 3, shape(rest @ curvature @ rest))

        def read(command: Array) -> float:
            u = command / a - best
            x = np.array([follow(each) for follow, each in zip(filters, u.tolist(), strict=True)])
            return sign * unit * (500 + measure(shape(x @ curvature @ x) + float(advance @ (u - x))))

        return read

    is_rough = rng.random() < 0.3
    return Process(
        build,
        start=((best + away) * a).tolist(),
        a=a.tolist(),
        low=((best - 16) * a).tolist(),
        high=((best + 16) * a).tolist(),
        best=(best * a).tolist(),
        tolerance=(0.75 * a).tolist(),
        noise=unit * 10 ** rng.uniform(-1.7, -0.5),
        readings=5000,
        goal="max" if sign > 0 else "min",
        delays=(rng.integers(0, 30, n) * (rng.random() < 0.6)).tolist(),
        told=bool(rng.random() < 0.7),
        spikes=0.01 * is_rough,
        gaps=0.05 * is_rough,
    )
