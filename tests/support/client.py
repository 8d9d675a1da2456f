"""A client that follows the protocol as the page does, for tests and the classroom benchmark."""

import base64
import http.client
import itertools
import json
import math
import secrets
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from esc_core.arrays import Array

ENDED = ("done", "failed", "cancelled")


@dataclass(frozen=True)
class Answer:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self) -> Any:
        return json.loads(self.body)

    def rows(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """The header and signals of an answer from the rows route, read as docs/reference/http.md says."""
        offset = 4 + int.from_bytes(self.body[:4], "little")
        header, signals = json.loads(self.body[4:offset]), {}
        for column in header["columns"]:
            values = np.frombuffer(self.body, "<f8", math.prod(column["shape"]) * header["count"], offset)
            signals[column["name"]] = np.moveaxis(values.reshape(*column["shape"], -1), -1, 0)
            offset += values.nbytes
        return header, signals


class Client:
    """One browser tab, or with `anonymous` a plain script."""

    def __init__(
        self,
        url: str,
        *,
        anonymous: bool = False,
        keep_alive: bool = False,
        password: str = "",
        seconds: float = 60,
    ) -> None:
        self._address = urlsplit(url)
        self._connection = http.client.HTTPConnection(self._address.netloc, timeout=seconds)
        self._keep_alive = keep_alive
        self._headers = {} if anonymous else {"X-ESC-Client": secrets.token_hex(16)}
        if password:
            self._headers["Authorization"] = f"Basic {base64.b64encode(f':{password}'.encode()).decode()}"
        self._sequence = itertools.count(1)

    def another(self) -> "Client":
        return Client(self._address.geturl(), seconds=self._connection.timeout or 60)

    def send(self, method: str, path: str, body: Any = None, headers: dict[str, str] | None = None) -> Answer:
        data = json.dumps(body).encode() if isinstance(body, dict) else body
        try:
            self._connection.request(method, self._address.path + path, data, self._headers | (headers or {}))
            response = self._connection.getresponse()
            answer = Answer(response.status, response.headers, response.read())
        except (OSError, http.client.HTTPException) as error:
            self.close()
            raise ConnectionError(error) from error
        if not self._keep_alive:
            self.close()
        return answer

    def close(self) -> None:
        self._connection.close()

    def get(self, path: str, headers: dict[str, str] | None = None) -> Answer:
        return self.send("GET", path, headers=headers)

    def post(self, path: str, body: Any, lane: str | None = None, sequence: int | None = None) -> Answer:
        order = str(sequence or next(self._sequence))
        return self.send("POST", path, body, {"X-ESC-Lane": lane, "X-ESC-Sequence": order} if lane else None)

    def start(self, path: str, body: Any, lane: str | None = None) -> str:
        """Start a job, and give its own path."""
        answer = self.post(path, body, lane)
        assert answer.status in (200, 202), answer.body
        return f"{_collection(path)}/{answer.json['id']}"

    def state(self, job: str) -> str:
        return self.get(job).json["state"]

    def finish(self, path: str, body: Any, seconds: float = 90) -> dict[str, Any]:
        """Start a job and poll until it ends."""
        return self.await_end(self.start(path, body), seconds)

    def await_end(self, job: str, seconds: float = 90) -> dict[str, Any]:
        deadline = time.monotonic() + seconds
        while (status := self.get(f"{job}?wait=1").json)["state"] not in ENDED:
            assert time.monotonic() < deadline, status
            time.sleep(0.02)
        return {**status, "path": job}

    def insist(self, path: str, body: Any, seconds: float) -> dict[str, Any]:
        """As `finish`, but through any fault: it retries, and sends the job again if it is forgotten."""
        job, answer, deadline = None, None, time.monotonic() + seconds
        while time.monotonic() < deadline:
            with suppress(ConnectionError):
                answer = self.get(f"{job}?wait=1") if job else self.post(path, body)
                assert answer.status in (200, 202, 404, 429, 503), answer.body
                if answer.status == 404:
                    job = None
                elif answer.status < 400 and job is None:
                    job = f"{_collection(path)}/{answer.json['id']}"
                elif answer.status < 400 and answer.json["state"] in ENDED:
                    return {**answer.json, "path": job}
            time.sleep(0.05)
        raise TimeoutError(f"{job} did not end: {answer and answer.body[:300]!r}")

    def metric(self, name: str) -> float:
        lines = self.get("metrics").body.decode().splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(name))


def _collection(path: str) -> str:
    return "/".join(path.partition("?")[0].split("/")[:2])


class Follower:
    """Collects one run's rows through any fault: it retries, and sends the run again if it is forgotten."""

    def __init__(self, client: Client, scenario: dict[str, Any], query: str = "", signals: str = "") -> None:
        self._client = client
        self._request = f"api/runs?{query}", scenario
        self._signals = signals
        self._parts: list[dict[str, Array]] = []
        self.path: str | None = None
        self.header: dict[str, Any] = {"state": "queued"}
        self.count = 0
        self.errors: list[str] = []

    def poll(self) -> bool:
        """Make one request, and say whether it got any further."""
        try:
            if self.path is None:
                answer = self._client.post(*self._request, lane="main")
            else:
                answer = self._client.get(
                    f"{self.path}/rows?from={self.count}&signals={self._signals}&wait=1"
                )
        except ConnectionError:
            self.errors.append("offline")
            return False
        if answer.status >= 400:
            assert answer.status in (404, 429, 503), answer.body
            self.errors.append(answer.json["error"])
            self.path = None if answer.status == 404 else self.path
            return False
        if self.path is None:
            self.path = f"api/runs/{answer.json['id']}"
            return True
        self.header, signals = answer.rows()
        self.count += self.header["count"]
        self._parts += [signals] if signals else []
        return bool(signals)

    def follow(self, until_rows: float = math.inf, seconds: float = 120) -> "Follower":
        deadline = time.monotonic() + seconds
        while self.header["state"] not in ENDED and self.count < until_rows:
            assert time.monotonic() < deadline, (self.header, self.errors[-1:])
            if not self.poll():
                time.sleep(max(0.015, self.header.get("pause", 0)))
        return self

    def withdraw(self) -> None:
        self._client.send("DELETE", self.path or "")

    @property
    def signals(self) -> dict[str, Array]:
        return {name: np.concatenate([part[name] for part in self._parts]) for name in self._parts[0]}
