"""How a part draws itself in the block diagram.

Equations are TeX, for the MathJax that comes with Dash. It has the base and AMS commands, and no others.
"""

import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple


def tinted(colour: str, tex: str) -> str:
    """In a colour of the page. There is no \\color, so a style sheet colours the group with this mark."""
    return rf'{{\mmlToken{{mi}}[class="tint-{colour}"]{{}}{tex}}}'


Y = tinted("output", "y")
THETA_HAT = r"\hat{θ}"
_LINE = 34


@dataclass(frozen=True)
class Box:
    title: str
    #: Plain text, in which _ lowers the next letter.
    face: str
    #: Column 1 to 5 and row 1 to 3. The first row, but for its last place, and (2, 2) are taken.
    at: tuple[int, int]
    #: What the chart shows while the box is chosen: a name in esc_core.figures.signals.SIGNAL_PLOTS.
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
        return tinted(f"input-{i}", f"{symbol}_{i}{power}")

    def entry(self, symbol: str, i: int, j: int) -> str:
        colour = f"input-{i}" if i == j else "cross"
        return tinted(colour, f"{symbol}_{{{i}{j}}}")

    def product(self, matrix: str, vector: str, i: int) -> str:
        """Row i of a matrix times a vector."""
        if self.n > 2:
            return f"∑_j {matrix}_{{{i}j}} {vector}_j"
        return "+".join(self.entry(matrix, i, j) + self.of(vector, j) for j in range(1, self.n + 1))


def typed(before: str, text: str) -> list[str]:
    """The TeX `before`, and then a checked formula as it is spelt, in lines that fit a phone."""
    spelt = re.sub(r"[\\{}$`]", " ", " ".join(text.split())).replace("*", "· ").replace("-", "−")
    lines = [line.replace("· ", "·") for line in textwrap.wrap(spelt, _LINE, break_long_words=False)]
    return [(r"\quad " if k else before) + rf"\text{{{line}}}" for k, line in enumerate(lines)]
