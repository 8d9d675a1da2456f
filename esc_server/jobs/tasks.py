"""Work with a single answer: theory, warnings, the optimum, the map's contours and exports."""

import json
import math
from collections.abc import Collection, Mapping
from typing import Any

from esc_core import theory
from esc_core.analysis.optimum import local_optimum, moves_optimum
from esc_core.errors import InputError
from esc_core.export import ENVELOPES, PLAIN_CSV, export_run, file_name, python_script
from esc_core.run import Run
from esc_core.scenario.model import Scenario
from esc_core.scenario.parameters import PARAMETERS
from esc_core.schema.values import plain
from esc_core.signals import SIGNALS
from esc_core.simulation import simulate
from esc_core.theory.landscape import landscape
from esc_core.theory.views import theory_view
from esc_core.tuning.design_study import with_placeholders
from esc_server.jobs.context import Context
from esc_server.jobs.files import write_file
from esc_server.jobs.job import Job, Record, tier_by_size, unnamed
from esc_server.jobs.runs import check_fits_cache, width
from esc_server.limits import admit_scenario, check_rows, check_simulation, enforce, read_scenario
from esc_server.scheduling.tiers import Tier
from esc_server.settings import Settings

_EXPORT_BYTES_PER_VALUE = {"csv": 22, PLAIN_CSV: 22, "npz": 8, "mat": 8, "py": 0}
_MOVE_THE_OPTIMUM = (
    "plant.kind",
    *filter(moves_optimum, PARAMETERS),
    "controller.goal",
    "controller.theta0",
    "controller.theta_min",
    "controller.theta_max",
)


def theory_job(body: Mapping[str, Any], settings: Settings) -> Job:
    scenario = admit_scenario(body.get("scenario"), settings)
    return Job("theory", tier_by_size(scenario, scenario.samples), {"scenario": scenario.to_dict()})


def compute_theory(job: Job, context: Context) -> Record:
    return {"result": theory_view(Scenario.from_dict(job.spec["scenario"]))}


def warnings_job(body: Mapping[str, Any], settings: Settings) -> Job:
    return Job("warnings", Tier.QUICK, {"scenario": unnamed(admit_scenario(body.get("scenario"), settings))})


def compute_warnings(job: Job, context: Context) -> Record:
    return {"result": theory.warnings(Scenario.from_dict(job.spec["scenario"]))}


def optimum_job(body: Mapping[str, Any], settings: Settings) -> Job:
    return optimum_job_for(admit_scenario(body.get("scenario"), settings))


def optimum_job_for(scenario: Scenario) -> Job:
    """One job serves all scenarios that differ only in their gains, delays, noise or timing."""
    start = scenario.at(0)
    spec = {path: plain(start.get(path)) for path in _MOVE_THE_OPTIMUM}
    # The search takes its step sizes from the dither, whose rough size is enough.
    spec["dither.a"] = [4.0 ** math.floor(math.log(a, 4)) for a in start.dither.a]
    return Job("optimum", Tier.QUICK, spec)


def compute_optimum(job: Job, context: Context) -> Record:
    return {"result": optimum_as_lists(with_placeholders(job.spec))}


def optimum_as_lists(scenario: Scenario) -> tuple[Any, Any] | None:
    """θ* and H as lists, or None if there is no optimum."""
    optimum = local_optimum(scenario)
    return (optimum.theta.tolist(), optimum.H.tolist()) if optimum else None


def landscape_job(body: Mapping[str, Any], settings: Settings) -> Job:
    scenario = admit_scenario(body.get("scenario"), settings)
    options = body.get("options", {})
    if not isinstance(options, Mapping):
        raise InputError("options must be a table.", "options")
    try:
        json.dumps(options, allow_nan=False)
    except (TypeError, ValueError):
        raise InputError("options must hold only text and finite numbers.", "options") from None
    return Job("landscape", Tier.QUICK, {"scenario": scenario.to_dict(), "options": options})


def compute_landscape(job: Job, context: Context) -> Record:
    return {"result": landscape(Scenario.from_dict(job.spec["scenario"]), job.spec["options"])}


def read_format(body: Mapping[str, Any], known: Collection[str]) -> str:
    extension = body.get("format")
    if not isinstance(extension, str) or extension not in known:
        raise InputError(f"format must be one of {', '.join(known)}.", "format")
    return extension


def export_job(body: Mapping[str, Any], settings: Settings) -> Job:
    extension = read_format(body, _EXPORT_BYTES_PER_VALUE)
    scenario = read_scenario(body.get("scenario"), settings)
    spec = {"scenario": scenario.to_dict(), "format": extension}
    if extension == "py":
        return Job("export", Tier.QUICK, spec)
    envelopes = body.get("envelopes", False)
    if not isinstance(envelopes, bool):
        raise InputError("envelopes must be true or false.", "envelopes")
    check_simulation(scenario, settings)
    recorded = scenario
    if "record_every" in body:
        # The scenario is then run as it is too, for its summary.
        check_rows(scenario.rows, settings)
        recorded = scenario.replace({"run.record_every": body["record_every"]})
    values = recorded.rows * export_width(scenario, envelopes)
    coarser = "Choose a coarser resolution, or export from the command line"
    enforce(settings, "max_export_values", values, "The export has {} numbers", coarser, "run.record_every")
    check_fits_cache(values * _EXPORT_BYTES_PER_VALUE[extension], settings)
    return Job(
        "export", Tier.LONG, spec | {"record_every": recorded.run.record_every, "envelopes": envelopes}
    )


def export_width(scenario: Scenario, envelopes: bool) -> int:
    """How many numbers one row of an export has."""
    return width(scenario, [*SIGNALS, *(name.rpartition("_")[0] for name in ENVELOPES * envelopes)])


def compute_export(job: Job, context: Context) -> Record:
    scenario, extension = Scenario.from_dict(job.spec["scenario"]), job.spec["format"]
    if extension == "py":
        data = python_script(scenario).encode()
    else:
        data = _exported(scenario, extension, job.spec["record_every"], job.spec["envelopes"])
    write_file(context.store, context.job_id, data)
    return {"result": {"name": file_name(scenario, extension), "bytes": len(data)}}


def _exported(scenario: Scenario, extension: str, record_every: int, envelopes: bool) -> bytes:
    """At any resolution the file holds the scenario as it was sent, and that scenario's summary."""
    run = simulate(scenario.replace({"run.record_every": record_every}))
    # Metrics such as the settling time are read from the rows. A CSV has no summary.
    needs_own_summary = run.scenario != scenario and not extension.endswith("csv")
    summary = simulate(scenario).summary if needs_own_summary else run.summary
    return export_run(
        Run(scenario, run.signals, summary), extension, envelopes=envelopes, record_every=record_every
    )
