"""Finds where the equipment stands before anything is written."""

import math
import time
from collections.abc import Callable

import numpy as np

from esc_core.arrays import Array
from esc_rig.errors import EquipmentError
from esc_rig.journal import Status
from esc_rig.link import Link
from esc_rig.rig import Readings, Rig

START_REMEDY = "Bring it inside, or give it a `start` or a `readback`."
# The seconds for which it tries to connect, and waits for pushed values beyond the age that they may have.
_PATIENCE = 3.0


def first_readings(link: Link, is_enough: Callable[[Readings], bool]) -> Readings:
    """With time to connect. Where values are pushed, it waits for them until `is_enough`."""
    began, longest_age = time.monotonic(), max(signal.point.max_age for signal in link.signals)
    with link.patient():
        while True:
            readings = link.read()
            is_awaited = link.is_pushed and not is_enough(readings)
            patience = _PATIENCE if link.fault else _PATIENCE + longest_age if is_awaited else 0
            if time.monotonic() - began >= patience:
                return readings
            time.sleep(0.02)


def present_values(rig: Rig, readings: Readings) -> Array:
    """The set-points, or else the read-backs. NaN where neither is known and near enough to the bounds."""
    nearest = np.clip(readings.readbacks, rig.each_input("min"), rig.each_input("max"))
    is_near = np.abs(nearest - readings.readbacks) <= [each.readback_tolerance for each in rig.inputs]
    return np.where(np.isfinite(readings.set_points), readings.set_points, np.where(is_near, nearest, np.nan))


def has_readbacks(rig: Rig, readings: Readings) -> bool:
    return not any(each.readback and each.readback.name in readings.lost for each in rig.inputs)


def first_start(rig: Rig, readings: Readings) -> tuple[Array, Array]:
    """Where the search begins, and the values from which the rate limit counts."""
    start, present = [], present_values(rig, readings)
    for each, value in zip(rig.inputs, present.tolist(), strict=True):
        if each.start is None and math.isnan(value):
            names = [signal.name for signal in (each.set_point, each.readback) if signal]
            why = "".join(f" {readings.lost[name]}" for name in names if name in readings.lost)
            raise EquipmentError(f"{names[0]} has no present value within its bounds.{why} {START_REMEDY}")
        start.append(value if each.start is None else each.start)
    found = np.where(np.isnan(present), readings.outside_bounds, present)
    both = np.clip(
        [start, np.where(np.isnan(found), start, found)], rig.each_input("min"), rig.each_input("max")
    )
    return both[0], both[1]


def resumed_range(rig: Rig, readings: Readings, status: Status) -> Array:
    """The least and the greatest value that each input may hold, as two rows.

    A set-point tells exactly. A read-back lags, so it overrules what was last sent only if it has had its
    time to follow, and is still far from that.
    """
    present, sent = present_values(rig, readings), np.array(status.possible).T
    is_far = np.abs(present - sent).min(axis=0) > [each.readback_tolerance for each in rig.inputs]
    has_had_time = [time.time() - status.reported_at > each.readback_time for each in rig.inputs]
    return np.where((is_far & has_had_time) | np.isfinite(readings.set_points), present, sent)
