"""Sends θ̂ back when a move has made y collapse, as when the plant trips, and keeps it from that place.

No smooth model can learn a cliff, so the readings below it are discarded, and a barrier stands in for them.
"""

import math
from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.state import collect_states, restore_states
from esc_core.laws.least_squares.barriers import Barriers
from esc_core.laws.least_squares.process.fit import ProcessFit
from esc_core.laws.least_squares.process.options import OPTIONS


class CollapseGuard:
    """Inputs are in multiples of their amplitudes `a`."""

    def __init__(self, a: Array) -> None:
        self._inputs, self.barriers = len(a), Barriers(a)
        #: Until this sample, a reading with sign·y under `floor` belongs to the last collapse.
        self.until, self.floor = 0, 0.0

    def finds_collapse(
        self, fit: ProcessFit, sign: float, new: int, slow: int, now: int, interval: int
    ) -> bool:
        """Whether y fell far in the `new` rows, after an input went further than ever before.

        The cause may lie `slow` rows before the fall. `interval` is the samples that a place takes to judge.
        """
        rows, n = fit.rows, self._inputs
        y = sign * rows.outputs[0]
        read = np.flatnonzero(np.isfinite(y))
        earlier = y[read[read < len(y) - new]][-OPTIONS.collapse_rows :]
        if len(earlier) < OPTIONS.change_rows:
            return False
        lowest, usual = earlier[-OPTIONS.fit_period :].min(), np.sort(np.abs(np.diff(earlier)))[-3]
        floor = lowest - OPTIONS.collapse_ratio * usual
        fallen = read[(read >= len(y) - new) & (y[read] < floor)]
        # A process that first moves the wrong way falls too, but the model expects that.
        if not (usual and len(fallen) and fit.shortfall(sign, int(fallen[0])) > OPTIONS.collapse_z):
            return False
        commands = rows.signals[:n] + (rows.origin / rows.units)[:n, None, None]
        along, last_sound = np.vstack([commands, -commands]).max(axis=2), read[read < fallen[0]][-1] - slow
        sound = along[:, read[read <= last_sound]].max(axis=1, initial=-math.inf)
        culprit = along[:, max(last_sound, 0) + 1 : fallen[0] + 1].max(axis=1)
        suspects = np.flatnonzero((culprit > sound) & np.isfinite(sound)).tolist()
        for k in suspects:
            self.barriers.add(np.vstack([np.eye(n), -np.eye(n)])[k], sound[k], culprit[k], now, interval)
        if suspects:
            self.floor = float(lowest + floor) / 2
            self.until = now + OPTIONS.collapse_intervals * interval
        return bool(suspects)

    def state(self) -> dict[str, Array]:
        last = np.array([self.until, self.floor], float)
        return collect_states({"barriers": self.barriers}) | {"last": last}

    def restore(self, state: Mapping[str, Array]) -> None:
        restore_states({"barriers": self.barriers}, state)
        self.until, self.floor = int(state["last"][0]), float(state["last"][1])
