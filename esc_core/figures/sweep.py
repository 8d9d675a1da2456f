"""A sweep as a map, or with one parameter as columns. The better the result, the deeper the colour.

Cell (i, j) is centred on x = i and y = j, so that logarithmic axes, lists and choices are all drawn alike.
"""

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from esc_core.figures.style import Figure, plain
from esc_core.figures.sweep_cells import (
    MEASURES,
    SHARE,
    USUAL_MEASURE,
    Cell,
    Result,
    Scale,
    cells_of,
    scale_of,
    value_text,
)
from esc_core.figures.time_chart import Trace
from esc_core.figures.words import in_shown_unit, metric_text, number_text, unit_text
from esc_core.scenario.model import Scenario


class Look(NamedTuple):
    sign: str
    words: str
    fill: str
    ink: str


#: The cells that have no value.
LOOKS = {
    "diverged": Look("×", "diverged", "var(--bad-wash)", "var(--bad)"),
    "unsettled": Look("–", "not converged", "var(--warn-wash)", "var(--warn)"),
    "unknown": Look("?", "no such figure", "var(--raised)", "var(--muted)"),
    "invalid": Look("∅", "not a valid scenario", "var(--raised)", "var(--muted)"),
    "pending": Look("", "not run yet", "var(--raised)/0.45", "var(--muted)"),
}
PARTIAL = Look("◥", "not every seed converged", "var(--surface)", "#e69f00")
LIMIT = "stability limit in theory"
# From worst to best. It darkens steadily, so it reads without colour vision too.
_RAMP = ("#dcebaa", "#9ed5b2", "#42a6ad", "#216c99", "#213e78")
# From here along the ramp, white shows better than black.
_DEEP = 0.66
_MOST_TICKS = 9
# Columns and rows beyond which a number no longer fits in a cell, and then a sign.
_NUMBERS_FIT, _SIGNS_FIT = (16, 20), (40, 30)
_HOVER_WIDTH = 38


def ramp(measure: str) -> Sequence[str]:
    """The colours from the lowest value to the highest. Less is better for every metric."""
    return _RAMP if measure == SHARE else _RAMP[::-1]


def sweep_figure(result: Result, scenario: Scenario, measure: str = USUAL_MEASURE) -> Figure:
    """The map with its title and its keys, to stand alone."""
    cells = cells_of(result, scenario, measure)
    scale = scale_of(cells, measure)
    figure = map_figure(result, scenario, measure, cells, scale)
    basis = f"median of {result['seeds']} seeds" if measure != SHARE else f"{result['seeds']} seeds"
    title = f"{MEASURES[measure].label}, {basis if result['seeds'] > 1 else 'one seed'}"
    figure["data"] += _legend(cells)
    figure["layout"] |= {
        "title": {"text": title, "x": 0.01, "font": {"size": 15, "color": "var(--text)"}},
        "margin": {"l": 60, "r": 20, "t": 44, "b": 84},
        "showlegend": True,
        "legend": {"orientation": "h", "y": 0, "yref": "container", "itemclick": False},
    }
    if scale and result["y"]:
        stops = [0, 0.5, 1] if scale.high > scale.low else [0]
        texts = [plain(metric_text(MEASURES[measure], scale.value_at(stop), scenario)) for stop in stops]
        bar = {"tickvals": stops, "ticktext": texts, "thickness": 12, "outlinewidth": 0}
        figure["data"][0] |= {"showscale": True, "colorbar": bar}
    return figure


def map_figure(
    result: Result,
    scenario: Scenario,
    measure: str,
    cells: Sequence[Cell],
    scale: Scale | None,
    outlined: Iterable[tuple[int, int]] = (),
) -> Figure:
    """The map alone. Its last heat map is clear, and holds every cell's sentence."""
    canvas = _Canvas(result, measure, cells)
    valued = [cell for cell in cells if cell.value is not None]
    data = canvas.values(valued, scale) if scale else []
    for state, look in LOOKS.items():
        if members := [cell for cell in cells if cell.state == state]:
            data.append(canvas.without_values(members, look))
    if partial := [cell for cell in cells if cell.state == "partial"]:
        data.append(canvas.corners(partial))
    if result["limit"]:
        data += canvas.limit()
    metric = MEASURES[measure]
    layout = {
        "margin": {"l": 40, "r": 4, "t": 4, "b": 36},
        "dragmode": False,
        "hovermode": "closest",
        "xaxis": _axis(result["x"], scenario),
        "yaxis": _axis(result["y"], scenario)
        if result["y"]
        else _frame(metric.label, unit_text(metric.unit, scenario)) | {"range": canvas.heights},
        "shapes": [shape for i, j in outlined for shape in canvas.outline(i, j)],
    }
    return {"data": [*data, canvas.sentences(cells)], "layout": layout}


class _Canvas:
    """With one parameter there is one row, as high as the columns in it."""

    def __init__(self, result: Result, measure: str, cells: Sequence[Cell]) -> None:
        self._result, self._measure = result, measure
        self._width, self._height = len(result["done"][0]), len(result["done"])
        shown = [0.0, *(self._shown(cell) for cell in cells if cell.value is not None)]
        #: The edges of the rows.
        self.heights = _edges(self._height) if result["y"] else [1.15 * min(shown), 1.15 * max(shown) or 1.0]

    def values(self, cells: Sequence[Cell], scale: Scale) -> list[Trace]:
        def text(cell: Cell) -> str:
            return number_text(self._shown(cell), 2) if self._has_room(_NUMBERS_FIT) else ""

        def position(cell: Cell) -> float:
            return round(scale.position(cell.value or 0.0), 4)

        def is_deep(cell: Cell) -> bool:
            return (position(cell) if self._measure == SHARE else 1 - position(cell)) > _DEEP

        colours = _stops(ramp(self._measure))
        if self._result["y"]:
            # A trace for each ink, since Plotly's own grey is hard to read on the middle colours.
            inks = {"black": [c for c in cells if not is_deep(c)], "white": list(filter(is_deep, cells))}
            return [
                self._heat(own, position, colours) | self._words(own, text) | {"textfont": {"color": ink}}
                for ink, own in inks.items()
                # Plotly hides an empty one, and with it the colour bar that the first carries.
                if own
            ]
        columns = {
            "type": "bar",
            "x": [cell.i for cell in cells],
            "y": [self._shown(cell) for cell in cells],
            "width": 0.76,
            "marker": {"color": list(map(position, cells)), "colorscale": colours, "cmin": 0, "cmax": 1},
            "text": list(map(text, cells)),
            "textposition": "outside",
            "textfont": {"color": "var(--text)"},
            "hoverinfo": "skip",
            "showlegend": False,
        }
        return [columns]

    def without_values(self, cells: Sequence[Cell], look: Look) -> Trace:
        sign = look.sign if self._has_room(_SIGNS_FIT) else ""
        signs = self._words(cells, lambda _: sign) | {"textfont": {"color": look.ink, "size": 12}}
        return self._heat(cells, lambda _: 0, _stops([look.fill] * 2)) | signs

    def sentences(self, cells: Sequence[Cell]) -> Trace:
        def wrapped(cell: Cell) -> str:
            return " <br>".join(map(plain, textwrap.wrap(cell.sentence, _HOVER_WIDTH)))

        hover = {"hoverinfo": "text", "hovertext": self._grid(cells, wrapped), "opacity": 0}
        hover["hoverlabel"] = {"align": "left"}
        return self._heat(cells, lambda _: 0, _stops(_RAMP)) | hover

    def corners(self, cells: Sequence[Cell]) -> Trace:
        """A small triangle at the top right of each."""
        across = min(0.45, 0.03 * self._width)
        down = min(0.45 / self._height, 0.04) * (self.heights[-1] - self.heights[0])
        x: list[float | None] = []
        y: list[float | None] = []
        for cell in cells:
            right, top = cell.i + 0.5, self.heights[cell.j + 1]
            x += [right - across, right, right, None]
            y += [top, top, top - down, None]
        return _line(x, y, width=0) | {"fill": "toself", "fillcolor": PARTIAL.ink}

    def limit(self) -> list[Trace]:
        x_axis, y_axis, limit = (self._result[key] for key in ("x", "y", "limit"))
        x = _along(x_axis, limit["x"])
        y = _along(y_axis, limit["y"]) if y_axis else [0.0] * len(x)
        # Choices have nothing between them, so each gets a stroke of its own across its cell.
        if _is_choice(x_axis):
            x, y = _strokes((at - 0.5, at + 0.5) for at in x), _strokes((at, at) for at in y)
        elif not y_axis or _is_choice(y_axis):
            x, y = _strokes((at, at) for at in x), _strokes(self.heights[int(j) : int(j) + 2] for j in y)
        dotted = _line(x, y, color="var(--theory)", width=2.5, dash="3px,3px")
        halo = _line(x, y, color="var(--surface)/0.8", width=4.5)
        return [halo, dotted | {"name": LIMIT, "showlegend": True}] if x and y else []

    def outline(self, i: int, j: int) -> list[dict[str, Any]]:
        """In two inks, so that one shows on any colour."""
        box = {"x0": i - 0.5, "x1": i + 0.5, "y0": self.heights[j], "y1": self.heights[j + 1]}
        inks = {"var(--surface)": 6, "var(--text)": 2.5}
        return [{"type": "rect", "line": {"color": ink, "width": w}, **box} for ink, w in inks.items()]

    def _shown(self, cell: Cell) -> float:
        return in_shown_unit(MEASURES[self._measure], cell.value or 0.0)

    def _has_room(self, most: tuple[int, int]) -> bool:
        return self._width <= most[0] and self._height <= most[1]

    def _grid(self, cells: Sequence[Cell], read: Callable[[Cell], Any], blank: Any = None) -> list[list[Any]]:
        grid = [[blank] * self._width for _ in range(self._height)]
        for cell in cells:
            grid[cell.j][cell.i] = read(cell)
        return grid

    def _words(self, cells: Sequence[Cell], read: Callable[[Cell], str]) -> Trace:
        return {"text": self._grid(cells, read, ""), "texttemplate": "%{text}"}

    def _heat(self, cells: Sequence[Cell], read: Callable[[Cell], float], colours: list[list[Any]]) -> Trace:
        gap = 1 if self._has_room(_SIGNS_FIT) else 0
        return {
            "type": "heatmap",
            "x": _edges(self._width),
            "y": self.heights,
            "z": self._grid(cells, read),
            "zmin": 0,
            "zmax": 1,
            "colorscale": colours,
            "showscale": False,
            "xgap": gap,
            "ygap": gap,
            "hoverinfo": "skip",
        }


def _edges(count: int) -> list[float]:
    return [k - 0.5 for k in range(count + 1)]


def _stops(colours: Sequence[str]) -> list[list[Any]]:
    return [[k / (len(colours) - 1), colour] for k, colour in enumerate(colours)]


def _line(x: Sequence[Any], y: Sequence[Any], **line: Any) -> Trace:
    unseen = {"hoverinfo": "skip", "showlegend": False}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "line": line, **unseen}


def _strokes(ends: Iterable[Sequence[float]]) -> list[Any]:
    return [point for pair in ends for point in (*pair, None)]


def _is_choice(axis: Mapping[str, Any]) -> bool:
    return isinstance(axis["values"][0], str)


def _along(axis: Mapping[str, Any], values: Sequence[Any]) -> list[Any]:
    """Where these values lie, in cells. Nowhere, if the axis is a list in no order."""
    if _is_choice(axis):
        return [axis["values"].index(value) for value in values]
    own, wanted = (np.log(each) if axis["log"] else np.array(each) for each in (axis["values"], values))
    sign = 1 if own[-1] >= own[0] else -1
    is_ordered = (sign * np.diff(own) > 0).all()
    return np.interp(sign * wanted, sign * own, np.arange(len(own))).tolist() if is_ordered else []


def _frame(label: str, unit: str) -> dict[str, Any]:
    title = {"text": plain(f"{label} ({unit})" if unit else label), "standoff": 4, "font": {"size": 12}}
    return {
        "title": title,
        "ticks": "",
        "tickfont": {"size": 11},
        "automargin": True,
        "fixedrange": True,
        "showgrid": False,
    }


def _axis(axis: Mapping[str, Any], scenario: Scenario) -> dict[str, Any]:
    values = axis["values"]
    # With as few digits as tell the values apart.
    written = [[value_text(value, digits) for value in values] for digits in (2, 3, 4, 6, 12)]
    texts = next((each for each in written if len(set(each)) == len(values)), written[-1])
    every = -(-len(values) // _MOST_TICKS)
    ticks = {"tickvals": list(range(0, len(values), every)), "ticktext": texts[::every]}
    frame = _frame(axis["label"], unit_text(axis["unit"], scenario))
    return frame | ticks | {"range": [-0.5, len(values) - 0.5]}


def looks_among(cells: Iterable[Cell]) -> list[Look]:
    """What a key must explain."""
    states = {cell.state for cell in cells}
    return [look for state, look in {**LOOKS, "partial": PARTIAL}.items() if state in states]


def _legend(cells: Sequence[Cell]) -> list[Trace]:
    def entry(look: Look) -> Trace:
        is_corner = look is PARTIAL
        marker = {
            "symbol": "triangle-ne" if is_corner else "square",
            "size": 12,
            "color": look.ink if is_corner else look.fill,
        }
        name = look.words if is_corner else f"{look.sign} {look.words}"
        return _line([None], [None]) | {"mode": "markers", "marker": marker, "name": name, "showlegend": True}

    return list(map(entry, looks_among(cells)))
