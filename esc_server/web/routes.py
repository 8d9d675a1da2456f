"""The routes under api/."""

import re
import threading
import time
from collections.abc import Callable
from itertools import chain

from flask import Blueprint, Response, jsonify, request
from werkzeug.exceptions import BadRequest, Conflict, NotFound

from esc_core.errors import InputError
from esc_server.dispatch.dispatcher import Dispatcher, PollResult
from esc_server.jobs import logs, tasks
from esc_server.jobs.files import has_file, read_file
from esc_server.jobs.job import Job, Record, progress_key, result_key
from esc_server.jobs.rows import read_rows, row_count
from esc_server.jobs.runs import run_job
from esc_server.jobs.studies import study_job
from esc_server.limits import read_scenario
from esc_server.storage.frames import pack
from esc_server.web import requests

MOST_WAITING = 16
_WAIT_SECONDS = 0.2
_TASKS = {
    "theory": tasks.theory_job,
    "landscape": tasks.landscape_job,
    "export": tasks.export_job,
    "warnings": tasks.warnings_job,
    "optimum": tasks.optimum_job,
}
_UNKNOWN = "The server does not know this id, or no longer does. Send the job again."


class Api:
    def __init__(self, dispatcher: Dispatcher) -> None:
        self._settings = dispatcher.settings
        self._store = dispatcher.store
        self._dispatcher = dispatcher
        self._spare_threads = threading.Semaphore(MOST_WAITING)

    def blueprint(self) -> Blueprint:
        routes = Blueprint("api", __name__, url_prefix="/api")
        job = "/<any(runs, studies, tasks):collection>/<job_id>"
        routes.post("/runs")(self.start_run)
        routes.post("/studies")(self.start_study)
        routes.post("/tasks/<name>")(self.start_task)
        routes.get(job)(self.describe)
        routes.delete(job)(self.withdraw)
        routes.get("/runs/<job_id>/rows")(self.rows)
        routes.get("/tasks/<job_id>/file")(self.file)
        # Dash would answer any other path with the page.
        routes.route("/<path:unknown>", methods=["GET", "POST", "PUT", "PATCH", "DELETE"])(_no_such_route)
        return routes

    def start_run(self) -> tuple[Response, int]:
        scenario = read_scenario(requests.mapping_body(self._settings), self._settings)
        return self._start(run_job(scenario, self._settings, requests.window(), requests.spans()))

    def start_study(self) -> tuple[Response, int]:
        return self._start(study_job(requests.mapping_body(self._settings), self._settings))

    def start_task(self, name: str) -> tuple[Response, int]:
        if name == "identify":
            log = requests.upload(self._settings)
            inputs, disturbances = map(request.args.getlist, ("inputs", "disturbances"))
            return self._start(logs.identify_job(log, inputs, request.args, disturbances))
        if name not in _TASKS:
            raise NotFound(f"There is no such task; there are {', '.join(_TASKS)} and identify.")
        return self._start(_TASKS[name](requests.mapping_body(self._settings), self._settings))

    def describe(self, collection: str, job_id: str) -> Response:
        status = self._final_status(job_id)
        answer = "summary" if collection == "runs" else "result"
        return jsonify(_status_fields(status) | {answer: status.record.get(answer)})

    def withdraw(self, collection: str, job_id: str) -> Response:
        caller = requests.caller(self._settings)
        if caller.client is None:
            raise BadRequest("To cancel a job, send the X-ESC-Client secret that it was started with.")
        self._dispatcher.withdraw(_checked(job_id), caller)
        return self.describe(collection, job_id)

    def rows(self, job_id: str) -> Response:
        first = requests.whole_number("from", request.args.get("from", "0"))
        status = self._status(job_id, is_news=lambda record: row_count(record) > first)
        try:
            rows = read_rows(self._store, job_id, status.record, first, requests.names("signals"))
        except InputError as error:
            raise BadRequest(str(error)) from None
        header = {"first": first, "count": 0, "columns": [], "summary": None}
        if rows is None:
            frame = pack(header | _status_fields(self._recompute(job_id)))
        else:
            header |= _status_fields(status) | {"count": rows.table.shape[1], "columns": rows.columns}
            header |= (
                {"state": "running"}
                if rows.more
                else {key: status.record.get(key) for key in ("summary", "truth", "badge")}
            )
            frame = pack(header, rows.table.tobytes())
        return Response(frame, mimetype="application/octet-stream")

    def file(self, job_id: str) -> Response:
        status = self._final_status(job_id)
        if status.record.get("kind") != "export":
            raise Conflict(status.error or "There is no file yet. Download it when its export is done.")
        file = status.record["result"]
        parts = read_file(self._store, job_id, file["bytes"])
        # The first part is read now, while a fault can still be answered with a message.
        response = Response(chain([next(parts)], parts), mimetype="application/octet-stream")
        response.content_length = file["bytes"]
        response.headers.set("Content-Disposition", "attachment", filename=file["name"])
        return response

    def _start(self, job: Job) -> tuple[Response, int]:
        job_id, state = self._dispatcher.submit(job, requests.caller(self._settings))
        return jsonify(id=job_id, state=state), 200 if state == "done" else 202

    def _final_status(self, job_id: str) -> PollResult:
        """The status for a caller that wants only the result. An export whose file is lost runs again."""
        status = self._status(job_id, is_news=lambda record: False)
        exported = status.record.get("kind") == "export"
        if exported and not has_file(self._store, job_id, status.record["result"]["bytes"]):
            return self._recompute(job_id)
        return status

    def _recompute(self, job_id: str) -> PollResult:
        self._dispatcher.discard(job_id)
        status = self._look_up(job_id)
        # Even if it is done again already, this answer lacks its result, so the client must poll again.
        return PollResult("running") if status.state == "done" else status

    def _look_up(self, job_id: str) -> PollResult:
        status = self._dispatcher.status(_checked(job_id), requests.caller(self._settings))
        if status is None:
            raise NotFound(_UNKNOWN)
        return status

    def _status(self, job_id: str, is_news: Callable[[Record], bool]) -> PollResult:
        """With wait=1 it is a long poll: a spare thread waits briefly for news, which saves many polls."""
        status = self._look_up(job_id)
        may_wait = request.args.get("wait") == "1" and request.environ.get("wsgi.multithread")
        if (
            not may_wait
            or status.pause
            or status.state not in ("queued", "running")
            or is_news(status.record)
        ):
            return status
        if self._spare_threads.acquire(blocking=False):
            try:
                self._wait(job_id, is_news)
            finally:
                self._spare_threads.release()
        return self._look_up(job_id)

    def _wait(self, job_id: str, is_news: Callable[[Record], bool]) -> None:
        start = time.monotonic()
        while (waited := time.monotonic() - start) < _WAIT_SECONDS:
            time.sleep(max(0.005, waited / 12))
            if self._store.get(result_key(job_id)) or is_news(self._store.header(progress_key(job_id)) or {}):
                return


def _status_fields(status: PollResult) -> Record:
    return {"state": status.state, "progress": status.progress, "error": status.error, "pause": status.pause}


def _checked(job_id: str) -> str:
    if not re.fullmatch(r"[0-9a-f]{32}", job_id):
        raise NotFound(_UNKNOWN)
    return job_id


def _no_such_route(unknown: str) -> Response:
    raise NotFound(f"There is no route for {request.method} at this address.")
