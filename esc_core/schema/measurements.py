"""What a controller measures besides y: quantities that must stay within limits, and disturbances."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.schema.values import read_finite, refuse, show

#: A measurement beyond this is treated as infinite, so that nothing computed from it overflows.
LARGEST_OUTPUT = 1e90
# Each limit has a model of its own, and each disturbance adds inputs to every model.
_MOST_OF_EACH = 16


@dataclass(frozen=True)
class Measurements:
    #: The name of each limited measurement, with its lowest and highest value. An open end is infinite.
    limits: tuple[tuple[str, float, float], ...] = ()
    disturbances: tuple[str, ...] = ()

    @classmethod
    def of(cls, limits: object, disturbances: object) -> "Measurements":
        """From the arguments of `Controller.start`, checked."""
        limits, disturbances = {} if limits is None else limits, () if disturbances is None else disturbances
        if not isinstance(limits, Mapping):
            raise refuse("limits", limits, 'it must map names to ranges, as in {"water": (None, 31)}')
        # A set has no order, so the same program would not give the same run twice.
        if isinstance(disturbances, str | bytes | Mapping | set) or not isinstance(disturbances, Iterable):
            raise refuse("disturbances", disturbances, 'it must be a list of names, as in ["load"]')
        names = {"limits": tuple(limits), "disturbances": tuple(disturbances)}
        seen = set()
        for field, listed in names.items():
            if len(listed) > _MOST_OF_EACH:
                raise InputError(f"{field} has {len(listed)} names; it may have {_MOST_OF_EACH}.", field)
            for name in listed:
                if not isinstance(name, str) or not name.strip():
                    raise InputError(f"{field} has the name {show(name)}; a name must be some text.", field)
                if name in seen:
                    rule = "a measurement is listed once, as a limit or as a disturbance"
                    raise InputError(f"{field} repeats the name {show(name)}; {rule}.", field)
                seen.add(name)
        return cls(tuple((name, *_range(name, ends)) for name, ends in limits.items()), names["disturbances"])

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The limited ones first. Arrays of measurements are in this order."""
        return (*(name for name, _, _ in self.limits), *self.disturbances)

    @cached_property
    def low(self) -> Array:
        return np.array([low for _, low, _ in self.limits])

    @cached_property
    def high(self) -> Array:
        return np.array([high for _, _, high in self.limits])

    def excess(self, limited: Array) -> Array:
        """How far each value, along the last axis, is outside its limits. It is negative inside."""
        return np.maximum(self.low - limited, limited - self.high)

    def read(self, measured: object, sample: int) -> Array:
        """One sample's values from a mapping of names, with NaN for each that is missing."""
        measured = {} if measured is None else measured
        if not isinstance(measured, Mapping):
            raise refuse("measured", measured, 'it must map names to numbers, as in {"water": 30.2}')
        for name in measured:
            if name not in self.names:
                known = ", ".join(map(show, self.names)) or "none"
                raise InputError(
                    f"measured has {show(name)}, which is not among the limits and disturbances that the "
                    f"controller was started with: {known}.",
                    "measured",
                )
        return np.array([read_reading(f"measured[{k!r}]", measured.get(k), sample) for k in self.names])

    def to_dict(self) -> dict[str, object]:
        """As the arguments of `of`, ready for JSON."""
        limits = {name: [x if math.isfinite(x) else None for x in ends] for name, *ends in self.limits}
        return {"limits": limits, "disturbances": list(self.disturbances)}


NO_MEASUREMENTS = Measurements()


def read_reading(field: str, raw: object, sample: int) -> float:
    """One measured number, or NaN if it is missing or not finite."""
    if not isinstance(raw, float):
        try:
            value = np.asarray(np.nan if raw is None else raw)
        except ValueError:
            value = np.empty(0)
        if value.size != 1 or value.dtype.kind not in "fiu":
            rule = "it must be one number, or None if missing"
            raise InputError(f"{field} is {show(raw)} at sample {sample}; {rule}.", field)
        raw = float(value.item())
    return float(raw) if abs(raw) <= LARGEST_OUTPUT else math.nan


def _range(name: str, ends: object) -> tuple[float, float]:
    field = f"limits[{show(name)}]"
    ends = ends.tolist() if isinstance(ends, np.ndarray) else ends
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise refuse(field, ends, "it must be a lowest and a highest value, as in (None, 31)")
    low, high = _end(field, ends[0], -math.inf), _end(field, ends[1], math.inf)
    if math.isinf(low) and math.isinf(high):
        raise refuse(field, ends, "it limits nothing, so give a lowest or a highest value")
    if low >= high:
        raise refuse(field, ends, "the lowest value must be below the highest")
    return low, high


def _end(field: str, end: object, open_end: float) -> float:
    is_open = end is None or (isinstance(end, numbers.Real) and end == open_end)
    return open_end if is_open else read_finite(field, end)
