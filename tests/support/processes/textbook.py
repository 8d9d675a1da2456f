"""Eight named processes. In most of them an input costs at once and pays late. Time is in readings."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from esc_core.arrays import Array
from tests.support.processes.case import Plant, Process

Rates = Callable[[Sequence[float], Sequence[float]], Sequence[float]]
Output = Callable[[Sequence[float], Sequence[float]], float]


def euler_plant(
    rates: Rates, output: Output, state: Sequence[float], start: Array, step: float, steps: int, run_in: int
) -> Plant:
    """A reading follows `steps` of Euler's method. The plant first spends `run_in` readings at `start`."""

    def read(command: Array) -> float:
        nonlocal state
        u = command.tolist()
        for _ in range(steps):
            state = [x + step * rate for x, rate in zip(state, rates(state, u), strict=True)]
        return output(state, u)

    for _ in range(run_in):
        read(start)
    return read


def heater(start: Array, rng: np.random.Generator) -> Plant:
    """The cost of power and of missing 50 °C, behind an element, a slow body and a coarse thermometer."""
    element = body = 21 + 0.6 * start[0]

    def read(u: Array) -> float:
        nonlocal element, body
        element += 0.39 * (21 + 0.6 * u[0] - element)
        body += 0.069 * (element - body)
        shown = 0.32 * round((body + rng.normal(0, 0.05)) / 0.32)
        return 6 * u[0] + (shown - 50) ** 2

    return read


def turbine(start: Array, _: np.random.Generator) -> Plant:
    """The generator's power under the torque law u·ω², which rises before the rotor has slowed."""

    def rates(x: Sequence[float], u: Sequence[float]) -> list[float]:
        captured = max(1 - 3 * (x[0] - 1) ** 2, 0.01)
        return [captured / x[0] - u[0] * x[0] ** 2]

    return euler_plant(rates, lambda x, u: u[0] * x[0] ** 3, [1.0], start, 1 / 24, 1, 300)


def mirror(start: Array, _: np.random.Generator) -> Plant:
    """The light coupled by a mirror whose two axes ring, with a damping ratio of 0.15."""
    angle, speed, frequency = start.copy(), np.zeros(2), np.array([0.5, 0.35])

    def read(u: Array) -> float:
        for _ in range(4):
            speed[:] += 0.25 * frequency * (frequency * (u - angle) - 0.3 * speed)
            angle[:] += 0.25 * speed
        return math.exp(-((angle[0] - 0.4) ** 2 + 2 * (angle[1] + 0.3) ** 2))

    return read


def williams_otto(start: Array, _: np.random.Generator) -> Plant:
    """The reactor's profit against the feed of B in kg/s and the temperature in °C, read every 30 s."""
    feed_a, mass = 1.8275, 2105

    def rates(x: Sequence[float], u: Sequence[float]) -> list[float]:
        (a, b, c, e, p), kelvin, outflow = x, u[1] + 273.15, (feed_a + u[0]) / mass
        first = 1.6599e6 * math.exp(-6666.7 / kelvin) * a * b
        second = 7.2117e8 * math.exp(-8333.3 / kelvin) * b * c
        third = 2.6745e12 * math.exp(-11111 / kelvin) * c * p
        return [
            feed_a / mass - outflow * a - first,
            u[0] / mass - outflow * b - first - second,
            2 * (first - second) - third - outflow * c,
            2 * second - outflow * e,
            second - third / 2 - outflow * p,
        ]

    def profit(x: Sequence[float], u: Sequence[float]) -> float:
        return (feed_a + u[0]) * (25.92 * x[3] + 1143.38 * x[4]) - 76.23 * feed_a - 114.34 * u[0]

    return euler_plant(rates, profit, [0.1, 0.4, 0.01, 0.3, 0.1], start, 3, 10, 300)


def van_de_vusse(start: Array, _: np.random.Generator) -> Plant:
    """The concentration of B in the isothermal reactor A → B → C, 2A → D, against the dilution rate."""

    def rates(x: Sequence[float], u: Sequence[float]) -> list[float]:
        a, b = x
        return [u[0] * (10 - a) - a * (5 + a) / 6, 5 * (a - 2 * b) / 6 - u[0] * b]

    return euler_plant(rates, lambda x, _: x[1], [3, 1], start, 0.02, 4, 500)


def chemostat(start: Array, _: np.random.Generator) -> Plant:
    """The harvest of a culture with Monod's growth, which washes out at a dilution rate of 0.83."""

    def rates(x: Sequence[float], u: Sequence[float]) -> list[float]:
        cells, food = x
        growth = cells * food / (food + 0.2)
        return [growth - u[0] * cells, u[0] * (1 - food) - growth]

    return euler_plant(rates, lambda x, u: u[0] * x[0], [0.9, 0.1], start, 0.02, 5, 600)


def wandering(start: Array, rng: np.random.Generator) -> Plant:
    """A quadratic behind two lags, on a level that takes a random walk."""

    def rates(x: Sequence[float], u: Sequence[float]) -> list[float]:
        return [0.2 * (u[0] - x[0]), 0.08 * (u[1] - x[1]), rng.normal(0, 0.01)]

    def height(x: Sequence[float], _: Sequence[float]) -> float:
        return x[2] - (x[0] - 1) * (x[0] - 1 + x[1]) - 1.5 * x[1] ** 2

    return euler_plant(rates, height, [*start, 0.0], start, 1, 1, 0)


def fast_and_slow(start: Array, _: np.random.Generator) -> Plant:
    """One input acts at once, one through three lags, and one overshoots. The sensor lags too."""

    def rates(x: Sequence[float], u: Sequence[float]) -> list[float]:
        return [0.2 * (u[1] - x[0]), 0.2 * (x[0] - x[1]), 0.2 * (x[1] - x[2]), 0.07 * (u[2] - x[3])]

    def height(x: Sequence[float], u: Sequence[float]) -> float:
        p, q, r = u[0] - 2, (x[2] - 50) / 20, 10 * (2 * u[2] - x[3] - 0.3)
        return 10 / (1 + 0.3 * (p * p + 0.6 * p * q + q * q + r * r))

    true_value = euler_plant(rates, height, start[[1, 1, 1, 2]].tolist(), start, 1, 1, 0)
    shown = true_value(start)

    def read(u: Array) -> float:
        nonlocal shown
        shown += 0.3 * (true_value(u) - shown)
        return shown

    return read


# The plant, its start, a, the bounds, the optimum, the tolerance and the noise.
# fmt: off
TEXTBOOK = {
    "heater": Process(heater, [15], [6], [0], [80], [40], [2.5], 0, goal="min"),
    "turbine": Process(turbine, [0.5], [0.08], [0.2], [1.6], [1], [0.06], 0.002),
    "mirror": Process(mirror, [-0.4, 0.2], [0.1] * 2, [-2] * 2, [2] * 2, [0.4, -0.3], [0.06] * 2, 0.003),
    "williams-otto": Process(williams_otto, [3.5, 78], [0.2, 1.5], [2.5, 70], [7, 100], [4.787, 89.7],
                             [0.15, 1], 0.5, 3000),
    "van-de-vusse": Process(van_de_vusse, [0.4], [0.12], [0.1], [4], [1.292], [0.1], 0.002),
    "chemostat": Process(chemostat, [0.3], [0.025], [0.1], [0.78], [0.592], [0.02], 0.001),
    "wandering": Process(wandering, [-0.5, 1], [0.25] * 2, [-3] * 2, [3] * 2, [1, 0], [0.2] * 2, 0.005, 3000),
    "fast-and-slow": Process(fast_and_slow, [1.2, 65, 0.22], [0.15, 3, 0.015], [0] * 3, [5, 100, 1],
                             [2, 50, 0.3], [0.12, 2.4, 0.012], 0.02, 3000),
}
# fmt: on
