"""Evidence for a tuning: how the present and the found settings did on seeds that the search never used."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from esc_core.figures.style import Figure, plain
from esc_core.figures.words import Table, time_text
from esc_core.scenario.model import Scenario

#: A finished search that got as far as validation: see esc_core.studies.results.TuneResult.
Result = Mapping[str, Any]
DESCRIPTION = "The settling time of each seed"
TONES = {"improved": "good", "no_better": "plain", "nothing_found": "warn"}


def column_names(result: Result) -> list[str]:
    return ["Before", "Suggested" if result["status"] == "improved" else "Best found"]


def evidence_table(result: Result, scenario: Scenario) -> Table:
    reports = [result["baseline"], result["tuned"]]
    rows = [
        ["Settled", *(f"{each['settled']} of {each['runs']}" for each in reports)],
        [
            "Reliability (95 % CI)",
            *(f"{math.floor(100 * each['low'])} to {math.ceil(100 * each['high'])} %" for each in reports),
        ],
        ["Median settling time", *(time_text(each["settling_time"], scenario, 4) for each in reports)],
        ["Slowest", *(time_text(each["slowest"], scenario, 4) for each in reports)],
    ]
    caption = f"On {reports[0]['runs']} seeds that the search never used"
    return Table(caption, ["Measure", *column_names(result)], rows)


def tuning_figure(result: Result, scenario: Scenario) -> Figure:
    """A dot for each seed's settling time, which shows the spread that a median hides."""
    reports, unit = [result["baseline"], result["tuned"]], scenario.labels.time
    names = column_names(result)
    longest = max(time or 0.0 for each in reports for time in each["settling_times"]) or scenario.run.duration
    data = [
        _strip(name, row, each["settling_times"], result["validation_seeds"], colour)
        for row, (name, each, colour) in enumerate(
            zip(names, reports, ("var(--edge)", "var(--output)"), strict=True)
        )
    ]
    unseen = [each["settling_times"].count(None) for each in reports]
    labels = [
        f"{name}<br>({count} unsettled)" if count else name for name, count in zip(names, unseen, strict=True)
    ]
    title = {"text": "Settling time of each seed" + f" ({plain(unit)})" * bool(unit), "standoff": 6}
    fixed = {"automargin": True, "fixedrange": True}
    layout = {
        "margin": {"l": 60, "r": 16, "t": 4, "b": 40},
        "dragmode": False,
        "xaxis": {"title": title, "range": [-0.02 * longest, 1.04 * longest], **fixed},
        "yaxis": {"tickvals": [0, 1], "ticktext": labels, "range": [1.5, -0.5], "showgrid": False, **fixed},
    }
    return {"data": data, "layout": layout}


def _strip(name: str, row: int, times: Sequence[float | None], seeds: Sequence[int], colour: str) -> Figure:
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "x": list(times),
        # Spread out, so that equal times do not hide each other.
        "y": [row + 0.12 * (k % 5 - 2) for k in range(len(times))],
        "customdata": list(seeds),
        "marker": {"color": colour, "size": 8, "opacity": 0.7},
        "hovertemplate": "Seed %{customdata}: %{x:.4~g}<extra></extra>",
    }
