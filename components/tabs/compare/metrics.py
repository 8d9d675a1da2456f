"""The metrics of two runs side by side."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from dash.development.base_component import Component

from components.form_widgets import table, toned
from esc_core import Scenario
from esc_core.analysis.summary import METRICS, Metric
from esc_core.figures.words import MISSING, Table, metric_text, number_text, outcome_words

# Smaller changes are left uncoloured: another seed moves most metrics by as much.
_NOTABLE_SHARE, _NOTABLE_POINTS = 0.05, 0.01


class ComparedRun(NamedTuple):
    scenario: Scenario
    summary: Mapping[str, Any]


def metric_table(names: Sequence[str], baseline: ComparedRun | None, current: ComparedRun) -> Component:
    both = (baseline, current)
    # A diverged run stops early, so its small figures must not be coloured as better.
    is_judged = all(each and each.summary["outcome"] != "diverged" for each in both)
    same_clock = baseline and baseline.scenario.labels.time == current.scenario.labels.time
    rows = [["Outcome", *(toned(*outcome_words(each.summary)) if each else MISSING for each in both), ""]]
    for key, metric in METRICS.items():
        texts = [metric_text(metric, each.summary[key], each.scenario) if each else MISSING for each in both]
        before = baseline.summary[key] if baseline and (same_clock or metric.unit != "s") else None
        rows.append([metric.label, *texts, change(metric, before, current.summary[key], is_judged)])
    return table(Table("Metrics", ["Metric", *names, "Change"], rows))


def change(metric: Metric, before: float | None, after: float | None, is_judged: bool) -> Component | str:
    """Less is better for every metric. Percentages change by points, and the others by their share."""
    if before is None or after is None:
        return MISSING
    if before == after:
        return "same"
    if metric.unit == "%":
        text, is_notable = f"{_percent(after - before)} pt", abs(after - before) >= _NOTABLE_POINTS
    elif before == 0:
        text, is_notable = "from 0", True
    else:
        step = (after - before) / abs(before)
        text = f"×{number_text(after / before, 2)}" if step >= 1 and before > 0 else f"{_percent(step)} %"
        is_notable = abs(step) >= _NOTABLE_SHARE
    return toned("good" if after < before else "bad", text) if is_judged and is_notable else text


def _percent(fraction: float) -> str:
    size = 100 * abs(fraction)
    if size < 0.05:
        return "0.0"
    return ("+" if fraction > 0 else "−") + (f"{size:.1f}" if size < 10 else number_text(round(size)))
