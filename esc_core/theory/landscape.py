"""The map itself on a grid, for drawing contours under the path of θ̂."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from esc_core.analysis.optimum import local_optimum, reference
from esc_core.analysis.results import Reference
from esc_core.arrays import Array
from esc_core.engine.plants import has_model, steady_map
from esc_core.numerics.plain import plain
from esc_core.scenario.model import Scenario
from esc_core.scenario.options import read_count, read_list, read_numbers, read_table
from esc_core.schema.values import read_finite, refuse

DEFAULT_POINTS, MOST_POINTS = 61, 201


def landscape(scenario: Scenario, options: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """y over two chosen inputs, or along the only one, with the others held at the optimum."""
    table = read_table(
        {} if options is None else options, "options", ("inputs", "time", "x_range", "y_range", "points")
    )
    if not has_model(scenario):
        raise refuse("plant.kind", scenario.plant.kind, "there is no model of the map to draw")
    inputs = _read_inputs(table.get("inputs", [1, 2][: scenario.n]), scenario.n)
    time = read_finite("time", table.get("time", 0))
    points = read_count(table.get("points", DEFAULT_POINTS), "points", 2, MOST_POINTS)
    optimum = local_optimum(scenario, time)
    through = np.array(optimum.theta if optimum else scenario.controller.theta0)
    spans = default_spans(scenario, reference(scenario))
    axes = [
        np.linspace(*_read_range(table.get(name, spans[i - 1].tolist()), name), points)
        for name, i in zip(("x_range", "y_range"), inputs, strict=False)
    ]
    grids = np.meshgrid(*axes)
    theta = np.tile(through, (grids[0].size, 1))
    for i, grid in zip(inputs, grids, strict=True):
        theta[:, i - 1] = grid.ravel()
    return {
        "inputs": inputs,
        "x": plain(axes[0]),
        "y": plain(axes[1]) if len(axes) == 2 else None,
        "z": plain(steady_map(scenario, time)(theta).reshape(grids[0].shape)),
        "through": plain(through),
        "optimum": plain(through) if optimum else None,
        "start": list(scenario.controller.theta0),
        "time": time,
    }


def _read_inputs(raw: object, count: int) -> list[int]:
    inputs = [read_count(item, "inputs", 1, count) for item in read_list(raw, "inputs", 2)]
    if len(set(inputs)) < len(inputs):
        raise refuse("inputs", inputs, "the two must differ")
    return inputs


def _read_range(raw: object, field: str) -> tuple[float, float]:
    ends = read_numbers(raw, field, 2)
    if ends[0] >= ends[-1]:
        raise refuse(field, ends, "it must be a low and a higher value")
    return ends[0], ends[1]


def default_spans(scenario: Scenario, known: Reference | None) -> Array:
    """(n, 2): the start and every optimum of the run, with room around them to choose another start."""
    controller = scenario.controller
    marks = np.array([controller.theta0, *(known["theta"] if known else ())])
    low, high, a = marks.min(axis=0), marks.max(axis=0), np.array(scenario.dither.a)
    # Measured in dither amplitudes, so that inputs in different units each get their share.
    room = a * 0.75 * np.max((high - low) / a)
    if known and np.diag(known["H"][0]).all():
        # Amplitudes that do not suit the units would bury the peak in the steepest input's far slopes.
        widths = np.abs(np.diag(known["H"][0])) ** -0.5
        room = np.minimum(room, widths * 1.5 * np.max((high - low) / widths))
    room = np.max([room, 5 * a, 1e-9 * np.abs(high)], axis=0)
    lowest = np.maximum(low - room, np.minimum(controller.theta_min or -np.inf, low))
    highest = np.minimum(high + room, np.maximum(controller.theta_max or np.inf, high))
    return np.stack([lowest, highest], axis=1)
