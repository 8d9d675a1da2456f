"""Closes the loop on a clock.

A sample is a command, one period, and then the readings. A command is in the journal before it is sent.
"""

import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from esc_core import InputError
from esc_core.arrays import Array
from esc_rig.actuators import Actuators
from esc_rig.alarms import AlarmMonitor, Condition, trips
from esc_rig.clock import RunnerClock
from esc_rig.errors import EquipmentError, JournalError
from esc_rig.journal import Alarm
from esc_rig.journal.database import plain_errors
from esc_rig.journal.requests import EXPIRED, EXPIRES_AFTER
from esc_rig.journal.writer import JournalWriter
from esc_rig.link import Link
from esc_rig.recorder import Announce, JournalRecorder
from esc_rig.rig import Readings, Rig
from esc_rig.starting import first_readings, first_start, has_readbacks, present_values, resumed_range
from esc_rig.steering import Steering

#: A sample is late if its command takes this share of a period to work out, or its reading begins that late.
LATE_SHARE = 0.5
_LATE = "The samples come late, so the period is too short for this machine."
# Seconds of the wall between looks for requests.
_LOOK_EVERY = 0.2


class Runner:
    """`run` is `start`, a `step` for each sample, and `finish`."""

    _journal: JournalWriter
    _steering: Steering
    _actuators: Actuators
    #: When the latest readings came, until the command that follows them is sent.
    _read_at: float | None

    def __init__(
        self, rig: Rig, journal: Path, clock: RunnerClock | None = None, announce: Announce = lambda *_: None
    ) -> None:
        self._rig, self._path, self._clock, self._announce = rig, journal, clock or RunnerClock(), announce
        self._period, self._monitor, self._open = rig.description.period, AlarmMonitor(rig), ExitStack()
        self._link = self._open.enter_context(closing(Link(rig, self._clock)))
        self._recorder: JournalRecorder | None = None
        self._is_stopping = self._is_abandoned = False
        #: Why a trip may not be cleared now.
        self._obstacle = "No sample has been taken yet."

    def stop(self, *, at_once_if_stopping: bool = False) -> None:
        """Any thread or signal handler may call it. Stopping at once gives up the way to the safe values."""
        self._is_abandoned |= self._is_stopping and at_once_if_stopping
        self._is_stopping = True

    def run(self, samples: int | None = None) -> None:
        """Until `stop`, or for that many samples. After any failure it parks the plant, and then raises."""
        try:
            self.start()
            taken = 0
            while taken != samples and not self._is_stopping:
                taken += self.step()
        except BaseException as error:
            self.finish(error if isinstance(error, Exception) else None)
            raise
        self.finish()

    def start(self) -> None:
        rig, journal = self._rig, JournalWriter(self._path, self._rig.journal_mb * 1e6)
        self._journal = self._open.enter_context(closing(journal))
        if saved := journal.saved():
            with plain_errors(self._path):
                self._steering, changes = Steering.resumed(rig, *saved)
        readings = self._first_readings()
        if saved:
            low, high = resumed_range(rig, readings, self._steering.status)
        elif self._link.fault:
            raise EquipmentError(f"The rig cannot start: {self._link.fault}. Nothing was written.")
        else:
            start, low = first_start(rig, readings)
            self._steering, high = Steering.at_start(rig, start, low), low
        status = self._steering.status
        status.interval, status.timeout = self._period / self._clock.speed, rig.timeout
        status.stopped, status.is_stopping, status.read_at = "", False, status.read_at or time.time()
        self._actuators = Actuators(rig, self._link, self._clock, low, high)
        recorder = self._recorder = JournalRecorder(
            journal, rig.description, self._steering, self._clock, self._announce
        )
        if saved:
            recorder.note("info", f"Resumed after {recorder.downtime:,} missed samples.{changes}")
        else:
            recorder.note("info", f"Started from {rig.listed(start)}.")
        for alarm in status.alarms:
            self._announce("alarm", f"The trip still holds. {alarm.text}")
        self._raise_alarms(recorder, trips(rig, readings))
        for request in journal.waiting_requests():
            recorder.answer(request, "expired", EXPIRED)
        recorder.commit(save=True)
        self._read_at, self._is_command_late = self._clock.now(), False
        self._due = self._read_at + self._period

    def _first_readings(self) -> Readings:
        return first_readings(self._link, lambda found: self._is_stopping or has_readbacks(self._rig, found))

    def step(self) -> bool:
        """One sample. False if it was stopped before the readings."""
        recorder = self._recorder
        assert recorder
        self._command(recorder)
        while not self._is_stopping:
            if self._take_requests(recorder):
                self._command(recorder)
            recorder.keep_up()
            remaining, longest = self._due - self._clock.now(), _LOOK_EVERY * self._clock.speed
            self._clock.sleep(min(remaining, longest))
            if remaining <= longest:
                self._measure(recorder)
                return True
        return False

    def _command(self, recorder: JournalRecorder) -> None:
        steering, actuators = self._steering, self._actuators
        target = steering.target(actuators.held)
        if not steering.is_parked and (
            steering.controller.status == "diverged" or not np.isfinite(target).all()
        ):
            cause = steering.controller.reason.partition(",")[0] or "its command is not finite"
            self._raise_alarms(recorder, [("controller", "", f"The controller has diverged: {cause}.")])
            target = steering.target(actuators.held)
        if self._link.may_write(is_parking=steering.is_parked):
            actuators.move(target, self._due, lambda *planned: self._write_ahead(recorder, *planned))
        else:
            actuators.fault = f"No command is sent, because {self._link.fault}."
            recorder.commit()

    def _write_ahead(self, recorder: JournalRecorder, commands: Array, possible: Array) -> None:
        self._steering.status.commands, self._steering.status.possible = commands.tolist(), possible.tolist()
        recorder.commit()
        if self._read_at is not None:
            self._is_command_late = self._clock.now() - self._read_at > LATE_SHARE * self._period
            self._read_at = None

    def _measure(self, recorder: JournalRecorder) -> None:
        steering, actuators = self._steering, self._actuators
        overdue = max(self._clock.now() - self._due, 0) / self._period
        missed, is_late = int(overdue), overdue > LATE_SHARE or self._is_command_late
        readings = self._link.read()
        self._read_at, self._is_command_late = self._clock.now(), False
        is_foreign = actuators.observe(readings)
        steering.skip(missed, actuators.held)
        steering.learn(None if is_late or actuators.fault else readings, actuators.held)
        self._due += missed * self._period
        recorder.add_sample(self._due, actuators.held, readings, missed=missed, is_late=is_late)
        self._due += self._period
        lost = self._rig.lost_measurements(readings)
        recorder.note_fault(next(iter(lost.values()), actuators.fault))
        conditions = self._monitor.check(
            readings, actuators.held, is_foreign, actuators.fault or _LATE * is_late
        )
        self._raise_alarms(recorder, conditions)
        unread = [lost[one.signal] for one in steering.status.alarms if one.signal in lost]
        self._obstacle = next(iter([text for _, _, text in conditions] + unread), "")

    def _raise_alarms(self, recorder: JournalRecorder, conditions: list[Condition]) -> None:
        for kind, signal, text in conditions:
            if all((alarm.kind, alarm.signal) != (kind, signal) for alarm in self._steering.status.alarms):
                self._steering.trip(Alarm(kind, signal, recorder.now(), text))
                recorder.note("alarm", text)

    def _take_requests(self, recorder: JournalRecorder) -> bool:
        requests = self._journal.waiting_requests()
        for request in requests:
            if request.age > EXPIRES_AFTER:
                recorder.answer(request, "expired", EXPIRED)
                continue
            try:
                self._steering.take(request, self._obstacle)
            except InputError as refusal:
                recorder.answer(request, "refused", str(refusal))
            else:
                recorder.answer(request, "taken")
        return bool(requests)

    def finish(self, error: Exception | None = None) -> None:
        """Do what `on_stop` says, or park after an error, and let go of the equipment and the journal."""
        with self._open:
            if self._recorder:
                self._wind_down(self._recorder, error)
            elif isinstance(error, JournalError):
                present = present_values(self._rig, self._first_readings())
                known = np.where(np.isnan(present), self._rig.each_input("safe"), present)
                actuators = Actuators(self._rig, self._link, self._clock, known, known)
                _, outcome = actuators.park(lambda *_: None, lambda: self._is_abandoned, self._announce)
                raise JournalError(f"{error} {outcome}") from error

    def _wind_down(self, recorder: JournalRecorder, error: Exception | None) -> None:
        status = self._steering.status

        def commit(*planned: Array, save: bool = False) -> None:
            """Whatever becomes of the journal, the way to the safe values goes on."""
            nonlocal error
            if planned:
                status.commands, status.possible = (each.tolist() for each in planned)
            try:
                if not isinstance(error, JournalError):
                    recorder.commit(save=save)
            except JournalError as fault:
                error = fault

        # After an error within the controller, its state is not worth keeping.
        commit(save=error is None)
        is_done, outcome = True, "The equipment holds its last command."
        if error or self._steering.is_parked or self._rig.description.on_stop == "safe":
            status.is_stopping = True
            is_done, outcome = self._actuators.park(commit, lambda: self._is_abandoned, self._announce)
        cause = f" after an error: {str(error).rstrip('.')}" if error else ""
        status.stopped = f"The runner has stopped{cause}. {outcome}"
        if not isinstance(error, JournalError):
            recorder.note("info" if is_done and not error else "warning", status.stopped)
            commit()
        if isinstance(error, JournalError):
            raise JournalError(f"{error} {outcome}") from error
        if not (is_done or error):
            raise EquipmentError(outcome)
