"""A job is a pure function of its description, so its id is a hash and a lost result can be made again."""

from __future__ import annotations

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from esc_core.cost import longest_formula, sample_cost
from esc_core.scenario.model import Scenario
from esc_server.errors import UnavailableError
from esc_server.scheduling.tiers import Tier
from esc_server.storage.store import Store

Record = dict[str, Any]

# About three times the paper's run.
_QUICK_WORK = 2_000_000
_FORMULA_CHARACTERS_PER_INPUT = 100


@dataclass(frozen=True)
class Job:
    kind: str
    tier: Tier
    spec: Record
    attachment: bytes = b""

    def id(self, version: str) -> str:
        text = json.dumps([version, self.kind, self.spec], sort_keys=True).encode()
        return hashlib.sha256(text + self.attachment).hexdigest()[:32]

    def save(self, store: Store, job_id: str) -> None:
        store.put(job_id, {"kind": self.kind, "tier": self.tier, "spec": self.spec}, self.attachment)

    @staticmethod
    def load(store: Store, job_id: str) -> Job | None:
        entry = store.get(job_id)
        if entry is None or "error" in entry[0]:
            return None
        header, attachment = entry
        return Job(header["kind"], Tier(header["tier"]), header["spec"], bytes(attachment))


def save_failure(store: Store, job_id: str, error: str) -> None:
    """The error takes the description's place, so a poll can never start the job again."""
    with suppress(UnavailableError):
        store.delete(job_id)
        store.put(job_id, {"error": error})


def saved_failure(store: Store, job_id: str) -> str | None:
    return (store.header(job_id) or {}).get("error")


def result_key(job_id: str) -> str:
    return f"{job_id}/result"


def progress_key(job_id: str) -> str:
    return f"{job_id}/progress"


def unnamed(scenario: Scenario) -> Record:
    """The scenario without its name and labels, so that renaming it still finds the cached result."""
    mapping = {key: value for key, value in scenario.to_dict().items() if key not in ("name", "description")}
    return {**mapping, "labels": {"time": scenario.labels.time}}


def tier_by_size(scenario: Scenario, samples: float) -> Tier:
    width = scenario.n + longest_formula(scenario)[0] // _FORMULA_CHARACTERS_PER_INPUT
    return Tier.QUICK if samples * width * sample_cost(scenario) <= _QUICK_WORK else Tier.LONG
