"""The block diagram of a scenario: the boxes that every loop has, and those that its parts draw."""

import math

from esc_core import Scenario
from esc_core.dithers import DITHERS
from esc_core.engine.bounds import is_bounded
from esc_core.figures.style import subscript
from esc_core.figures.words import time_text
from esc_core.laws import LAWS
from esc_core.plants import PLANTS
from esc_core.plants.filters import filters_of
from esc_core.schema.drawing import THETA_HAT, Box, Drawing, Pen, Wire, Y, typed

_WIRES = [
    Wire("integrator", "sum", "θ̂"),
    Wire("dither", "sum", "S"),
    Wire("sum", "delay", "θ"),
    Wire("delay", "map", "θᴰ"),
]


def drawing(scenario: Scenario, shown: tuple[int, ...]) -> Drawing:
    """For the settings at the start. `shown` are the inputs whose equations are wanted, counted from 1."""
    pen = Pen(scenario.n, shown)
    guess = "θ̂ is the controller's guess at the best input, and U is its speed."
    guess += " It stops short of the bounds, to leave room for the dither." * is_bounded(scenario)
    speeds = pen.each(
        lambda i: rf"\frac{{\mathrm{{d}}{pen.of(THETA_HAT, i)}}}{{\mathrm{{d}}t}}={pen.of('U', i)}"
    )
    sums = pen.each(lambda i: f"{pen.of('θ', i)}={pen.of(THETA_HAT, i)}+{pen.of('S', i)}")
    command = "The command that is sent is the guess plus the dither."
    boxes = {
        "integrator": Box("Integrator", "1/s", (1, 1), "theta_hat", speeds, guess),
        "sum": Box("Add dither", "θ̂+S", (2, 1), "theta", sums, command, "13"),
        "delay": _delay(scenario, pen),
        "map": _map(scenario),
        "dither": _dither(scenario, pen),
    }
    law = LAWS[scenario.controller.law].drawing(scenario, pen)
    return Drawing(boxes | law.boxes, _WIRES + law.wires)


def _delay(scenario: Scenario, pen: Pen) -> Box:
    plant, filters = scenario.plant, filters_of(scenario.plant).inputs
    lagging = any(plant.lag)

    def seen(i: int) -> str:
        lag = rf"\frac{{1}}{{τ_{i}s+1}}" * lagging
        return f"{pen.of('θ', i, '^D')}={f'F_{i}(s)' * bool(filters[i - 1])}{lag}{pen.of('θ', i)}(t−D_{i})"

    spelt = [line for i in pen.shown if (each := filters[i - 1]) for line in typed(f"F_{i}=", each.text)]
    title = "Delay and filter" if any(filters) else "Delay and lag" if lagging else "Delay"
    text = (
        "Each input reaches the plant after a delay of its own. Until then the plant sees the start, "
        f"without dither. {_delays_in_use(scenario, pen)}"
    )
    off = not (any(plant.delays) or lagging or any(filters))
    return Box(title, "θ(t−D)", (3, 1), "theta_seen", pen.each(seen) + spelt, text, "6", off, plant=True)


def _delays_in_use(scenario: Scenario, pen: Pen) -> str:
    def told(i: int) -> str:
        asked = scenario.plant.delays[i - 1]
        used = scenario.run.in_samples(asked) * scenario.run.dt
        rounding = f" ({time_text(asked, scenario)}, rounded to whole samples)"
        return f"D{subscript(i)} = {time_text(used, scenario)}" + rounding * (not math.isclose(asked, used))

    return f"Here {' and '.join(pen.each(told))}."


def _map(scenario: Scenario) -> Box:
    plant, part = scenario.plant, PLANTS[scenario.plant.kind]
    (output, *others), after = part.tex(plant), filters_of(plant).output
    if after:
        output, others = f"F_y(s)[{output}]", [*typed("F_y=", after.text), *others]
    first = Y + "(t+D_y)" * bool(plant.output_delay) + f"={output}" + r"+\text{noise}" * bool(plant.noise)
    text = (
        "The plant gives one number. The controller sees only this y: never the map, its curvature or its "
        "optimum."
    )
    if part.equations(plant):
        return Box("Unknown plant", "q̇=f(q,θᴰ)", (4, 1), "y", [first, *others], text, plant=True)
    title = "Map and filter" if after else "Unknown map"
    return Box(title, "Q(θᴰ)", (4, 1), "y", [first, *others], text, "5", plant=True)


def _dither(scenario: Scenario, pen: Pen) -> Box:
    part = DITHERS[scenario.dither.kind]
    equations, number, text = part.tex(scenario, pen)
    scaled = pen.in_a_row(lambda i: f"{pen.of('S', i)}=a_{i}r_{i}")
    return Box(
        f"{part.label} dither", "a·r", (2, 2), "dither", [scaled, *equations], text, number, close=True
    )
