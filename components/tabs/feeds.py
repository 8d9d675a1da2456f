"""Inputs that bring the live scenario, its run and the state of a job to a callback.

Each is a dcc.Store that assets/js/live.js keeps up to date. Results stay in the server's cache, and only
their ids travel.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from dash import Input, State
from dash.exceptions import PreventUpdate

from components.labels import on_screen
from components.tabs import live
from esc_core import InputError, Run, Scenario
from esc_server.jobs.job import Record, progress_key, result_key
from esc_server.jobs.runs import read_run
from esc_server.limits import admit_scenario

Reader = Callable[[str, Mapping[str, Any]], Any]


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
    #: What was given to `Job.start`.
    note: Any
    #: The answer, or a study's latest snapshot. None before there is one.
    result: Any = None
    #: The rows of a finished "run" job.
    run: Run | None = None

    @property
    def is_open(self) -> bool:
        return self.state in ("queued", "running")


class Job:
    """A lane on the workers. A new start replaces the job before it."""

    def __init__(self, name: str) -> None:
        self.status = Feed(name, _read_job)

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


def read_scenario(_: str, data: Mapping[str, Any]) -> Scenario:
    return admit_scenario(data, live.settings())


def read_main_run(store: str, data: Mapping[str, Any]) -> Run:
    job_id = _job_id(data)
    record = live.dispatcher().store.header(result_key(job_id)) or {}
    scenario = read_scenario(store, data.get("scenario", {}))
    return read_run(live.dispatcher().store, job_id, record, scenario) or _start_again(store, job_id)


def _read_job(store: str, data: Mapping[str, Any]) -> JobStatus:
    state = str(data.get("state"))
    outline = (
        state,
        data.get("progress") or 0.0,
        on_screen(str(data.get("error") or "")) or None,
        data.get("note"),
    )
    if not data.get("id"):
        return JobStatus(*outline)
    if state == "done" and "scenario" in data:
        return JobStatus(*outline, run=read_main_run(store, data))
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
    raise PreventUpdate
