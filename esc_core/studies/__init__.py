"""Questions that take many runs: sweeps, ensembles, scaling and tuning."""

from collections.abc import Mapping
from typing import Any

from esc_core.scenario.model import Scenario
from esc_core.studies.base import Cost, Snapshot, Study
from esc_core.studies.ensemble import Ensemble
from esc_core.studies.options import read_table, refuse
from esc_core.studies.trial import Evaluate, Trial, evaluate_here, run_trial

__all__ = ["Cost", "Evaluate", "Snapshot", "Study", "Trial", "evaluate_here", "parse_study", "run_trial"]

STUDIES: dict[str, type[Study]] = {study.kind: study for study in (Ensemble,)}


def parse_study(mapping: Mapping[str, Any]) -> Study:
    """Build a study from its "kind", its "scenario" (a mapping or a Scenario) and that kind's options."""
    if not isinstance(mapping, Mapping):
        raise refuse("study", mapping, "a table with a kind and a scenario")
    kind, scenario = mapping.get("kind"), mapping.get("scenario")
    if not isinstance(kind, str) or kind not in STUDIES:
        raise refuse("kind", kind, f"one of {', '.join(STUDIES)}")
    read_table(mapping, kind, ("kind", "scenario", *STUDIES[kind].option_names))
    if isinstance(scenario, Mapping):
        scenario = Scenario.from_dict(scenario)
    if not isinstance(scenario, Scenario):
        raise refuse("scenario", scenario, "a table of settings")
    if scenario.plant.kind == "external":
        raise refuse("plant.kind", "external", "a plant with a model, since a study simulates it")
    return STUDIES[kind](scenario, mapping)
