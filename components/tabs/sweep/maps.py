"""The maps on show in the Sweep tab: one, or two that differ in the predictor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from dash import html
from dash.development.base_component import Component

from components.slider_ranges import entries
from components.tabs.differences import differing
from components.tabs.sweep.form import PAIRED, TITLES
from esc_core import InputError, Scenario
from esc_core.export.table import csv_text
from esc_core.figures.sweep import LIMIT, looks_among, ramp
from esc_core.figures.sweep_cells import MEASURES, Cell, Scale, axes_of, changes_at
from esc_core.figures.words import metric_text
from esc_core.scenario.parameters import PARAMETERS
from esc_core.studies.sweep import sweep_table

_COMPENSATION = "controller.compensation"
_PAIR = {"aligned": "Without the predictor", "predictor": "With the predictor"}
#: What `fixed_settings` can give: one map, or a pair.
FIXED_CHOICES: tuple[list[dict[str, str]], ...] = ([{}], [{_COMPENSATION: each} for each in _PAIR])


def fixed_settings(options: Mapping[str, Any], *, is_paired: bool) -> list[dict[str, str]]:
    """For each map, the settings that tell it from the other."""
    if not is_paired:
        return [{}]
    if any(options.get(name, {}).get("path") == _COMPENSATION for name in TITLES):
        raise InputError(f"The compensation is on an axis already. Untick “{PAIRED}”.")
    return [{_COMPENSATION: compensation} for compensation in _PAIR]


@dataclass(frozen=True)
class SweepMap:
    #: What was swept, with the fixed settings in it.
    scenario: Scenario
    fixed: Mapping[str, str]
    result: Any

    @property
    def title(self) -> str:
        return _PAIR[self.fixed[_COMPENSATION]] if self.fixed else ""

    def is_outdated(self, present: Scenario) -> bool:
        swept = [axis["path"] for axis in axes_of(self.result)]
        by_input = [path.partition("[")[0] for path in swept if "[" in path]
        if differing(self.scenario, present, [*self.fixed, *swept, *by_input, "run.record_every"]):
            return True
        # An axis of one input leaves the others' values fixed.
        return any(
            entries(present, PARAMETERS[path]).get(entry) != value
            for path in by_input
            for entry, value in entries(self.scenario, PARAMETERS[path]).items()
            if entry not in swept
        )

    def cells_holding(self, present: Scenario) -> list[tuple[int, int]]:
        """The cell that is on the sliders, if any."""
        if self.is_outdated(present) or any(present.get(path) != each for path, each in self.fixed.items()):
            return []
        columns, *rows = [
            [k for k, setting in enumerate(axis["settings"]) if _is_same(present.get(axis["path"]), setting)]
            for axis in axes_of(self.result)
        ]
        return [(i, j) for i in columns for j in (rows[0] if rows else [0])]

    def source_of(self, i: int, j: int, present: Scenario) -> dict[str, Any] | None:
        """What the page must load for this cell. None if it is no valid scenario."""
        if any((cell["x"], cell["y"]) == (i, j) for cell in self.result["invalid"]):
            return None
        scenario = self.scenario.to_dict()
        if not self.is_outdated(present):
            # Names are no part of a sweep, so those typed since are kept.
            names = {"name": present.name, "description": present.description}
            scenario |= names | {"labels": present.to_dict()["labels"]}
        # The page treats a single change as a sidebar edit, and adjusts related settings. The seed makes two.
        exactly = changes_at(self.result, i, j) | {"run.seed": self.scenario.run.seed}
        return {"scenario": scenario, "changes": exactly}


def _is_same(value: Any, setting: Any) -> bool:
    """Whether they are equal, where a `setting` of one number stands for every input."""
    return np.shape(setting) in ((), np.shape(value)) and bool(np.all(np.asarray(value) == setting))


def table_text(maps: Sequence[SweepMap]) -> str:
    """As `esc-workbench sweep` writes it, after a column for each fixed setting."""
    tables = [(sweep_map.fixed, *sweep_table(sweep_map.result)) for sweep_map in maps]
    header = [*maps[0].fixed, *tables[0][1]]
    text = csv_text([header, *([*fixed.values(), *row] for fixed, _, rows in tables for row in rows)])
    # Excel needs a byte-order mark to read the Greek letters in a problem.
    return text if text.isascii() else f"\ufeff{text}"


def scale_key(scale: Scale | None, measure: str, scenario: Scenario) -> list[Any]:
    if scale is None:
        return []
    low, high = (metric_text(MEASURES[measure], end, scenario) for end in (scale.low, scale.high))
    colours = {"background": f"linear-gradient(to right, {', '.join(ramp(measure))})"}
    return [low, html.Span(className="ramp", style=colours), high + " (log)" * scale.is_log]


def sign_keys(cells: Sequence[Cell], *, has_limit: bool) -> Sequence[Component]:
    signs = []
    for look in looks_among(cells):
        sign = html.I(look.sign, style={"background": look.fill.partition("/")[0], "color": look.ink})
        signs.append(html.Span([sign, look.words]))
    return signs + [html.Span([html.I(className="limit"), LIMIT])] * has_limit
