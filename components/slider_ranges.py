"""The range of each slider, chosen for the scale of the plant at hand."""

import math
from dataclasses import replace

import numpy as np

from esc_core import Scenario
from esc_core.engine.bounds import command_range
from esc_core.plants import PLANTS
from esc_core.scenario.parameters import PARAMETERS
from esc_core.schema.parameter import Parameter, Slider

# Twenty steps a decade give the preferred numbers 1, 1.1, 1.3, 1.4, 1.6, ...
LOG_STEP = 0.05
# The ranges in the parameter table suit a run of this length.
_PAPERS_DURATION = 3000.0


def entries(scenario: Scenario, parameter: Parameter) -> dict[str, float]:
    """The number behind each of a parameter's sliders, by path."""
    value = scenario.get(parameter.path)
    if value is None and parameter.path == "controller.delays":
        value = tuple(delay + scenario.plant.output_delay for delay in scenario.plant.delays)
    if isinstance(value, tuple):
        return {f"{parameter.path}[{i}]": entry for i, entry in enumerate(value, 1)}
    return {} if value is None else {parameter.path: value}


def slider_ranges(scenario: Scenario) -> dict[str, dict[str, float | bool]]:
    """Each slider's ends and step, by path. Those of a logarithmic slider are exponents of ten."""
    ranges = {}
    for parameter in PARAMETERS.values():
        if (usual := parameter.slider) is None or not (values := entries(scenario, parameter)):
            continue
        shared = _range_for(scenario, parameter, usual, list(values.values()))
        ranges[parameter.path] = _ends_and_step(shared, scenario, parameter)
        for i, (path, value) in enumerate(values.items()):
            # Times are compared across inputs; anything else may be in a unit of its own.
            own = shared if parameter.unit == "s" else _range_for(scenario, parameter, usual, [value])
            if parameter.path == "controller.theta0":
                own = _within_bounds(_around_start(own, scenario, i), scenario, i)
            ranges[path] = _ends_and_step(own, scenario, parameter)
    return ranges


def _range_for(scenario: Scenario, parameter: Parameter, usual: Slider, values: list[float]) -> Slider:
    """The `usual` range if it suits these values, or else one with round ends around them."""
    built_in = PLANTS[scenario.plant.kind].inputs is not None
    largest = max(map(abs, values))
    if parameter.unit == "rad" and largest <= usual.high:
        return usual
    if parameter.path == "dither.settle" and scenario.dither.hold:
        return Slider(0, max(scenario.dither.hold - scenario.run.dt, 0) or usual.high)
    if usual.log:
        if not built_in and usual.low <= min(values) and largest <= usual.high:
            return usual
        low, high = math.floor(math.log10(min(values))) - 1, math.ceil(math.log10(largest)) + 1
        return Slider(10.0**low, 10.0**high, log=True)
    if usual.low < 0:
        if built_in and min(values) > 0:
            return Slider(0, _round_up(2 * largest))
        return usual if largest <= usual.high else Slider(-_round_up(2 * largest), _round_up(2 * largest))
    if largest == 0:
        return replace(usual, high=_round_up(_top_for_zero(scenario, parameter, usual.high)))
    if usual.high / 20 <= largest <= usual.high and usual.low <= min(values):
        return usual
    return Slider(0, _round_up(3 * largest))


def _top_for_zero(scenario: Scenario, parameter: Parameter, usual: float) -> float:
    """The top of a slider whose value is 0. Its scale comes from the run's duration, or from the plant."""
    if parameter.path == "plant.noise":
        # The curvature floor is about |H|/2, so this is some times the dither's effect on y, |H|·a²/2.
        effect = 20 * float(np.max(np.square(scenario.dither.a) * scenario.controller.curvature_floor))
        return PLANTS[scenario.plant.kind].loud_noise or (
            usual if effect == 0 or 0.1 < effect / usual < 10 else effect
        )
    time_scale = scenario.run.duration / _PAPERS_DURATION
    return {"s": max(usual * time_scale, 10 * scenario.run.dt), "rad/s": usual / time_scale}.get(
        parameter.unit, usual
    )


def _around_start(slider: Slider, scenario: Scenario, i: int) -> Slider:
    """The dither shows the scale of an input, so the range spans 10 to 100 amplitudes."""
    start, a = scenario.controller.theta0[i], scenario.dither.a[i]
    if PLANTS[scenario.plant.kind].inputs or 10 * a < slider.high - slider.low < 100 * a:
        return slider
    half_width = _round_up(max(15 * a, 1e-6 * abs(start)))
    return Slider(start - half_width, start + half_width)


def _within_bounds(slider: Slider, scenario: Scenario, i: int) -> Slider:
    low, high = (float(bound[i, 0]) for bound in command_range(scenario))
    bounded = Slider(low if math.isfinite(low) else slider.low, high if math.isfinite(high) else slider.high)
    return bounded if bounded.low < bounded.high else slider


def _round_up(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return next(float(f"{m * decade:.1g}") for m in (1, 2, 3, 5, 10) if m * decade >= value * (1 - 1e-9))


def _ends_and_step(slider: Slider, scenario: Scenario, parameter: Parameter) -> dict[str, float | bool]:
    if slider.log:
        step, low, high = LOG_STEP, math.log10(slider.low), math.log10(slider.high)
    else:
        low, high = slider.low, slider.high
        step = 10.0 ** math.floor(math.log10((high - low) / 40))
        if parameter.unit == "s":
            step = max(step, min(scenario.run.dt, high))
    first, last = math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6)
    return {
        "min": float(f"{first * step:.12g}"),
        "max": float(f"{last * step:.12g}"),
        "step": step,
        "log": slider.log,
    }
