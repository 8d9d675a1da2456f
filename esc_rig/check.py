"""Reads every signal of a rig and says what looks wrong. It writes nothing."""

import math
import time
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from esc_rig.alarms import trips
from esc_rig.clock import RunnerClock
from esc_rig.link import Link
from esc_rig.rig import Readings, Rig
from esc_rig.starting import START_REMEDY, first_readings, present_values


class Row(NamedTuple):
    role: str
    name: str
    address: int | str
    #: None if it could not be read.
    value: float | None
    unit: str


class Findings(NamedTuple):
    rows: list[Row]
    #: What would stop or trip the rig, and what merely deserves a look.
    faults: list[str]
    doubts: list[str]


def check_rig(rig: Rig) -> Findings:
    with closing(Link(rig, RunnerClock(), reads_heartbeat=True)) as link:
        readings = first_readings(link, lambda found: not found.lost)
        # The first reading included the time to connect.
        began = time.monotonic()
        if not link.fault:
            with link.patient():
                readings = link.read()
        seconds = time.monotonic() - began
        rows = list(_rows(rig, readings))
        if link.fault:
            return Findings(rows, [f"Nothing can be read: {link.fault}. Check [connection]."], [])
        doubts = [
            f"{signal.name} may be decoded wrongly. {doubt}"
            for signal in link.signals
            if (doubt := link.doubt(signal.point)) and doubt not in readings.lost.get(signal.name, "")
        ]
    if seconds > rig.timeout:
        doubts.append(
            f"Reading took {seconds:.2g} s, past the timeout of {rig.timeout:g} s. Lengthen the period."
        )
    faults = list(_faults(rig, readings))
    doubts += [why for why in readings.lost.values() if why not in faults]
    return Findings(rows, faults, [*doubts, *_doubts(rig, readings)])


def _rows(rig: Rig, readings: Readings) -> Iterator[Row]:
    def known(value: float) -> float | None:
        return None if math.isnan(value) else float(value)

    about = rig.description
    for i, (info, each) in enumerate(zip(about.inputs, rig.inputs, strict=True)):
        yield Row("input", info.name, each.set_point.point.address, known(readings.set_points[i]), info.unit)
        if back := each.readback:
            yield Row("read-back", info.name, back.point.address, known(readings.readbacks[i]), info.unit)
    roles = ["output", *["limit"] * len(about.limits), *["disturbance"] * len(about.disturbances)]
    infos = about.output, *about.limits, *about.disturbances
    for role, other, signal, value in zip(roles, infos, rig.measured, readings.measured, strict=True):
        yield Row(role, other.name, signal.point.address, known(value), other.unit)


def _faults(rig: Rig, readings: Readings) -> Iterator[str]:
    may_be_unread = {each.set_point.name for each in rig.inputs if each.start is not None or each.readback}
    may_be_unread |= {rig.heartbeat.name} if rig.heartbeat else set()
    yield from (why for name, why in readings.lost.items() if name not in may_be_unread)
    for each, value in zip(rig.inputs, present_values(rig, readings), strict=True):
        if each.start is None and math.isnan(value):
            yield f"{each.set_point.name} has no present value within its bounds. {START_REMEDY}"
    yield from (f"{text} The rig would trip at once." for _, _, text in trips(rig, readings))


def _doubts(rig: Rig, readings: Readings) -> Iterator[str]:
    about = rig.description
    for signal in np.array(rig.measured)[readings.measured == 0]:
        yield f"{signal.name} reads exactly 0, as an unused address does."
    for limit, value in zip(about.limits, readings.measured[1:], strict=False):
        is_outside = (limit.max is not None and value > limit.max) or (
            limit.min is not None and value < limit.min
        )
        if is_outside and not trips(rig, readings):
            yield f"{limit.name} is past its limit, so the controller will first bring it back."
    for info, each, sent, back in zip(
        about.inputs, rig.inputs, readings.set_points, readings.readbacks, strict=True
    ):
        if abs(sent - back) > each.readback_tolerance:
            yield f"{info.name} is set to {sent:.6g} but reads back {back:.6g}; if that lasts, it trips."
        if info.rate_limit and (step := info.rate_limit * about.period) < info.amplitude:
            yield f"{info.name}'s rate limit allows {step:g} a sample, which cuts its dither short."
