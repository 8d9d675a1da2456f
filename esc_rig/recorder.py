"""Gathers what the runner has to put in the journal, and commits it in one piece."""

import math
import time
from collections.abc import Callable

import numpy as np

from esc_core.arrays import Array
from esc_rig.clock import RunnerClock
from esc_rig.journal import Description, Request
from esc_rig.journal.status import REPORT_EVERY
from esc_rig.journal.writer import JournalWriter
from esc_rig.rig import Readings
from esc_rig.steering import Steering

#: Gets the level and the text of each event.
Announce = Callable[[str, str], None]
# The controller is saved after this many seconds, or after one second if it has had this many samples.
_SAVE_SECONDS, _SAVE_SAMPLES = 10.0, 20
# A fault that comes and goes is noted at most once in this many samples.
_QUIET_SAMPLES = 60


class JournalRecorder:
    def __init__(
        self,
        journal: JournalWriter,
        rig: Description,
        steering: Steering,
        clock: RunnerClock,
        announce: Announce,
    ) -> None:
        self._journal, self._rig, self._clock, self._announce = journal, rig, clock, announce
        self._steering, self._status = steering, steering.status
        self._keys, (number, when) = [column.key for column in rig.columns], journal.last
        # The date, and the journal's time, less the clock's time.
        self._date_offset = clock.date() - clock.now()
        self._offset = max(self._date_offset, when - clock.now())
        #: The periods that passed while no runner ran.
        self.downtime = round((self.now() - when) / rig.period) if number >= 0 else 0
        self._missed = self.downtime
        self._events: list[tuple[float, str, str]] = []
        self._answers: list[tuple[Request, str, str]] = []
        self._sample: tuple[int, float, list[float], str, str, bool] | None = None
        self._reported_at, self._saved_at, self._unsaved = -math.inf, -math.inf, 0
        self._fault_noted_at, self._is_fault_noted = -_QUIET_SAMPLES, False
        self._is_described = False

    def now(self) -> float:
        return self._clock.now() + self._offset

    def note(self, level: str, text: str) -> None:
        self._events.append((self.now(), level, text))
        self._announce(level, text)

    def answer(self, request: Request, outcome: str, reason: str = "") -> None:
        self._answers.append((request, outcome, reason))
        text = f"{outcome.capitalize()}: {request.text(self._rig)}, from the {request.origin}. {reason}"
        self.note("request", text.strip())

    def add_sample(
        self, due: float, commands: Array, readings: Readings, *, missed: int, is_late: bool
    ) -> None:
        """`due` is its time by the clock, and `missed` counts the periods since the last that had none."""
        status, controller = self._status, self._steering.controller
        self._follow_date()
        arrays = commands, readings.measured, readings.readbacks, controller.theta_hat
        values = [*np.concatenate(arrays).tolist(), *self._steering.matrices()]
        status.time, status.health, status.lost = due + self._offset, controller.health, readings.lost
        status.values = dict(zip(self._keys, map(_known, values), strict=True))
        status.delays = list(map(_known, controller.delays.tolist()))
        status.settling_time, status.reason = float(controller.settling_time), controller.reason
        missed, self._missed = missed + self._missed, 0
        status.samples += 1
        status.late += is_late
        status.missed += missed
        if math.isfinite(readings.measured[0]):
            status.read_at = time.time()
        number = self._journal.last[0] + 1 + missed
        self._sample = number, status.time, values, status.mode, status.health, is_late
        self._unsaved += 1

    def note_fault(self, fault: str) -> None:
        """Call it at each sample, with an empty text if nothing was lost."""
        samples = self._status.samples
        if fault and not self._is_fault_noted and samples - self._fault_noted_at >= _QUIET_SAMPLES:
            self._fault_noted_at, self._is_fault_noted = samples, True
            self.note("warning", f"Samples are being lost. {fault}")
        elif not fault and self._is_fault_noted:
            self._is_fault_noted = False
            self.note("info", "Samples are whole again.")

    def keep_up(self) -> None:
        """Between samples: save the controller, and show that the runner lives, when either is due."""
        now = time.monotonic()
        if self._unsaved and now - self._saved_at > (1 if self._unsaved >= _SAVE_SAMPLES else _SAVE_SECONDS):
            self.commit(save=True)
        elif now - self._reported_at > REPORT_EVERY:
            self.commit()

    def commit(self, *, save: bool | None = None) -> None:
        """An alarm or an answer waits for the disk, and by default takes the controller's state along.

        A sample waits for the disk only in a slow loop.
        """
        journal = self._journal
        is_vital = bool(self._answers) or any(level == "alarm" for _, level, _ in self._events)
        is_slow = self._sample is not None and self._status.interval >= 1
        with journal.transaction(flush=is_vital or is_slow or bool(self._status.stopped)):
            if not self._is_described:
                journal.describe(self._rig)
            if self._sample:
                journal.add_sample(*self._sample)
            for event in self._events:
                journal.add_event(*event)
            for answer in self._answers:
                journal.answer(*answer)
            if is_vital if save is None else save:
                journal.save_controller(self._steering.saved())
                self._saved_at, self._unsaved = time.monotonic(), 0
            journal.report(self._status)
        self._sample, self._events, self._answers = None, [], []
        self._reported_at, self._is_described = time.monotonic(), True

    def _follow_date(self) -> None:
        """The loop ignores the date. The journal's time follows it forward, but never goes back."""
        offset = self._clock.date() - self._clock.now()
        if abs(jump := offset - self._date_offset) > 1:
            self._date_offset, self._offset = offset, max(self._offset, offset)
            ahead = self._offset - offset
            result = f" The journal's times are now {ahead:,.0f} s ahead of it." if ahead > 1 else ""
            self.note("warning", f"The machine's clock jumped by {jump:+,.0f} s.{result}")


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
