"""The checked parts of a scenario. `parameters.py` says what each field means."""

import math
from dataclasses import dataclass
from typing import Any

from esc_core.scenario.values import Matrix, Vector


@dataclass(frozen=True)
class PlantSettings:
    kind: str
    H: Matrix | None
    theta_star: Vector | None
    y_star: float | None
    formula: str | None
    sunlight: float | None
    delays: Vector
    output_delay: float
    lag: Vector
    noise: float


@dataclass(frozen=True)
class DitherSettings:
    kind: str
    a: Vector
    omega: float | Vector
    hold: float


@dataclass(frozen=True)
class ControllerSettings:
    law: str
    goal: str
    K: Vector
    c: Vector
    omega_r: float
    gamma0: Matrix
    theta0: Vector
    washout: float
    lowpass: float
    demodulation: str
    compensation: str
    curvature_floor: float
    delays: Vector | None
    theta_min: Vector | None
    theta_max: Vector | None
    rate_limit: Vector | None

    @property
    def curvature_sign(self) -> float:
        """The sign of H at the goal: −1 at a maximum, +1 at a minimum."""
        return -1.0 if self.goal == "max" else 1.0


@dataclass(frozen=True)
class RunSettings:
    duration: float
    dt: float
    seed: int
    record_every: int
    tolerance: float

    def in_samples(self, time: float) -> int:
        return round(time / self.dt)

    def first_sample_from(self, time: float) -> int:
        """The first sample that is not before `time`, forgiving the rounding of time / dt."""
        return math.ceil(time / self.dt - 1e-6)


@dataclass(frozen=True)
class Labels:
    inputs: tuple[str, ...] | None
    output: str
    time: str


@dataclass(frozen=True)
class Event:
    """Settings that change at `time`, as (path, whole value) pairs."""

    time: float
    changes: tuple[tuple[str, Any], ...]
