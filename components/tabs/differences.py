"""The settings in which two scenarios differ."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from dash import html
from dash.development.base_component import Component

from components.form_widgets import table
from esc_core import Scenario
from esc_core.figures.words import Table, events_text, is_uniform, setting_text, unit_text
from esc_core.scenario.parameters import PARAMETERS
from esc_core.schema.parameter import Parameter

# Names and labels have no effect on a run.
_RUN_SETTINGS = [
    path for path in PARAMETERS if path.partition(".")[0] not in ("name", "description", "labels")
]
_MOST_ENTRIES = 8


def differing(first: Scenario, second: Scenario, ignored: Collection[str] = ()) -> list[str]:
    paths = [path for path in _RUN_SETTINGS if path not in ignored and first.get(path) != second.get(path)]
    return paths + ["events"] * (first.events != second.events)


def difference_table(
    caption: str, names: Sequence[str], first: Scenario, second: Scenario
) -> Component | None:
    rows = list(_rows(first, second))
    return table(Table(caption, ["Parameter", *names], rows), "settings") if rows else None


def _rows(first: Scenario, second: Scenario) -> Iterator[list[Any]]:
    if first.n != second.n:
        yield ["Inputs", str(first.n), str(second.n)]
    for path in differing(first, second):
        if path == "events":
            yield ["Changes during the run", events_text(first), events_text(second)]
            continue
        for index, before, after in _entries(first.get(path), second.get(path)):
            texts = [setting_text(before), setting_text(after)]
            # A value shared by all inputs is not listed merely because their number differs.
            if first.n == second.n or texts[0] != texts[1]:
                yield [_name(PARAMETERS[path], index, second), *texts]


def _entries(first: Any, second: Any) -> list[tuple[str, Any, Any]]:
    """The index and both values of each entry that differs, or of the whole if that reads better."""
    whole = [("", first, second)]
    are_alike = isinstance(first, tuple) and isinstance(second, tuple) and len(first) == len(second)
    if not are_alike or (is_uniform(first) and is_uniform(second)):
        return whole
    pairs = enumerate(zip(first, second, strict=True), 1)
    if isinstance(first[0], tuple):
        entries = [(f"{i}{j + 1}", a[j], b[j]) for i, (a, b) in pairs for j in range(i - 1, len(a))]
    else:
        entries = [(str(i), a, b) for i, (a, b) in pairs]
    changed = [entry for entry in entries if entry[1] != entry[2]]
    return changed if 0 < len(changed) <= _MOST_ENTRIES else whole


def _name(parameter: Parameter, index: str, scenario: Scenario) -> list[Any]:
    letter, own, rest = re.findall(r"([^_(]*)_?([^(]*)(.*)", parameter.symbol)[0]
    lowered = html.Sub(",".join(filter(None, [own, index])))
    return [
        f"{parameter.label} ",
        html.Span([letter, lowered, rest], className="symbol"),
        html.Span(unit_text(parameter.unit, scenario), className="unit"),
    ]
