"""How a part draws itself in the block diagram.

Equations are in the subset of TeX that assets/js/teach/diagram/math.js typesets.
"""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

Y = r"\tint{output}{y}"
THETA_HAT = r"\hat{θ}"
_LINE = 34


@dataclass(frozen=True)
class Box:
    title: str
    face: str
    #: Column 1 to 5 and row 1 to 3. The first row, but for its last place, and (2, 2) are taken.
    at: tuple[int, int]
    #: What the chart shows while the box is chosen: a name in assets/js/teach/signals.js.
    signal: str
    equations: Sequence[str]
    text: str
    #: The numbers of its equations in arXiv:2502.00861.
    number: str = ""
    #: Switched off, and drawn grey.
    off: bool = False
    plant: bool = False
    #: Its signal is best seen sample by sample.
    close: bool = False


class Wire(NamedTuple):
    """The boxes "integrator", "sum", "dither", "delay" and "map" are always there to join."""

    source: str
    target: str
    label: str
    route: Literal["", "around", "corner", "far corner"] = ""


class Drawing(NamedTuple):
    boxes: dict[str, Box]
    wires: list[Wire]


@dataclass(frozen=True)
class Pen:
    """Writes equations for the inputs on show, each in its own colour. Inputs count from 1."""

    n: int
    shown: tuple[int, ...]

    def each(self, line: Callable[[int], str]) -> list[str]:
        return [line(i) for i in self.shown]

    def in_a_row(self, line: Callable[[int], str]) -> str:
        return r",\quad ".join(self.each(line))

    def of(self, symbol: str, i: int, power: str = "") -> str:
        return rf"\tint{{input-{i}}}{{{symbol}_{i}{power}}}"

    def entry(self, symbol: str, i: int, j: int) -> str:
        colour = f"input-{i}" if i == j else "cross"
        return rf"\tint{{{colour}}}{{{symbol}_{{{i}{j}}}}}"

    def product(self, matrix: str, vector: str, i: int) -> str:
        """Row i of a matrix times a vector."""
        if self.n > 2:
            return f"∑_j {matrix}_{{{i}j}} {vector}_j"
        return "+".join(self.entry(matrix, i, j) + self.of(vector, j) for j in range(1, self.n + 1))


def typed(before: str, text: str) -> list[str]:
    """The TeX `before`, and then a checked formula as it is spelt, in lines that fit a phone."""
    lines = textwrap.wrap(text.replace("*", "· ").replace("-", "−"), _LINE, break_long_words=False)
    return [rf"{'' if k else before}\word{{{line}}}" for k, line in enumerate(lines)]
