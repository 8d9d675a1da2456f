"""Monitors a live loop, and gives the verdict of `Controller.health`. Nothing here changes a command."""

import logging
import math
from collections.abc import Mapping, Sequence

import numpy as np

from esc_core.arrays import Array
from esc_core.engine.bounds import estimate_range
from esc_core.estimation.dither_regression import GROUPS, DitherRegression
from esc_core.estimation.quadratic import coefficient_count
from esc_core.laws.estimator_setup import MOST_FITTED_INPUTS, dither_hold
from esc_core.laws.running import ActiveSettings, RunningLaw
from esc_core.schema.measurements import Measurements
from esc_core.schema.sections import Setup
from esc_core.schema.values import show

_log = logging.getLogger("esc_core")
# In values of the dither: how long y may stay the same or stay away, and the least wait for a response.
_FROZEN_AFTER, _LEAST_PATIENCE = 50, 256
# A law may hold the dither for much longer than it is set to, so a frozen y must also miss this many changes.
_FROZEN_CHANGES = 12
# The wait for a response is also this many values of the dither for each coefficient of the quadratic.
_PATIENT_HOLDS = 8
# A slow plant shows one new response in each settling time, and is given this many.
_PATIENT_SETTLINGS = 32
# A reading is worth a warning this many times the recent readings' whole range outside that range.
_FAR_OUT = 20
# θ̂ is at a bound when it is nearer to it than this share of the dither's amplitude.
_AT_BOUND = 0.25


class HealthMonitor:
    """Takes each sample's reading, or NaN, and the delayed dither that should have caused it."""

    def __init__(self, setup: Setup, measurements: Measurements) -> None:
        self._hold, self._measurements = dither_hold(setup), measurements
        self._warns = not setup.controller.spike_limit
        learning = 1 / (setup.controller.omega_r * setup.run.dt)
        # A quadratic in many inputs takes long to fit at all.
        fitting = _PATIENT_HOLDS * coefficient_count(min(setup.n, MOST_FITTED_INPUTS))
        #: The samples after which a loop that shows no response is said to have none, unless it is slow.
        self._patience = max(_LEAST_PATIENCE * self._hold, min(learning, 1e9), fitting * self._hold)
        self._width = 1 + setup.n
        self.forget_response()
        #: A reading and then its delayed dither, for each sample of the batch so far.
        self._batch: list[float] = []
        #: Samples in a row with no reading, and with the same one.
        self.missing = self._repeats = 0
        self._last = math.nan
        #: How often the dither has changed while y has not, and the sum of its last values.
        self._unseen_changes, self._last_dither = 0, 0.0
        self._usual = (math.nan, math.nan)
        self._ranges = np.full((4, 2), np.nan)
        #: For each input, the samples in a row in which its actuator was over an amplitude from its command.
        self._astray = np.zeros(setup.n)
        #: For each limited measurement, its last value and the samples since then.
        self._limited = np.full(len(measurements.limits), np.nan)
        self._unmeasured = np.zeros(len(measurements.limits))
        self._has_warned = False

    def verdict(
        self, law: RunningLaw, active: ActiveSettings, responded_at: int, scanning: bool, diverged: bool
    ) -> str:
        """The first that applies. `responded_at` is the regression's age when the law last saw a response."""
        settling = law.settling_time
        is_over_limit = self._limited.size and (self._measurements.excess(self._limited) > 0).any()
        if is_over_limit or law.limit_status == "over_limit":
            return "over_limit"
        if self.fault(settling):
            return "no_response"
        if self.is_frozen:
            return "frozen"
        if self.missing >= _FROZEN_AFTER * self._hold + settling:
            return "no_response"
        if scanning:
            return "starting"
        age, patience = self.regression.age, max(self._patience, _PATIENT_SETTLINGS * settling)
        if law.sees_response is None:
            responds = bool(self.regression.inputs_with_effect().all())
        else:
            responds = responded_at > 0 and age - responded_at < patience
        if not responds and age >= patience:
            return "no_response"
        if diverged:
            return "frozen"
        if not responds or law.is_learning:
            return "starting"
        low, high = estimate_range(active.setup)
        room = np.minimum(law.theta_hat[:, None] - low, high - law.theta_hat[:, None]) / active.a
        return law.limit_status or ("at_bound" if room.min() < _AT_BOUND else "ok")

    def forget_response(self) -> None:
        self.regression = DitherRegression(self._width - 1, self._hold, 4 * self._patience)

    def notice_actuator(self, errors: Array) -> None:
        """How far each actuator was from its command, in amplitudes of the dither."""
        self._astray = np.where(errors > 1, self._astray + 1, 0.0)

    def notice_limited(self, measured: Array, is_unreachable: bool) -> None:
        """Warns once each time that the law finds a limit to be out of reach."""
        values = measured[: len(self._limited)]
        self._limited = np.where(np.isnan(values), self._limited, values)
        self._unmeasured = np.where(np.isnan(values), self._unmeasured + 1, 0.0)
        if is_unreachable and not self._has_warned:
            _log.warning(self.unreachable_limit())
        self._has_warned = is_unreachable

    def unreachable_limit(self) -> str:
        measurements = self._measurements
        is_over = measurements.excess(self._limited) > 0
        clauses = []
        for (name, low, high), over in zip(measurements.limits, is_over, strict=True):
            if over or not is_over.any():
                ends = [f"{word} {x:g}" for word, x in (("above", low), ("below", high)) if math.isfinite(x)]
                clauses.append(f"{show(name)} {' and '.join(ends)}")
        return (
            f"No setting that the controller has found within the bounds keeps {' and '.join(clauses)}, so "
            "it stays as near as it can; widen the bounds, lower the dither or relax the limit."
        )

    def fault(self, settling: float) -> str:
        """A sentence on an actuator that does not follow or a limit that is not measured, if there is one."""
        longest = _FROZEN_AFTER * self._hold + settling
        if self._astray.max() >= longest:
            return (
                f"Input {self._astray.argmax() + 1} has been more than its dither away from its command for "
                f"{self._astray.max():.0f} samples; check its actuator, and that it can reach the bounds."
            )
        if self._unmeasured.max(initial=0) >= longest:
            name = self._measurements.names[self._unmeasured.argmax()]
            count = self._unmeasured.max()
            return f"{show(name)} has not been measured for {count:.0f} samples, so its limit is not kept."
        return ""

    def notice(self, y: float, sample: int, dither: Sequence[float] = ()) -> None:
        """Call it for every reading that is given, NaN included, with the dither that was sent."""
        if math.isnan(y):
            self.missing += 1
            return
        self.missing, self._repeats, self._last = 0, self._repeats + 1 if y == self._last else 0, y
        if self._repeats and (total := sum(dither)) != self._last_dither:
            self._unseen_changes, self._last_dither = self._unseen_changes + 1, total
        elif not self._repeats:
            self._unseen_changes = 0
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
        newest = np.fmin.reduce(rows[0]), np.fmax.reduce(rows[0])
        self._ranges = np.concatenate([self._ranges[1:], [newest]])
        low, high = np.fmin.reduce(self._ranges, axis=None), np.fmax.reduce(self._ranges, axis=None)
        margin = _FAR_OUT * (high - low) or math.nan
        self._usual = (float(low - margin), float(high + margin))

    def start_again(self) -> None:
        """For a time there has been no dither, and its level may have changed."""
        self._batch, self._repeats, self._usual = [], 0, (math.nan, math.nan)

    @property
    def is_frozen(self) -> bool:
        return self._repeats >= _FROZEN_AFTER * self._hold and self._unseen_changes >= _FROZEN_CHANGES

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
            "unseen": np.array([self._unseen_changes, self._last_dither]),
            "astray": self._astray,
            "limited": self._limited,
            "unmeasured": np.append(self._unmeasured, self._has_warned),
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        self.regression.restore(state)
        filled, self.missing, self._repeats = (max(int(count), 0) for count in state["counts"])
        self._unseen_changes, self._last_dither = int(state["unseen"][0]), float(state["unseen"][1])
        self._astray, self._limited = state["astray"], state["limited"]
        self._unmeasured, self._has_warned = state["unmeasured"][:-1], bool(state["unmeasured"][-1])
        self._last, low, high = state["levels"].tolist()
        self._usual, self._ranges = (low, high), state["ranges"]
        self._batch = state["rows"][:-1][:filled].ravel().tolist()
