"""What the charts on screen need to be saved as a picture: a heading, the verdict, titles and legends."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from components.messages import on_screen
from components.presets import preset_behind, presets
from esc_core import InputError, Scenario
from esc_core.export import file_name
from esc_core.figures.headings import annotation, legend_label, legend_of, with_headings
from esc_core.figures.style import plain
from esc_core.figures.words import shortened
from esc_core.version import __version__
from esc_server.jobs.tasks import read_format
from esc_server.limits import read_scenario
from esc_server.settings import Settings

#: A trace without its points.
Style = Mapping[str, Any]
_SCALES = {"png": 2, "svg": 1}
_MARGIN = {"l": 72, "r": 24, "t": 84, "b": 96, "autoexpand": False}
_LEGEND = {"orientation": "h", "x": 0, "y": -0.06, "yanchor": "top"}
_ROLES = {
    "truth": "True value",
    "band": "Range of the samples",
    "samples": "Single samples",
    "average": "Average model",
    "answer": "Answer",
    "escape": "Γ escaping, interpolated",
}
_GREY = {"color": "var(--muted)"}


def picture(settings: Settings, body: Mapping[str, Any]) -> dict[str, Any]:
    """The file's name and size, traces for the keys, and the whole layout. See assets/js/tune/image.js."""
    extension = read_format(body, _SCALES)
    scenario = read_scenario(body.get("scenario"), settings)
    size = {"width": 1200, "height": 900, "scale": _SCALES[extension]}
    try:
        return {"name": file_name(scenario, extension), "size": size, **_titled(scenario, body)}
    except (AttributeError, LookupError, TypeError):
        raise InputError("charts, styles and layout must be those of the charts on screen.") from None


def _titled(scenario: Scenario, body: Mapping[str, Any]) -> dict[str, Any]:
    styles, layout = body["styles"], with_headings(body["layout"], body["charts"])
    data = _style_entries(styles, is_estimated=bool(body.get("estimated")))
    shows_means = scenario.run.record_every > 1 and "samples" not in map(_role, styles)
    for chart in body["charts"]:
        drawn = {each["name"] for each in styles if _role(each) == "line" and each["yaxis"] == chart["axis"]}
        data += [
            _entry(legend_of(chart), label, line={"color": curve["colour"], "width": 2.5})
            for curve in chart["curves"]
            if curve["name"] in drawn and (label := legend_label(chart, curve, shows_means=shows_means))
        ]
    layout["annotations"] += _heading(scenario, body.get("reason") or "The run is not finished.")
    return {"data": data, "layout": layout | {"legend": _LEGEND, "margin": _MARGIN}}


def _heading(scenario: Scenario, reason: str) -> list[dict[str, Any]]:
    preset = preset_behind(scenario)
    edited = " (edited)" if preset and presets()[preset] != scenario else ""
    title = plain(shortened(scenario.name or "Extremum seeking", 70))
    verdict = "<br>".join(map(plain, textwrap.wrap(on_screen(reason), 150)[:2]))
    source = f"ESC Workbench {__version__}, seed {scenario.run.seed}"
    return [
        annotation(f"<b>{title}</b>{edited}", 18, "var(--text)", yshift=44),
        annotation(verdict, 13, "var(--muted)", yanchor="top", yshift=42, align="left"),
        annotation(source, 11, "var(--muted)", x=1, xanchor="right", yshift=48),
    ]


def _entry(legend: str, name: str, **style: Any) -> dict[str, Any]:
    """A trace with nothing to draw, for the legend alone."""
    empty = {"type": "scatter", "mode": "lines", "x": [None], "y": [None]}
    return {**empty, "showlegend": True, "legend": legend, "name": name, **style}


def _role(style: Style) -> str | None:
    return (style.get("meta") or {}).get("role")


def _style_entries(styles: Sequence[Style], *, is_estimated: bool) -> list[dict[str, Any]]:
    """One grey entry for each kind of trace besides the run's own lines, such as a band or a pin."""
    names = _ROLES | ({"truth": "Estimated optimum"} if is_estimated else {})
    entries = {}
    for each in styles:
        if (role := _role(each)) in (None, "line"):
            continue
        name, marker = each["meta"].get("label") or names.get(str(role), role), each.get("marker", {})
        look = {key: each[key] for key in ("mode", "opacity") if key in each} | {
            "line": each.get("line", {}) | _GREY
        }
        if each.get("fill"):
            look = {"opacity": 0.3, "line": {**_GREY, "width": 10}}
        if marker:
            look["marker"] = marker | {"line": marker.get("line", {}) | _GREY}
        entries[name, marker.get("symbol")] = _entry("legend", name, **look)
    return list(entries.values())
