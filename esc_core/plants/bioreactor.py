"""A continuous culture, whose productivity is set by the dilution rate. Time is in hours."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from esc_core.arrays import Array
from esc_core.numerics.runge_kutta import Solution
from esc_core.plants.base import Map, Plant
from esc_core.plants.equations import Equations
from esc_core.schema.sections import PlantSettings, PlantSetup
from esc_core.schema.values import refuse

_GROWTH, _SUBSTRATE_USE, _FEED, _YIELD = 0.55, 1.5, 2.0, 3.0
_LONGEST_STEP = 0.1


class Bioreactor(Plant):
    name = "bioreactor"
    label = "Bioreactor"
    example = "bioreactor"
    inputs = 1
    near_peak = (0.5,)
    loud_noise = 0.05

    def settled(self, plant: PlantSettings) -> Map:
        return lambda theta, _: _settled_output(theta[0])

    def equations(self, plant: PlantSettings) -> Equations:
        return _EQUATIONS

    def check(self, setup: PlantSetup) -> None:
        if setup.run.dt > 1:
            raise refuse(
                "run.dt", setup.run.dt, "it must be at most 1 (hour), to follow the bioreactor's dynamics"
            )

    def tex(self, plant: PlantSettings) -> list[str]:
        rates = r"\dot{q}_1=(μ−θ^D)q_1,\quad \dot{q}_2=(2−q_2)θ^D−1.5μq_1"
        return ["3μq_1", rates, r"μ=0.55q_2"]


def _settled_output(dilution: Array) -> Array:
    """Past 1.1 the culture washes out."""
    biomass = np.maximum(_FEED - dilution / _GROWTH, 0.0) / _SUBSTRATE_USE
    return np.where(dilution >= 0, _YIELD * dilution * biomass, np.nan)


def _output(values: Sequence[Any]) -> Array:
    biomass, substrate, dilution, _ = values
    return np.where(dilution >= 0, _YIELD * _GROWTH * substrate * biomass, np.nan)


def _rates(x1: float, x2: float, u: float) -> tuple[float, float]:
    growth = _GROWTH * x2 * x1
    return growth - u * x1, (_FEED - x2) * u - _SUBSTRATE_USE * growth


def reactor_path(start: Array, dilution: Array, dt: float) -> Array:
    """Biomass and substrate as (2, T + 1), by Runge–Kutta steps with the input held over each sample."""
    steps = math.ceil(dt / _LONGEST_STEP)
    h = dt / steps
    half, sixth = h / 2, h / 6
    x1, x2 = start.tolist()
    path = [(x1, x2)]
    for u in np.where(dilution >= 0, dilution, np.nan).tolist():
        for _ in range(steps):
            a1, a2 = _rates(x1, x2, u)
            b1, b2 = _rates(x1 + half * a1, x2 + half * a2, u)
            c1, c2 = _rates(x1 + half * b1, x2 + half * b2, u)
            d1, d2 = _rates(x1 + h * c1, x2 + h * c2, u)
            x1 += sixth * (a1 + 2 * (b1 + c1) + d1)
            x2 += sixth * (a2 + 2 * (b2 + c2) + d2)
        path.append((x1, x2))
    return np.array(path).T


_EQUATIONS = Equations(
    start=(0.1, 1.0),
    rates=lambda values: _rates(*values[:3]),
    output=_output,
    own_solver=lambda state, theta, _, dt: Solution(reactor_path(state, theta[0], dt)),
)
