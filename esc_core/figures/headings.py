"""The title and legend over each chart of a run, in a figure that stands alone: `plot()` or a saved picture.

On the page they are HTML elements instead, which a keyboard can reach: see assets/js/charts/heads.js.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from esc_core.figures.charts import Curve, Subplot
from esc_core.figures.style import plain
from esc_core.figures.words import shortened

# A legend of more curves has no room for the user's names.
_MOST_WITH_NAMES = 4


def annotation(words: str, size: int, colour: str, **place: Any) -> dict[str, Any]:
    """Text that stands on the top left corner of the charts, unless `place` moves it."""
    corner = {"xref": "paper", "yref": "paper", "x": 0, "y": 1, "xanchor": "left", "yanchor": "bottom"}
    return {**corner, "showarrow": False, "text": words, "font": {"size": size, "color": colour}, **place}


def legend_of(chart: Subplot) -> str:
    """The name in the layout of this chart's legend. The plain "legend" is left for the whole figure."""
    return f"legend{int(chart['axis'][1:] or 1) + 1}"


def with_headings(layout: Mapping[str, Any], charts: Sequence[Subplot]) -> dict[str, Any]:
    headed = {**layout, "showlegend": True, "annotations": list(layout.get("annotations", ()))}
    for chart in charts:
        top = layout[chart["axis"].replace("y", "yaxis")]["domain"][1]
        headed["annotations"].append(annotation(f"<b>{plain(chart['title'])}</b>", 13, "var(--text)", y=top))
        place = {"x": 1, "xanchor": "right", "y": top, "yanchor": "bottom"}
        headed[legend_of(chart)] = {**place, "orientation": "h", "tracegroupgap": 0}
    return headed


def legend_label(chart: Subplot, curve: Curve, *, shows_means: bool) -> str | None:
    """None for a curve that another's entry stands for: the terms off a matrix's diagonal share one."""
    crosses = [each for each in chart["curves"] if each["key"] == "cross"]
    if len(crosses) > 1 and curve in crosses:
        return "cross terms" if curve == crosses[0] else None
    name = curve["name"] + ", mean" * (shows_means and curve.get("mean", False))
    note = plain(shortened(curve["note"], 28)) if len(chart["curves"]) <= _MOST_WITH_NAMES else ""
    return f"{name} {note}".strip()
