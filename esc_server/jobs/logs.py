"""Identification from an uploaded log, and the look at its columns that comes before."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from esc_core.errors import InputError
from esc_core.identification.figure import fit_figure
from esc_core.identification.identify import identify
from esc_core.identification.logs.log import read_log
from esc_core.identification.logs.preview import preview
from esc_server.jobs.context import Context
from esc_server.jobs.job import Job, Record
from esc_server.limits import enforce
from esc_server.scheduling.tiers import Tier

_CHOICES = ("time", "output", "dt", "time_unit", "max_delay", "goal", "preview")


def identify_job(
    log: bytes, inputs: list[str], choices: Mapping[str, str], disturbances: Sequence[str] = ()
) -> Job:
    spec = {name: choices.get(name) or None for name in _CHOICES}
    return Job(
        "identify", Tier.LONG, {**spec, "inputs": inputs or None, "disturbances": list(disturbances)}, log
    )


def compute_identify(job: Job, context: Context) -> Record:
    if job.spec["preview"]:
        return {"result": preview(job.attachment)}
    try:
        result = _identified(job, context)
    except InputError as error:
        raise InputError(_without_flags(str(error)), error.field) from None
    texts = {"timing": _without_flags(result["timing"]), "notes": list(map(_without_flags, result["notes"]))}
    return {"result": result | texts}


def _without_flags(text: str) -> str:
    """The page has a box for each."""
    return re.sub(r" \(--(dt|time|inputs|output|max-delay)[^()]*\)", "", text)


def _identified(job: Job, context: Context) -> dict[str, Any]:
    spec = job.spec
    log = read_log(
        job.attachment,
        **{key: spec[key] for key in ("time", "inputs", "output", "disturbances", "dt", "time_unit")},
    )
    enforce(
        context.settings, "max_inputs", log.theta.shape[1], "The log has {} inputs", "Choose fewer", "inputs"
    )
    context.check()
    found = identify(log, **{key: spec[key] for key in ("max_delay", "goal", "dt", "time_unit")})
    return {**found.to_dict(), "figure": fit_figure(found._estimate)}
