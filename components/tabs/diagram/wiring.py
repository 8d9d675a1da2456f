"""Lays the block diagram's boxes and wires on the CSS grid of assets/css/teach/diagram.css.

Everything is placed by grid lines, so the style sheet alone turns the diagram on its side for a phone.
"""

import re
from itertools import pairwise
from typing import NamedTuple

from dash import html
from dash.development.base_component import Component

from components.widgets import attributes
from esc_core.schema.drawing import Box, Drawing, Wire

Point = tuple[int, int]

#: The name that stands for the boxes at (4, 2) and (5, 2) together.
_GROUP = "demodulators"
_GUTTER = 1


class _Area(NamedTuple):
    """Grid lines. A box is two columns wide and four rows high, with one gap after it."""

    left: int
    top: int
    right: int

    @classmethod
    def of(cls, box: Box) -> "_Area":
        along, across = box.at
        return cls(3 * along - 1, 5 * across - 4, 3 * along + 1)

    @property
    def bottom(self) -> int:
        return self.top + 4

    @property
    def middle(self) -> Point:
        return self.left + 1, self.top + 2

    @property
    def style(self) -> dict[str, str]:
        return {"gridArea": f"{self.top} / {self.left} / {self.bottom} / {self.right}"}


def wired(drawing: Drawing) -> list[Component]:
    areas = {name: _Area.of(box) for name, box in drawing.boxes.items()} | {_GROUP: _Area(11, 6, 16)}
    parts: list[Component] = []
    if any(wire.target == _GROUP for wire in drawing.wires):
        parts.append(html.Div(className=_GROUP, style=areas[_GROUP].style))
    parts += [_block(name, box, areas[name]) for name, box in drawing.boxes.items()]
    return parts + [_wire(wire, areas[wire.source], areas[wire.target]) for wire in drawing.wires]


def _block(name: str, box: Box, area: _Area) -> Component:
    title = box.title + ", off" * box.off
    spaced = re.sub(r"(?<=[^\W_]|[\u0300-\u036f])([−+=→])", "\u2009\\1\u2009", box.face)
    face = [html.Sub(part) if k % 2 else part for k, part in enumerate(re.split(r"_(\w)", spaced))]
    return html.Button(
        html.Span([html.Span(title), html.Span(face, className="face")]),
        id={"block": name},
        className="block" + " off" * box.off + " plant" * box.plant,
        style=area.style,
        **attributes(data_block=name, aria_label=title),
    )


def _corners(source: _Area, target: _Area, route: str) -> list[Point]:
    (x, y), (_, target_y) = source.middle, target.middle
    if route == "around":
        return [(source.left, y), (_GUTTER, y), (_GUTTER, target_y), (target.left, target_y)]
    if route:
        level = target_y + (-1 if route == "corner" else 1)
        return [(x, source.bottom), (x, level), (target.right, level)]
    if target.left >= source.right:
        return [(source.right, y), (target.left, y)]
    if target.right <= source.left:
        return [(source.left, y), (target.right, y)]
    if target.top >= source.bottom:
        return [(x, source.bottom), (x, target.top)]
    return [(x, source.top), (x, target.bottom)]


def _wire(wire: Wire, source: _Area, target: _Area) -> Component:
    stretches = list(pairwise(_corners(source, target, wire.route)))
    parts = []
    for k, ((x0, y0), (x1, y1)) in enumerate(stretches):
        classes = ["along" if y0 == y1 else "across", "backwards" * ((x1, y1) < (x0, y0))]
        if k == len(stretches) - 1:
            classes += ["arrow", "to-group" * (wire.target == _GROUP)]
        (left, right), (top, bottom) = sorted((x0, x1)), sorted((y0, y1))
        area = f"{top} / {left} / {max(bottom, top + 1)} / {max(right, left + 1)}"
        label = html.Span(wire.label, className="output" * (wire.label in ("y", "e")))
        is_labelled = k == (wire.route == "around")
        parts.append(
            html.Div(label if is_labelled else None, className=" ".join(classes), style={"gridArea": area})
        )
    named = attributes(data_wire=f"{wire.source} {wire.target}", aria_hidden="true")
    return html.Div(parts, className=f"wire {'around' * (wire.route == 'around')}", **named)
