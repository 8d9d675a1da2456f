"""Reads a request for any study, whether it comes from the page, the command line or Python."""

from collections.abc import Mapping
from typing import Any

from esc_core.engine.plants import has_model
from esc_core.scenario.model import Scenario
from esc_core.scenario.options import read_table, require
from esc_core.schema.values import refuse
from esc_core.studies.base import Study
from esc_core.studies.ensemble import Ensemble
from esc_core.studies.scaling import Scaling
from esc_core.studies.sweep import Sweep
from esc_core.tuning.advice import Advice
from esc_core.tuning.design_study import DesignStudy
from esc_core.tuning.tune import Tune

STUDIES: dict[str, type[Study[Any]]] = {
    study.kind: study for study in (Sweep, Ensemble, Scaling, Tune, DesignStudy, Advice)
}


def parse_study(mapping: Mapping[str, Any]) -> Study[Any]:
    """Build a study from its "kind", its "scenario" (a mapping or a Scenario) and that kind's options."""
    if not isinstance(mapping, Mapping):
        raise refuse("study", mapping, "it must be a table with a kind and a scenario")
    kinds = f"it must be one of {', '.join(STUDIES)}"
    kind = require(mapping, "kind", "kind", kinds)
    if not isinstance(kind, str) or kind not in STUDIES:
        raise refuse("kind", kind, kinds)
    options = read_table(mapping, kind, ("kind", "scenario", *STUDIES[kind].option_names))
    scenario = require(options, "scenario", "scenario", "give the scenario to study")
    if not isinstance(scenario, Scenario):
        scenario = Scenario.from_dict(scenario)
    if not has_model(scenario):
        raise refuse(
            "plant.kind", scenario.plant.kind, "a study simulates the plant, so it needs a model of it"
        )
    return STUDIES[kind](scenario, options)
