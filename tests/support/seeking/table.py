"""The named cases, each with the median count that the law is meant to reach."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from esc_core.arrays import Array
from esc_core.plants.solar import solar_power
from tests.support.seeking.case import Case

_H = np.array([[-2.0, -2.0], [-2.0, -4.0]])


class Row(NamedTuple):
    goal: int
    #: The case for a seed.
    case: Callable[[int], Case]


def _quadratic(best: Callable[[int], ArrayLike], H: Array = _H) -> dict[str, Any]:
    def height(x: Array, t: int) -> float:
        error = x - np.asarray(best(t))
        return 5 + float(error @ H @ error) / 2

    return {"height": height, "best": best}


def _still(height: Callable[[Array], Any], *best: float) -> dict[str, Any]:
    return {"height": lambda x, _: float(height(x)), "best": lambda _: best}


PAPER = Case(
    **_quadratic(lambda _: (0, 1)),
    start=(1, 0),
    a=0.22,
    delays=(50, 100),
    samples=3000,
    noise=0.05,
    tolerance=0.1,
    low=-3,
    high=3,
)


def _row(goal: int, samples: int, **changes: Any) -> Row:
    return Row(goal, lambda _: replace(PAPER, samples=samples, **changes))


def _eight(seed: int) -> Case:
    rng = np.random.default_rng([seed, 8])
    A, peak = rng.standard_normal((8, 8)), rng.uniform(-1, 1, 8)
    bowl = _quadratic(lambda _: peak, -(A @ A.T / 8 + np.eye(8) / 2))
    return replace(
        PAPER, **bowl, start=(0,) * 8, a=0.2, delays=tuple(range(10, 90, 10)), samples=2000, noise=0.02
    )


_UNKNOWN = {"delays": (47, 103), "told": False}
_JUMP = _quadratic(lambda t: (0, 1) if t < 1000 else (1, 2))
_UNITS = _still(lambda x: 100 - 0.02 * (x[0] - 350) ** 2 - 400 * (x[1] - 1.2) ** 2, 350, 1.2)
_HILL = _still(lambda x: np.exp(-np.sum((x - (0.3, -0.2, 0.5)) ** 2)), 0.3, -0.2, 0.5)
_VALLEY = _still(lambda x: -((1 - x[0]) ** 2) - 10 * (x[1] - x[0] ** 2) ** 2, 1, 1)
_TYRE = _still(lambda x: 1.2801 * (1 - np.exp(-23.99 * x[0])) - 0.52 * x[0], 0.17)
_SOLAR = _still(lambda x: solar_power(x, 1.0)[0], 46.9)

# fmt: off
TABLE = {
    "direct": _row(50, 1000, delays=(0, 0)),
    "clean": _row(220, 1000, noise=0),
    "paper": _row(250, 3000),
    "noisy": _row(600, 3000, noise=0.2),
    "unknown": _row(320, 1500, **_UNKNOWN),
    "unknown, noisy": _row(750, 2400, **_UNKNOWN, noise=0.2),
    "bound": _row(260, 1000, low=(0.5, -3), start=(2, 0), best=lambda _: (0.72, 0.64)),
    "spikes": _row(300, 1200, spikes=0.02),
    "jump": _row(1300, 2400, **_JUMP),
    "drift": _row(700, 2000, **_quadratic(lambda t: (5e-4 * t, 1 - 2.5e-4 * t))),
    "delays change": _row(1400, 2400, **_JUMP, told=False, later_delays=(1000, (70, 85))),
    "lag": _row(600, 2000, lag=3),
    "lag, unknown": _row(1200, 3000, **_UNKNOWN, lag=3),
    "units": _row(120, 600, **_UNITS, start=(300, 1), a=(5, 0.03), low=(200, 0), high=(500, 2),
                  delays=(12, 30), noise=0.1, tolerance=(2.5, 0.01)),
    "hill": _row(140, 1000, **_HILL, start=(1.3, 0.8, 0), a=0.15, delays=(5, 20, 10), noise=0.005),
    "valley": _row(450, 1200, **_VALLEY, start=(-1.2, 1), a=0.05, delays=(10, 20), noise=0.001),
    "tyre": _row(180, 800, **_TYRE, start=(0.6,), a=0.02, low=0, high=1, delays=(10,), noise=0.005,
                 tolerance=0.02),
    "solar": _row(130, 600, **_SOLAR, start=(20,), a=1, low=0, high=59, delays=(10,), noise=0.5,
                  tolerance=0.5),
    "eight": Row(500, _eight),
}
# fmt: on
