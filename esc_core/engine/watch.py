"""Watches a live loop for signs that it is not sound. Nothing here changes a command."""

import logging
import math
from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.dither_regression import GROUPS, DitherRegression
from esc_core.laws.estimator_setup import dither_hold
from esc_core.schema.sections import Setup

_log = logging.getLogger("esc_core")
# In values of the dither: how long y may stay the same or stay away, and the least wait for an answer.
_FROZEN_AFTER, _LEAST_PATIENCE = 50, 256
# A reading is worth a warning this many times the recent readings' whole range outside that range.
_FAR_OUT = 20


class HealthMonitor:
    """Takes each sample's reading, or NaN, and the dither that the controller believes to be behind it."""

    def __init__(self, setup: Setup) -> None:
        self._hold = dither_hold(setup)
        self._warns = not setup.controller.spike_limit
        learning = 1 / (setup.controller.omega_r * setup.run.dt)
        #: The samples after which a loop that shows no answer is said to have none.
        self.patience = max(_LEAST_PATIENCE * self._hold, min(learning, 1e9))
        self.regression = DitherRegression(setup.n, self._hold, 4 * self.patience)
        self._width = 1 + setup.n
        #: A reading and then its delayed_dither, for each sample of the batch so far.
        self._batch: list[float] = []
        #: Samples in a row with no reading, and with the same one.
        self.missing = self._repeats = 0
        self._last = math.nan
        self._usual = (math.nan, math.nan)
        self._ranges = np.full((4, 2), np.nan)

    def notice(self, y: float, sample: int) -> None:
        """Call it for every reading that is given, NaN included."""
        if math.isnan(y):
            self.missing += 1
            return
        self.missing, self._repeats, self._last = 0, self._repeats + 1 if y == self._last else 0, y
        if self._warns and (y < self._usual[0] or y > self._usual[1]):
            low, high = np.nanmin(self._ranges), np.nanmax(self._ranges)
            _log.warning(
                f"y is {y:.10g} at sample {sample}, far from the {low:.6g} to {high:.6g} before it. The "
                "controller acts on it; set controller.spike_limit to have such readings set aside."
            )
            self._usual = (math.nan, math.nan)

    def add(self, y: float, delayed_dither: list[float]) -> None:
        batch = self._batch
        batch.append(y)
        batch += delayed_dither
        if len(batch) >= GROUPS * self._hold * self._width:
            self._batch = []
            self._take(np.array(batch).reshape(-1, self._width).T)

    @np.errstate(all="ignore")
    def _take(self, rows: Array) -> None:
        self.regression.add(rows[0], rows[1:])
        self._ranges = np.concatenate(
            [self._ranges[1:], [(np.fmin.reduce(rows[0]), np.fmax.reduce(rows[0]))]]
        )
        low, high = np.fmin.reduce(self._ranges, axis=None), np.fmax.reduce(self._ranges, axis=None)
        margin = _FAR_OUT * (high - low) or math.nan
        self._usual = (float(low - margin), float(high + margin))

    def start_again(self) -> None:
        """For a time y has had no dither to answer, and its level may have changed."""
        self._batch, self._repeats, self._usual = [], 0, (math.nan, math.nan)

    @property
    def is_frozen(self) -> bool:
        return self._repeats >= _FROZEN_AFTER * self._hold

    @property
    def is_unread(self) -> bool:
        return self.missing >= _FROZEN_AFTER * self._hold

    @property
    def has_gap(self) -> bool:
        """So many readings in a row are missing that the level of y may have moved unseen."""
        return self.missing >= 4 * self._hold

    def state(self) -> dict[str, Array]:
        rows = np.full((GROUPS * self._hold, self._width), np.nan)
        filled = len(self._batch) // self._width
        rows[:filled] = np.reshape(self._batch, (-1, self._width))
        return self.regression.state() | {
            "rows": rows,
            "counts": np.array([filled, self.missing, self._repeats], dtype=float),
            "levels": np.array([self._last, *self._usual]),
            "ranges": self._ranges,
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        self.regression.restore(state)
        filled, self.missing, self._repeats = (max(int(count), 0) for count in state["counts"])
        self._last, low, high = state["levels"].tolist()
        self._batch, self._usual, self._ranges = (
            state["rows"][:-1][:filled].ravel().tolist(),
            (low, high),
            state["ranges"],
        )
