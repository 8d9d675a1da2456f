"""A rig: the equipment's signals, how to reach them, and how to control them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from esc_core import Controller, Scenario
from esc_core.arrays import Array
from esc_core.scenario.starting import gainless_scenario
from esc_rig.connections.base import Connection, Point, Reading
from esc_rig.journal import Description


@dataclass(frozen=True)
class RigSignal:
    """Something that is read. A value outside `valid` is a fault of the sensor."""

    name: str
    point: Point
    valid: tuple[float, float] = (-math.inf, math.inf)

    def checked(self, reading: Reading) -> Reading:
        if isinstance(reading, str):
            return reading
        if not math.isfinite(reading):
            return f"it reads {reading}"
        if not self.valid[0] <= reading <= self.valid[1]:
            return f"it reads {reading:.6g}, outside {self.valid[0]:g} to {self.valid[1]:g}"
        return reading


@dataclass(frozen=True)
class Input:
    """`set_point` is what is written, and `readback` a measurement of what the actuator made of it."""

    set_point: RigSignal
    start: float | None
    readback: RigSignal | None
    #: How near the read-back must come to the command, and within how many seconds.
    readback_tolerance: float
    readback_time: float


class Readings(NamedTuple):
    """What one sample read. NaN stands for a reading that was lost, or that the rig does not have."""

    #: The output, the limits and the disturbances.
    measured: Array
    set_points: Array
    readbacks: Array
    #: The set-points that count as lost because they lie outside their bounds.
    outside_bounds: Array
    #: Why a reading was lost, by signal name.
    lost: dict[str, str]


@dataclass(frozen=True)
class Rig:
    description: Description
    kind: str
    #: Makes a connection that is not yet open.
    connection: Callable[[], Connection]
    inputs: tuple[Input, ...]
    #: The output, the limits and the disturbances.
    measured: tuple[RigSignal, ...]
    heartbeat: RigSignal | None
    #: Seconds: the longest wait for the equipment, and the longest time without it before an alarm.
    timeout: float
    max_silence: float
    journal_mb: float
    #: Scenario settings by path, but for the start, the amplitudes and the bounds.
    settings: dict[str, Any]

    def each_input(self, field: str) -> Array:
        """A field of `InputInfo`. No rate limit is an infinite one."""
        values = [getattr(each, field) for each in self.description.inputs]
        return np.array([math.inf if value is None else value for value in values], float)

    def signals_read(self, *, with_set_points: bool) -> Iterator[RigSignal]:
        yield from self.measured
        yield from (each.readback for each in self.inputs if each.readback)
        yield from (each.set_point for each in self.inputs if with_set_points)

    def readings(self, signals: Sequence[RigSignal], raw: Sequence[Reading]) -> Readings:
        checked = {signal.name: signal.checked(each) for signal, each in zip(signals, raw, strict=True)}
        lost = {name: f"{name}: {why}." for name, why in checked.items() if isinstance(why, str)}

        def values(wanted: Sequence[RigSignal | None]) -> Array:
            found = (checked.get(signal.name) if signal else None for signal in wanted)
            return np.array([value if isinstance(value, float) else math.nan for value in found])

        set_points, readbacks = (
            [each.set_point for each in self.inputs],
            [each.readback for each in self.inputs],
        )
        numbers = {one.name: each for one, each in zip(signals, raw, strict=True) if isinstance(each, float)}
        outside = [numbers.get(each.name, math.nan) if each.name in lost else math.nan for each in set_points]
        return Readings(values(self.measured), values(set_points), values(readbacks), np.array(outside), lost)

    def lost_measurements(self, readings: Readings) -> dict[str, str]:
        """Without the set-points, which equipment need not let us read."""
        names = (signal.name for signal in self.signals_read(with_set_points=False))
        return {name: readings.lost[name] for name in names if name in readings.lost}

    def listed(self, values: Array) -> str:
        """One for each input, as in "Fan 90 %"."""
        pairs = zip(self.description.inputs, values, strict=True)
        return ", ".join(f"{each.name} {value:.6g} {each.unit}".rstrip() for each, value in pairs)

    def kept_limits(self) -> dict[str, tuple[float | None, float | None]]:
        """Those that the controller keeps. One that only trips is no concern of its."""
        ranges = {each.name: (each.min, each.max) for each in self.description.limits}
        return {name: ends for name, ends in ranges.items() if ends != (None, None)}

    def new_controller(self, start: Array) -> Controller:
        rig, settings = self.description, self.settings
        bounds = {"theta_min": self.each_input("min"), "theta_max": self.each_input("max")}
        controller = {"theta0": start, "goal": rig.goal, **bounds}
        controller |= {key: settings.get(f"controller.{key}") for key in ("delays", "max_delay")}
        scenario = gainless_scenario(controller, self.each_input("amplitude"), rig.period, seed=0)
        if rig.law != scenario.controller.law:
            # Only the least-squares law goes without gains, so another starts from the usual defaults.
            kept = {path: scenario.get(path) for path in ("plant.kind", "dither.a", "run.dt", "run.duration")}
            given = {f"controller.{key}": value for key, value in controller.items()}
            scenario = Scenario.from_dict(kept | given | settings)
        disturbances = [each.name for each in rig.disturbances]
        return Controller.from_scenario(
            scenario.replace(settings), limits=self.kept_limits() or None, disturbances=disturbances or None
        )
