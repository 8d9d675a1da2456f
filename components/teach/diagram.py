"""The block diagram of a scenario: the boxes that every loop has, and those that its parts draw."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from esc_core import Scenario
from esc_core.dithers import DITHERS
from esc_core.engine.bounds import is_bounded
from esc_core.laws import LAWS
from esc_core.plants import PLANTS
from esc_core.plants.filters import filters_of
from esc_core.scenario.options import read_count, read_list
from esc_core.schema.drawing import THETA_HAT, Box, Drawing, Pen, Wire, Y, typed
from esc_server.limits import admit_scenario
from esc_server.settings import Settings

_WIRES = [
    Wire("integrator", "sum", "θ̂"),
    Wire("dither", "sum", "S"),
    Wire("sum", "delay", "θ"),
    Wire("delay", "map", "θᴰ"),
]


def describe(settings: Settings, body: Mapping[str, Any]) -> dict[str, Any]:
    """For assets/js/teach/diagram.js. `inputs` are those whose equations are wanted, counted from 0."""
    scenario = admit_scenario(body.get("scenario"), settings)
    inputs = read_list(body.get("inputs"), "inputs", scenario.n)
    boxes, wires = drawing(scenario, tuple(read_count(i, "inputs", 0, scenario.n - 1) + 1 for i in inputs))
    return {
        # A list, since a JSON object would lose the order.
        "blocks": [(name, asdict(box)) for name, box in boxes.items()],
        "wires": wires,
        "closeSpan": DITHERS[scenario.dither.kind].close_span(scenario),
    }


def drawing(scenario: Scenario, shown: tuple[int, ...]) -> Drawing:
    pen = Pen(scenario.n, shown)
    guess = "θ̂ is the controller's guess at the best input, and U is its speed."
    guess += " It stops short of the bounds, to leave room for the dither." * is_bounded(scenario)
    speeds = pen.each(lambda i: rf"\frac{{\word{{d}}{pen.of(THETA_HAT, i)}}}{{\word{{d}}t}}={pen.of('U', i)}")
    sums = pen.each(lambda i: f"{pen.of('θ', i)}={pen.of(THETA_HAT, i)}+{pen.of('S', i)}")
    command = "The command that is sent is the guess plus the dither."
    boxes = {
        "integrator": Box("Integrator", "1/s", (1, 1), "theta_hat", speeds, guess),
        "sum": Box("Add dither", f"{THETA_HAT}+S", (2, 1), "theta", sums, command, "13"),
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
        "without dither."
    )
    off = not (any(plant.delays) or lagging or any(filters))
    return Box(title, "θ(t−D)", (3, 1), "theta_seen", pen.each(seen) + spelt, text, "6", off, plant=True)


def _map(scenario: Scenario) -> Box:
    plant, part = scenario.plant, PLANTS[scenario.plant.kind]
    (output, *others), after = part.tex(plant), filters_of(plant).output
    if after:
        output, others = f"F_y(s)[{output}]", [*typed("F_y=", after.text), *others]
    first = Y + "(t+D_y)" * bool(plant.output_delay) + f"={output}" + r"+\word{noise}" * bool(plant.noise)
    text = (
        "The plant gives one number. The controller sees only this y: never the map, its curvature or its "
        "optimum."
    )
    if part.equations(plant):
        return Box("Unknown plant", r"\dot{q}=f(q,θ^D)", (4, 1), "y", [first, *others], text, plant=True)
    title = "Map and filter" if after else "Unknown map"
    return Box(title, "Q(θ^D)", (4, 1), "y", [first, *others], text, "5", plant=True)


def _dither(scenario: Scenario, pen: Pen) -> Box:
    part = DITHERS[scenario.dither.kind]
    equations, number, text = part.tex(scenario, pen)
    scaled = pen.in_a_row(lambda i: f"{pen.of('S', i)}=a_{i}r_{i}")
    return Box(
        f"{part.label} dither", "a·r", (2, 2), "dither", [scaled, *equations], text, number, close=True
    )
