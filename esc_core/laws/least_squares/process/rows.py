"""The table that a fit is made from: the history averaged into rows, with the inputs after their delays."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array
from esc_core.laws.least_squares.process.history import DecimatedHistory
from esc_core.laws.least_squares.process.options import OPTIONS

WIDTH = OPTIONS.rows + OPTIONS.lead_in


class Rows(NamedTuple):
    """The signals are the inputs and then the disturbances."""

    #: Each signal's distance from its `origin`, in its `units`. It is 0 for an input without a known delay.
    #: The shape is (signals, rows, steps in a row), so that the filters see when in a row a change came.
    signals: Array
    origin: Array
    units: Array
    #: y and then the limited measurements, with NaN where there is nothing to regress.
    outputs: Array
    #: The share of each row's readings that were there.
    shares: Array

    @classmethod
    def blank(cls, signals: int, outputs: int) -> "Rows":
        missing = np.full((outputs, WIDTH), np.nan)
        at_rest = np.zeros((signals, WIDTH, 1))
        return cls(at_rest, np.zeros(signals), np.ones(signals), missing, np.ones(missing.shape))

    @classmethod
    def read(
        cls,
        history: DecimatedHistory,
        length: int,
        count: int,
        since: int,
        delays: Array,
        theta_hat: Array,
        a: Array,
        outputs: int,
    ) -> "Rows":
        """`count` rows of `length` samples, of which only those from the sample `since` on are regressed."""
        steps = min(length // history.stride, OPTIONS.filter_steps)
        commands = history.commands(length // steps, count * steps, np.nan_to_num(delays))
        commands = np.where(np.isfinite(delays)[:, None], commands, theta_hat[:, None])
        readings, shares = history.readings(length, count)
        values = readings[:outputs]
        usable = min((history.sample - since) // length, count * OPTIONS.rows // WIDTH)
        values[:, : count - max(usable, 0)] = np.nan
        values[:, np.isnan(readings[outputs:]).any(axis=0)] = np.nan
        disturbances = _held(history.readings(length // steps, count * steps)[0][outputs:])
        spread = disturbances[:, -max(usable, 2) * steps :].std(axis=1)
        # A disturbance that has only varied by rounding has not varied.
        varies = spread > 1e-12 * np.abs(disturbances[:, -1])
        origin = np.append(theta_hat, disturbances[:, -1])
        units = np.append(a, np.where(varies, spread / OPTIONS.disturbance_spread, 1e300))
        signals = (np.vstack([commands, disturbances]) - origin[:, None]) / units[:, None]
        return cls(signals.reshape(-1, count, steps), origin, units, values, shares[:outputs])

    def state(self) -> dict[str, Array]:
        """A saved array must keep its shape, so where a row has fewer steps, each is repeated."""
        repeats = OPTIONS.filter_steps // self.signals.shape[2]
        signals = self.signals.repeat(repeats, 2)
        return self._asdict() | {"signals": signals, "repeats": np.full(1, repeats, float)}

    @classmethod
    def restored(cls, state: Mapping[str, Array]) -> "Rows":
        signals = state["signals"][..., :: max(int(state["repeats"][0]), 1)].copy()
        return cls(signals, *(state[name] for name in cls._fields[1:]))

    @property
    def usable(self) -> int:
        """How many rows of every output can be regressed."""
        return int(np.isfinite(self.outputs).sum(axis=1).min())


def _held(signals: Array) -> Array:
    """Each gap takes the value before it, or else the first one."""
    present = np.isfinite(signals)
    latest = np.maximum.accumulate(np.where(present, np.arange(signals.shape[1]), 0), axis=1)
    source = np.maximum(latest, present.argmax(axis=1)[:, None])
    return np.nan_to_num(np.take_along_axis(signals, source, axis=1))
