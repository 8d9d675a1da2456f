"""The studies as plain functions. They run in the calling process."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.figures.style import to_plotly
from esc_core.figures.sweep import sweep_figure
from esc_core.figures.sweep_cells import USUAL_MEASURE
from esc_core.scenario.model import Scenario, require_scenario
from esc_core.scenario.presets import load_mapping
from esc_core.studies.results import SweepResult
from esc_core.studies.sweep import sweep_records
from esc_core.study_requests import parse_study
from esc_core.tuning.fit_settings import with_stand_ins


@dataclass(frozen=True)
class Remedy:
    #: A sentence with the change and its measured effect.
    text: str
    #: For `Scenario.replace`.
    changes: dict[str, Any]


@dataclass(frozen=True)
class Tuning:
    #: "improved", "no_better" or "nothing_found".
    status: str
    message: str
    #: For `Scenario.replace`; empty unless the status is "improved".
    changes: dict[str, Any]
    #: The scenario with those changes.
    scenario: Scenario


class SweepTable:
    """The outcome over one or two settings."""

    def __init__(self, scenario: Scenario, result: SweepResult) -> None:
        self._scenario, self._result = scenario, result
        #: One for each combination of values, as `esc-workbench sweep --json` prints them.
        self.cells: list[dict[str, Any]] = sweep_records(result)

    def __repr__(self) -> str:
        paths = " and ".join(axis["path"] for axis in (self._result["x"], self._result["y"]) if axis)
        return f"<Sweep of {paths}: {len(self.cells)} cells, {self._result['seeds']} seeds each>"

    def grid(self, name: str) -> Array:
        """ "converged", "diverged" or a metric, with an axis for each setting. NaN where there is none."""
        result = self._result
        grids = {"converged": result["converged"], "diverged": result["diverged"], **result["metrics"]}
        if name not in grids:
            raise InputError(f"A sweep has no {name!r}; it has {', '.join(grids)}.", "name")
        values = np.array(grids[name], dtype=float).T
        return values if result["y"] else values[:, 0]

    def plot(self, measure: str = USUAL_MEASURE) -> Any:
        """A Plotly figure of "converged" or of a metric: a map, or columns if one setting was varied."""
        return to_plotly(sweep_figure(self._result, self._scenario, measure))


def fit_settings(scenario: Scenario | Mapping[str, Any] | str | os.PathLike[str]) -> Scenario:
    """The same plant and law, with the dither, the gains, the timing and the tolerance scaled to that plant.

    A file or a mapping need have only a plant, a start and delays. InputError says if there is no optimum.
    """
    if isinstance(scenario, str | os.PathLike):
        scenario = load_mapping(scenario)
    result = _answer("fit", with_stand_ins(scenario) if isinstance(scenario, Mapping) else scenario)
    if result["scenario"] is None:
        raise InputError(result["message"])
    return Scenario.from_dict(result["scenario"])


def advise(scenario: Scenario) -> list[Remedy]:
    """Changes that were tried and made the run settle, best first. Empty if it settles, or if none helps."""
    return [Remedy(remedy["text"], remedy["changes"]) for remedy in _answer("advise", scenario)["remedies"]]


def tune(scenario: Scenario, *, max_loss: float | None = None) -> Tuning:
    """Search for the fastest settling that stays reliable. The dither may cost up to `max_loss` in y."""
    result = _answer("tune", scenario, max_loss=max_loss)
    changes = result["changes"] or {}
    return Tuning(result["status"], result["message"], changes, scenario.replace(changes))


def sweep(scenario: Scenario, vary: Mapping[str, Iterable[Any]], *, seeds: int = 3) -> SweepTable:
    """Run every combination of the values of one or two settings, such as {"controller.K": [0.01, 0.02]}."""
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise InputError(
            'vary must map one or two settings to their values, as in {"dither.a": [0.1, 0.2]}.', "vary"
        )
    axes = {
        name: {
            "path": path,
            "values": list(values) if np.iterable(values) and not isinstance(values, str) else [values],
        }
        for name, (path, values) in zip("xy", vary.items(), strict=False)
    }
    return SweepTable(scenario, cast(SweepResult, _answer("sweep", scenario, seeds=seeds, **axes)))


def _answer(kind: str, scenario: Scenario, **options: Any) -> Any:
    require_scenario(scenario)
    given = {name: value for name, value in options.items() if value is not None}
    return parse_study({"kind": kind, "scenario": scenario, **given}).result()
