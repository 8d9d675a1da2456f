"""What the Sweep tab offers: each parameter with a range to start from, and the ready-made K against D."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from components.slider_ranges import entries, slider_ranges
from esc_core import InputError, Scenario
from esc_core.scenario.parameters import PARAMETERS, is_used
from esc_core.schema.parameter import Parameter
from esc_core.studies.sweep_axis import sweepable
from esc_core.theory.stability import gain_margin, loop_rates

# With seven steps, each of the ranges below has the present value among them.
_STEPS = 7
_LARGEST_FACTOR = 8
_PREDICTOR_STEPS = 8
# Entries this many times apart are likely in different units, so no one value suits them all.
_MIXED_UNITS_RATIO = 10

AxisOptions = dict[str, Any]
#: By path, and then by the label of a way to vary it.
Choices = dict[str, dict[str, AxisOptions]]


def sweep_choices(scenario: Scenario) -> Choices:
    sliders = slider_ranges(scenario)
    used = [path for path in sweepable(scenario) if is_used(PARAMETERS[path], scenario.get)]
    return {path: _variants(scenario, PARAMETERS[path], sliders) for path in used}


def _variants(scenario: Scenario, parameter: Parameter, sliders: Mapping[str, Any]) -> dict[str, AxisOptions]:
    """The ways to vary one parameter: as a whole, input by input, or by a factor. The best comes first."""
    path, value = parameter.path, scenario.get(parameter.path)
    if parameter.shape == "choice":
        return {"Each choice": {"path": path, "values": list(parameter.choices)}}
    factor = {"× factor": {**_around(path, 1.0), "relative": True}}
    if parameter.shape == "matrix":
        return factor
    # An unset bound starts from where the search does, and an unset rate limit from 1.
    fallback = 1.0 if parameter.sign == "positive" else float(np.mean(scenario.controller.theta0))
    if parameter.unit == "s":
        fallback = max(scenario.plant.delays) + scenario.plant.output_delay
    each = entries(scenario, parameter) or {path: fallback}
    whole = _span(parameter, path, max(each.values(), key=abs), sliders)
    if scenario.n == 1 or (parameter.shape == "number" and len(each) == 1):
        return {"Value": whole}
    together = {"All inputs": whole}
    if value is None:
        return together
    apart = {
        f"Input {i}": _span(parameter, entry, present, sliders)
        for i, (entry, present) in enumerate(each.items(), 1)
    }
    sizes = [abs(entry) for entry in each.values() if entry]
    if not sizes:
        return together | apart
    if max(sizes) < _MIXED_UNITS_RATIO * min(sizes):
        return together | apart | factor
    return (factor | apart if parameter.sign == "positive" else apart | factor) | together


def _span(parameter: Parameter, path: str, present: float, sliders: Mapping[str, Any]) -> AxisOptions:
    if parameter.unit == "rad":
        return _axis(path, -3, 3)
    if parameter.sign == "positive":
        return _around(path, present)
    if parameter.sign == "not_negative":
        return _axis(path, 0, 3 * present or sliders.get(path, {}).get("max", 1))
    reach = abs(present) * 0.75 if abs(present) > 2 else 1.5
    return _axis(path, present - reach, present + reach)


def _around(path: str, present: float) -> AxisOptions:
    return _axis(path, present / _LARGEST_FACTOR, present * _LARGEST_FACTOR, log=True)


def _axis(path: str, low: float, high: float, *, log: bool = False, count: int = _STEPS) -> AxisOptions:
    return {"path": path, "low": _rounded(low, 6), "high": _rounded(high, 6), "count": count, "log": log}


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def predictor_plan(scenario: Scenario) -> dict[str, AxisOptions]:
    """Ranges of D and K that put the stability limit without a predictor across the middle of the map."""
    if not is_used(PARAMETERS["controller.K"], scenario.get):
        raise InputError(
            "This law has no gain and no predictor to compare. Choose the Newton or the gradient law."
        )
    # A plant without delays gets one with k·D = 0.5, well inside the stability limit of about π/2.
    delay = max(scenario.plant.delays) or _rounded(0.5 / loop_rates(scenario)[-1], 1)
    delay = max(min(delay, scenario.run.duration / 8), 4 * scenario.run.dt)
    aligned = {"plant.delays": delay, "controller.delays": None, "controller.compensation": "aligned"}
    margin = gain_margin(scenario.replace(aligned))
    limit = margin if margin and math.isfinite(margin) else 1.0
    # Unequal gains keep their ratio.
    relative = len(set(scenario.controller.K)) > 1
    if not relative:
        limit *= scenario.controller.K[0]
    low, high = _rounded(limit / 8, 1), _rounded(limit * 4, 1)
    return {
        "x": _axis("plant.delays", delay / 4, 2 * delay, count=_PREDICTOR_STEPS),
        "y": {**_axis("controller.K", low, high, log=True, count=_PREDICTOR_STEPS), "relative": relative},
    }
