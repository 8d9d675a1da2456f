"""What a journal says of its rig. It holds no address and no password, so a page may show all of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, NamedTuple


@dataclass(frozen=True)
class SignalInfo:
    name: str
    unit: str


@dataclass(frozen=True)
class InputInfo(SignalInfo):
    """As in the rig file. An operator may narrow `min` and `max`, but never widen them."""

    amplitude: float
    min: float
    max: float
    safe: float
    rate_limit: float | None = None
    has_readback: bool = False


@dataclass(frozen=True)
class LimitInfo(SignalInfo):
    """The controller stays between `min` and `max`, and the runner trips outside the other two."""

    min: float | None = None
    max: float | None = None
    trip_min: float | None = None
    trip_max: float | None = None


class JournalColumn(NamedTuple):
    """One number of each sample: its key in the code, and its heading in a table."""

    key: str
    name: str
    unit: str = ""


@dataclass(frozen=True)
class Description:
    name: str
    #: Seconds between samples.
    period: float
    goal: str
    law: str
    on_stop: str
    inputs: tuple[InputInfo, ...]
    output: SignalInfo
    limits: tuple[LimitInfo, ...] = ()
    disturbances: tuple[SignalInfo, ...] = ()
    #: No equipment is behind it, and its clock runs faster than the wall's.
    is_demo: bool = False

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Description:
        signals: dict[str, Any] = {
            "inputs": tuple(InputInfo(**each) for each in content["inputs"]),
            "output": SignalInfo(**content["output"]),
            "limits": tuple(LimitInfo(**each) for each in content["limits"]),
            "disturbances": tuple(SignalInfo(**each) for each in content["disturbances"]),
        }
        return cls(**content | signals)

    @cached_property
    def columns(self) -> tuple[JournalColumn, ...]:
        """In the order in which they are stored. Keys count from 1, and matrices keep their upper half.

        theta_i, y, limit_i, disturbance_i, readback_i, theta_hat_i, H_i_j, gamma_i_j
        """

        def each(key: str, signals: tuple[SignalInfo, ...], suffix: str = "") -> list[JournalColumn]:
            return [
                JournalColumn(f"{key}_{i}", one.name + suffix, one.unit) for i, one in enumerate(signals, 1)
            ]

        pairs = [f"{i}_{j}" for i, j in combinations_with_replacement(range(1, len(self.inputs) + 1), 2)]
        return (
            *each("theta", self.inputs),
            JournalColumn("y", self.output.name, self.output.unit),
            *each("limit", self.limits),
            *each("disturbance", self.disturbances),
            *each("readback", self.inputs, " read-back"),
            *each("theta_hat", self.inputs, " estimate"),
            *(
                JournalColumn(f"{matrix}_{pair}", f"{matrix}_{pair}")
                for matrix in ("H", "gamma")
                for pair in pairs
            ),
        )
