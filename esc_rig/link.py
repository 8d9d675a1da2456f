"""A connection behind a timeout. Its calls run on a thread of their own, so none can hold up the runner."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from esc_rig.clock import RunnerClock
from esc_rig.connections.base import Command, Connection, Point, Reading
from esc_rig.errors import EquipmentError
from esc_rig.rig import Readings, Rig

Result = TypeVar("Result")

#: The least seconds that a library waits for an answer. One that comes after the rig's own timeout is
#: discarded, but only a longer wait costs the connection.
LIBRARY_TIMEOUT = 2.0
# A call that outlasts this many of those is left to itself, and another thread takes over.
_HUNG_AFTER, _MOST_HUNG = 3, 8
_SECONDS_BETWEEN_OPENINGS = 0.5


class _Worker(threading.Thread):
    """Opens its connection when it is needed, and closes it when it breaks."""

    def __init__(self, connection: Connection, points: Sequence[Point], timeout: float) -> None:
        super().__init__(daemon=True)
        self.connection, self._points, self._timeout = connection, points, timeout
        self.calls: SimpleQueue[tuple[Callable[[Connection], Any], Future[Any]] | None] = SimpleQueue()
        self.is_open = False
        self.start()

    def run(self) -> None:
        while call := self.calls.get():
            work, answer = call
            try:
                if not self.is_open:
                    self.connection.open(self._points, self._timeout)
                    self.is_open = True
                answer.set_result(work(self.connection))
            except EquipmentError as refusal:
                answer.set_exception(refusal)
            except BaseException as error:
                self._close()
                why = getattr(error, "strerror", None) or str(error)[:200] or type(error).__name__
                message = f"the connection to {self.connection.place} failed ({why.rstrip('.')})"
                answer.set_exception(EquipmentError(message))
        self._close()

    def _close(self) -> None:
        self.is_open = False
        with suppress(Exception):
            self.connection.close()


class Link:
    """One call at a time, and none waits in a queue. A write that has not begun in time is never made."""

    def __init__(self, rig: Rig, clock: RunnerClock, *, reads_heartbeat: bool = False) -> None:
        self._rig, self._clock = rig, clock
        connection = rig.connection()
        connection.require_library(rig.kind)
        self.is_pushed, self.place = connection.is_pushed, connection.place
        self._has_separate_devices = connection.has_separate_devices
        self.signals = list(rig.signals_read(with_set_points=not self.is_pushed))
        if reads_heartbeat and rig.heartbeat and not self.is_pushed:
            self.signals.append(rig.heartbeat)
        self._points = [signal.point for signal in self.signals]
        self._library_timeout = max(rig.timeout, LIBRARY_TIMEOUT)
        #: The seconds that a call may take.
        self.timeout = rig.timeout
        #: Why the last reading failed as a whole; empty if the equipment answered.
        self.fault = ""
        self._worker = _Worker(connection, self._points, self._library_timeout)
        self._hung: list[_Worker] = []
        self._answer: Future[Any] | None = None
        self._called_at, self._next_opening, self._is_write_owed = 0.0, -float("inf"), False

    def read(self) -> Readings:
        raw: Sequence[Reading]
        try:
            # A sensor that always takes too long must not keep the safe value from being written.
            if self._is_write_owed:
                self._is_write_owed = False
                raise self._no_answer()
            if not self._worker.is_open and self.fault and time.monotonic() < self._next_opening:
                raise EquipmentError(self.fault)
            if not self._worker.is_open:
                self._next_opening = time.monotonic() + _SECONDS_BETWEEN_OPENINGS
            raw, self.fault = self._call(lambda connection: connection.read(self._points)), ""
        except EquipmentError as error:
            self.fault = str(error)
            raw = [self.fault] * len(self._points)
        return self._rig.readings(self.signals, raw)

    def may_write(self, *, is_parking: bool) -> bool:
        """Equipment that has just failed to answer might carry a command out long after."""
        return not self.fault or (is_parking and self._has_separate_devices)

    def write(self, points: Sequence[Point], commands: Sequence[Command], deadline: float) -> list[Reading]:
        """Give each value as it was written, or why it may not have been. `deadline` is by the clock."""
        results: list[Reading] = []
        given_up_at = time.monotonic() + self.timeout

        def write_each(connection: Connection) -> None:
            for point, command in zip(points, commands, strict=True):
                if self._clock.now() >= deadline or time.monotonic() >= given_up_at:
                    raise EquipmentError("its time had passed, so it was not sent")
                try:
                    results.append(connection.write(point, command))
                except EquipmentError as refusal:
                    results.append(str(refusal))

        self._is_write_owed = bool(self.fault) and self._is_busy()
        try:
            self._call(write_each)
        except EquipmentError as error:
            return [*results, *[str(error)] * len(commands)][: len(commands)]
        return results

    @contextmanager
    def patient(self, answers: int = _HUNG_AFTER) -> Iterator[None]:
        """Outside the loop, a call may take as long as the library waits for that many answers."""
        self.timeout = answers * self._library_timeout
        try:
            yield
        finally:
            self.timeout = self._rig.timeout

    def doubt(self, point: Point) -> str:
        return self._worker.connection.doubt(point)

    def close(self) -> None:
        self._worker.calls.put(None)
        self._worker.join(self._library_timeout)

    def _call(self, work: Callable[[Connection], Result]) -> Result:
        if self._is_busy():
            self._replace_if_hung()
            raise self._no_answer()
        answer: Future[Result] = Future()
        self._answer, self._called_at = answer, time.monotonic()
        self._worker.calls.put((work, answer))
        if not wait([answer], self.timeout).done:
            raise self._no_answer()
        return answer.result()

    def _is_busy(self) -> bool:
        return self._answer is not None and not self._answer.done()

    def _replace_if_hung(self) -> None:
        self._hung = [worker for worker in self._hung if worker.is_alive()]
        is_hung = time.monotonic() - self._called_at > _HUNG_AFTER * self._library_timeout
        if is_hung and len(self._hung) < _MOST_HUNG:
            self._worker.calls.put(None)
            self._hung.append(self._worker)
            self._worker = _Worker(self._rig.connection(), self._points, self._library_timeout)
            self._answer = None

    def _no_answer(self) -> EquipmentError:
        return EquipmentError(f"{self.place} did not answer within {self.timeout:g} s")
