"""The checked sections of a scenario. The table in `scenario/parameters.py` says what each field means."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from esc_core.schema.values import Matrix, Vector


@dataclass(frozen=True)
class Section:
    #: The settings that parts bring along, by name. Those of a part that is not chosen are None.
    brought: tuple[tuple[str, Any], ...] = field(default=(), kw_only=True)

    def own(self, name: str) -> Any:
        """A setting that a part has declared, such as "sunlight" for plant.sunlight."""
        for key, value in self.brought:
            if key == name:
                return value
        raise KeyError(name)

    # Users read these as attributes too. Hidden from the type checker, which would miss misspelt fields.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            try:
                return self.own(name)
            except KeyError:
                raise AttributeError(f"{type(self).__name__} has no setting {name!r}.") from None


@dataclass(frozen=True)
class PlantSettings(Section):
    kind: str
    theta_star: Vector | None
    delays: Vector
    output_delay: float
    lag: Vector
    input_filter: tuple[str, ...] | None
    output_filter: str | None
    noise: float


@dataclass(frozen=True)
class DitherSettings(Section):
    kind: str
    a: Vector
    omega: float | Vector
    hold: float


@dataclass(frozen=True)
class ControllerSettings(Section):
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
    curvature_floor: float | Vector
    delays: Vector | None
    max_delay: float | None
    spike_limit: float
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
    tolerance: float | Vector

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
    #: The same as it is saved. A path such as "controller.K[1]" leaves the other inputs as they are then.
    stated: tuple[tuple[str, Any], ...]


class Setup(Protocol):
    """All that a dither or a law may know of a scenario: not its plant."""

    @property
    def n(self) -> int: ...
    @property
    def dither(self) -> DitherSettings: ...
    @property
    def controller(self) -> ControllerSettings: ...
    @property
    def run(self) -> RunSettings: ...


class PlantSetup(Setup, Protocol):
    """A scenario as a plant sees it."""

    @property
    def plant(self) -> PlantSettings: ...
