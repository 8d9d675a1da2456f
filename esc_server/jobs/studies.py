"""Sweeps, ensembles and tuning. Their trials are jobs too, so a lost study resumes from the cache."""

import time
from collections.abc import Mapping
from typing import Any

from esc_core.scenario.model import Scenario
from esc_core.studies.trial import run_trial
from esc_core.study_requests import parse_study
from esc_server.jobs.context import Context
from esc_server.jobs.job import Job, Record, progress_key
from esc_server.limits import check_event_count, check_study
from esc_server.scheduling.tiers import Tier
from esc_server.settings import Settings

_SNAPSHOT_SECONDS = 0.2


def study_job(mapping: Mapping[str, Any], settings: Settings) -> Job:
    check_event_count(mapping.get("scenario"), settings)
    study = parse_study(mapping)
    check_study(study, settings)
    return Job("study", Tier.STUDY, study.to_dict())


def compute_study(job: Job, context: Context) -> Record:
    # A study that resumes publishes nothing until it has caught up, so that progress never goes back.
    shown = (context.store.header(progress_key(context.job_id)) or {}).get("progress", 0)
    due = 0.0
    for snapshot in parse_study(job.spec).run(context.evaluate):
        if time.monotonic() >= due and snapshot["progress"] >= shown:
            context.publish({"progress": snapshot["progress"], "result": snapshot})
            due = time.monotonic() + _SNAPSHOT_SECONDS
    return {"result": snapshot}


def compute_trial(job: Job, context: Context) -> Record:
    return {"result": run_trial(Scenario.from_dict(job.spec), context.check)}
