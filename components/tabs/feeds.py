"""Inputs that bring the live scenario, its run and the state of a job to a callback.

Each is a dcc.Store that assets/js/live.js keeps up to date. Results stay in the server's cache, and only
their ids travel.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn, cast

from dash import Input, State, ctx

from components.messages import on_screen
from components.tabs import live
from esc_core import InputError, Run, Scenario
from esc_core.arrays import Array
from esc_server import limits
from esc_server.jobs.job import Record, progress_key, result_key
from esc_server.jobs.overview import read_overview

Reader = Callable[[str, Mapping[str, Any]], Any]
_JOB_STORES: set[str] = set()


class Feed(Input):
    """An Input whose data `read` turns into a value. `state` is the same as a State."""

    def __init__(self, store: str, read: Reader) -> None:
        super().__init__(store, "data")
        self.store = store
        self.state = State(store, "data")
        self._read = read

    def value(self, data: object) -> Any:
        if data is not None and not isinstance(data, dict):
            raise InputError(f"{self.store} must be a JSON object.")
        return None if data is None else self._read(self.store, data)


@dataclass(frozen=True)
class JobStatus:
    #: "queued", "running", "done", "failed" or "stopped".
    state: str
    progress: float
    error: str | None
    #: What was given to `Lane.start`.
    note: Any
    #: The answer, or a study's latest snapshot. None before there is one.
    result: Any = None
    #: A finished "run" job, with the rows of its overview.
    run: Run | None = None

    @property
    def is_open(self) -> bool:
        return self.state in ("queued", "running")


class Lane:
    """A tab's place for one job at a time. Starting a job cancels the one before it."""

    def __init__(self, name: str) -> None:
        self.status = Feed(name, _read_job)
        _JOB_STORES.add(name)

    def start(self, kind: str, body: Mapping[str, Any], note: Any = None, **search: str) -> None:
        """`kind` is "run", "study" or a task; `body` and `search` are what its route under api/ takes."""
        order = {"kind": kind, "body": body, "note": note, "search": search}
        live.call("live.js#startJob", self.status.store, order)

    def need(self, kind: str, body: Mapping[str, Any], note: Any, **search: str) -> None:
        """As `start`, unless the latest job has this note: its status may just not have arrived yet."""
        order = {"kind": kind, "body": body, "note": note, "search": search}
        live.call("live.js#needJob", self.status.store, order)

    def stop(self) -> None:
        live.call("live.js#stopJob", self.status.store)


def is_called_by_a_job() -> bool:
    """Whether news of a job set off this call of a callback."""
    return any(str(store) in _JOB_STORES for store in ctx.triggered_prop_ids.values())


def read_scenario(_: str, data: Mapping[str, Any]) -> Scenario:
    return limits.admit_scenario(data, live.settings())


class _CachedSignals(Mapping[str, Array]):
    """A run's overview, fetched when a signal is first asked for. Many callbacks need only the summary."""

    def __init__(self, store: str, job_id: str, result: Record) -> None:
        self._store, self._job_id, self._result = store, job_id, result

    @cached_property
    def _signals(self) -> dict[str, Array]:
        found = read_overview(live.dispatcher().store, self._job_id, self._result)
        return found or _start_again(self._store, self._job_id)

    def __getitem__(self, name: str) -> Array:
        return self._signals[name]

    def __iter__(self) -> Iterator[str]:
        return (column["name"] for column in self._result["columns"])

    def __len__(self) -> int:
        return len(self._result["columns"])

    def __contains__(self, name: object) -> bool:
        return name in list(self)


def read_run(store: str, data: Mapping[str, Any]) -> Run:
    """The limit on rows is not checked again: it was when the job began, and for its window alone."""
    job_id, scenario = _job_id(data), limits.read_scenario(data.get("scenario", {}), live.settings())
    result = live.dispatcher().store.header(result_key(job_id)) or {}
    if result.get("kind") != "run":
        _start_again(store, job_id)
    return Run(scenario, cast(dict[str, Array], _CachedSignals(store, job_id, result)), result["summary"])


def _read_job(store: str, data: Mapping[str, Any]) -> JobStatus:
    state, note = str(data.get("state")), data.get("note")
    outline = state, data.get("progress") or 0.0, on_screen(str(data.get("error") or "")) or None, note
    if not data.get("id"):
        return JobStatus(*outline)
    if state == "done" and "scenario" in data:
        try:
            return JobStatus(*outline, run=read_run(store, data))
        except InputError as error:
            # Raised, it would also fail every later call that has no use for this job.
            return JobStatus("failed", 0.0, on_screen(str(error)), note)
    job_id, cache = _job_id(data), live.dispatcher().store
    record: Record | None = cache.header(result_key(job_id))
    if record is None and state == "done":
        _start_again(store, job_id)
    return JobStatus(*outline, result=(record or cache.header(progress_key(job_id)) or {}).get("result"))


def _job_id(data: Mapping[str, Any]) -> str:
    job_id = str(data.get("id"))
    if not re.fullmatch(r"[0-9a-f]{32}", job_id):
        raise InputError("That is not the id of a job.")
    return job_id


def _start_again(store: str, job_id: str) -> NoReturn:
    """The cache has lost the result, or a part of it."""
    live.dispatcher().discard(job_id)
    live.call("live.js#startAgain", store)
    live.wait()
