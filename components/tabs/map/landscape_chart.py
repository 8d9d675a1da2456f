"""The map as a picture: which part of it to show, when it changes, and its contours."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from components.tabs.map import contours
from components.tabs.motion import MARGIN
from components.tabs.viewing import digest
from esc_core import Scenario
from esc_core.arrays import Array
from esc_core.engine.plants import drifts
from esc_core.figures.style import Figure, input_colour, plain, subscript
from esc_core.figures.time_chart import line, padded_range
from esc_core.figures.words import number_text
from esc_core.numerics.plain import plain as listed
from esc_core.schema.sections import Event

#: What esc_core.theory.landscape gives.
Landscape = Mapping[str, Any]

POINTS = 81
# A formula in t is drawn anew this many times over a run.
_DRIFT_PICTURES = 60
_NOT_OF_THE_MAP = ("delays", "noise")


def _reshapes(event: Event) -> bool:
    return any(path.startswith("plant.") and path[6:] not in _NOT_OF_THE_MAP for path, _ in event.changes)


def shape_of(scenario: Scenario) -> str:
    """Equal for scenarios whose maps look alike throughout the run."""
    plant = {
        name: value for name, value in scenario.to_dict()["plant"].items() if name not in _NOT_OF_THE_MAP
    }
    shape = (plant, scenario.controller.goal, list(filter(_reshapes, scenario.events)), scenario.run.duration)
    return digest(shape)


def picture_times(scenario: Scenario) -> dict[float, float]:
    """The pictures of a changing map, as {the time from which it is shown: the time it shows}."""
    times = {}
    if drifts(scenario.plant):
        spacing = scenario.run.duration / _DRIFT_PICTURES
        times = {max(k - 0.5, 0) * spacing: k * spacing for k in range(_DRIFT_PICTURES + 1)}
    changes = [0.0, *(event.time for event in scenario.events if _reshapes(event))]
    for change in changes:
        times = {start: start if start < change <= time else time for start, time in times.items()}
    return dict(sorted((times | {change: change for change in changes}).items()))


def input_names(scenario: Scenario) -> dict[int, str]:
    return {i: f"θ{subscript(i + 1) * (scenario.n > 1)}" for i in range(scenario.n)}


def better_sign(scenario: Scenario) -> float:
    """1 when seeking a maximum, and −1 for a minimum."""
    return -scenario.controller.curvature_sign


def heights(landscape: Landscape) -> Array:
    """The output y on the grid."""
    return np.array(landscape["z"], dtype=float)


def ranges_of(landscape: Landscape) -> list[list[float]]:
    x, y = landscape["x"], landscape["y"]
    return [[x[0], x[-1]], [y[0], y[-1]] if y else padded_range(heights(landscape))]


def landscape_figure(landscape: Landscape, scenario: Scenario) -> Figure:
    """Contours over two inputs, or a curve along one. The axes' ranges are fixed."""
    names, symbols = scenario.labels.inputs or ("",) * scenario.n, input_names(scenario)
    titles = [(names[i - 1] or symbols[i - 1], input_colour(i - 1)) for i in landscape["inputs"]]
    titles.append((scenario.labels.output or "y", "var(--output)"))
    layout: dict[str, Any] = {"margin": MARGIN | {"autoexpand": False}}
    for name, ends, (title, colour) in zip(("xaxis", "yaxis"), ranges_of(landscape), titles, strict=False):
        heading = {"text": plain(title), "font": {"color": colour, "size": 12}, "standoff": 4}
        layout[name] = {"range": ends, "fixedrange": True, "title": heading, "showline": True, "mirror": True}
    z, sign = heights(landscape), better_sign(scenario)
    if not landscape["y"]:
        curve = line("map", "the map", landscape["x"], z, {"color": "var(--output)", "width": 2})
        return {"data": [curve], "layout": layout}
    rings = {level: contours.pieces(z, level) for level in contours.levels(z, sign)}
    outlines = {"contours": np.concatenate([np.empty((0, 2, 2)), *rings.values()])}
    outlines["lesser peaks"] = contours.hill_pieces(z, sign)
    on_paper = {"xref": "paper", "yref": "paper"}
    stroke = {"line": {"color": "var(--output)/0.4", "width": 1}, "layer": "between"}
    layout["shapes"] = [
        {"type": "path", "name": name, "path": contours.svg_path(outline), **on_paper, **stroke}
        for name, outline in outlines.items()
        if len(outline)
    ]
    lettering = {"showarrow": False, "font": {"color": "var(--output)", "size": 11}, "borderpad": 0}
    lettering |= {"bgcolor": "var(--surface)/0.7", "xanchor": "center", "yanchor": "middle"}
    layout["annotations"] = [
        {"x": spot[0], "y": spot[1], "text": number_text(level, 5), **on_paper, **lettering}
        for level, ring in list(rings.items())[3::2]
        if (spot := contours.label_spot(ring)) is not None
    ]
    return {"data": [_shading(landscape, sign * z)], "layout": layout}


def _shading(landscape: Landscape, merit: Array) -> dict[str, Any]:
    """Deeper colour for better output, by rank, so that a steep edge does not wash out the peak."""
    ranked, coarse = np.sort(merit[np.isfinite(merit)]), merit[::2, ::2]
    better = 1 - np.searchsorted(ranked, coarse, side="right") / max(ranked.size, 1)
    return {
        "type": "heatmap",
        "x": landscape["x"][::2],
        "y": landscape["y"][::2],
        "z": listed(np.where(np.isfinite(coarse), 1 - np.sqrt(better), np.nan).round(3)),
        "zmin": 0,
        "zmax": 1,
        "zsmooth": "fast",
        "colorscale": [[0, "var(--output)/0.001"], [1, "var(--output)/0.3"]],
        "showscale": False,
        "hoverinfo": "skip",
    }
