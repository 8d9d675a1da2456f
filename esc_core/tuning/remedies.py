"""Changes that might mend a failing run, in rounds from the smallest to the largest."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from esc_core.analysis.goal import OTHER_GOAL
from esc_core.cost import run_cost
from esc_core.errors import InputError
from esc_core.laws import LAWS
from esc_core.numerics.plain import two_figures
from esc_core.scenario.delays import is_searched
from esc_core.scenario.model import Scenario
from esc_core.schema.part import Changes
from esc_core.theory.delays import assumed_delays, true_delays
from esc_core.theory.dynamics_warnings import matched_dither
from esc_core.tuning.design import USUAL, VARIANTS, design_gains, design_settings, rounded
from esc_core.tuning.plant_scales import PlantScales, measure_scales

#: No round has more candidates than this.
MOST_A_ROUND = 40
ROUNDS = 4
_MOST_SINGLE_INPUTS = 8
# A setting this near its designed value, as a logarithm, is not what is wrong.
_ALIKE = 0.5
_CURVATURE = ("controller.gamma0", "controller.curvature_floor")


def rounds(scenario: Scenario, goal_in_doubt: bool) -> Iterator[list[Changes]]:
    """One setting, then a few that belong together, then all. None changes the plant, law or tolerance."""
    other_goal: Changes = {}
    if goal_in_doubt:
        other_goal = {"controller.goal": OTHER_GOAL[scenario.controller.goal]}
        other_goal["controller.gamma0"] = np.negative(scenario.controller.gamma0).tolist()
        yield [other_goal]
    repairs = _repairs(scenario)
    base = scenario.replace(other_goal)
    try:
        scales = measure_scales(base)
        repaired = base.replace(_merged(*repairs))
        designed = design_settings(repaired, scales, keep_time=True)
        needed = design_settings(repaired, scales)["run.duration"]
    except InputError:
        yield [other_goal | each for each in (*repairs, *_by_factors(scenario))]
        return
    longer = [_duration(scenario, needed)] if needed > 4 * scenario.run.duration else []
    # The further a setting is from its designed value, the likelier it is to be at fault.
    suspects = sorted(
        [*_single_settings(base, scales, designed), *longer], key=lambda each: -log_distance(base, each)
    )
    yield [other_goal | each for each in (*repairs, *suspects, *_by_factors(base))]
    yield [other_goal | each for each in _related_settings(base, scales, designed, repairs)]
    yield [other_goal | _merged(*repairs, each) for each in _whole_designs(repaired, scales)]


def log_distance(scenario: Scenario, changes: Changes) -> float:
    """The logarithm of the largest factor by which a number changes.

    A change from or to 0 counts as a factor of 10.
    """
    factors = [1.0]
    for path, value in changes.items():
        if not isinstance(value, str):
            old, new = np.broadcast_arrays(np.abs(scenario.get(path) or 0), np.abs(value))
            smaller, larger = np.minimum(old, new), np.maximum(old, new)
            factors += (larger / np.where(smaller > 0, smaller, larger / 10 + 1e-300)).ravel().tolist()
    return math.log(max(factors))


def other_laws(scenario: Scenario, most_work: float) -> list[Changes]:
    """A law with no gains to get wrong, under the present dither and then under a designed one."""
    changes: list[Changes] = []
    for name, law in LAWS.items():
        if name != scenario.controller.law and "controller.K" in law.unused:
            with suppress(InputError):
                switched = scenario.replace({"controller.law": name})
                if run_cost(switched) > most_work:
                    continue
                changes.append({"controller.law": name})
                designed = design_settings(switched, measure_scales(switched), keep_time=True)
                changes.append({"controller.law": name} | designed)
    return changes


def _repairs(scenario: Scenario) -> list[Changes]:
    """Changes that undo settings which are known to hinder the method."""
    controller = scenario.controller
    repairs: list[Changes] = [{"controller.demodulation": "exact"}, {"controller.lowpass": 0}]
    if true_delays(scenario).any():
        repairs.append({"controller.compensation": "predictor"})
    if is_searched(controller):
        longest = float(true_delays(scenario).max())
        if longest > (controller.max_delay or 0):
            repairs.append(rounded({"controller.max_delay": 1.5 * longest}))
    elif controller.delays and (assumed_delays(scenario) != true_delays(scenario)).any():
        repairs.append(
            {"controller.delays": [d + scenario.plant.output_delay for d in scenario.plant.delays]}
        )
    return repairs


def _single_settings(scenario: Scenario, scales: PlantScales, designed: Changes) -> Iterator[Changes]:
    for path, value in designed.items():
        is_gain_or_amplitude = path == "dither.a" or path.startswith("controller.")
        if is_gain_or_amplitude and log_distance(scenario, {path: value}) > _ALIKE:
            yield {path: value}
    for i, (now, wanted) in enumerate(zip(scenario.dither.a, designed["dither.a"], strict=True)):
        if 1 < scenario.n <= _MOST_SINGLE_INPUTS and not 1 / 2 < now / wanted < 2:
            yield {f"dither.a[{i + 1}]": wanted}
    yield rounded({"dither.a": np.minimum(2.5 * np.array(scenario.dither.a), scales.largest_dither)})
    yield _dither_timing(designed)
    yield matched_dither(scenario)
    if log_distance(scenario, _picked(designed, *_CURVATURE)) > _ALIKE:
        yield _picked(designed, *_CURVATURE)


def _by_factors(scenario: Scenario) -> Iterator[Changes]:
    for factor in (3, 1 / 3, 10, 0.1):
        yield rounded({"controller.K": factor * np.array(scenario.controller.K)})
    yield rounded({"dither.a": np.array(scenario.dither.a) / 3})
    yield _duration(scenario, 3 * scenario.run.duration)


def _related_settings(
    scenario: Scenario, scales: PlantScales, designed: Changes, repairs: list[Changes]
) -> Iterator[Changes]:
    dither, curvature = _picked(designed, "dither.a"), _picked(designed, *_CURVATURE)
    speed = _picked(designed, "controller.K", "controller.c")
    yield from (dither | curvature, dither | speed, curvature | speed, dither | _dither_timing(designed))
    yield dither | _picked(designed, "controller.curvature_floor")
    yield curvature | _picked(designed, "controller.omega_r")
    for extra in ({}, dither, curvature, speed):
        yield _merged(*repairs, extra)
        yield extra | _duration(scenario, 3 * scenario.run.duration)
    yield design_gains(scenario, scales, 12 / scenario.run.duration)


def _whole_designs(scenario: Scenario, scales: PlantScales) -> Iterator[Changes]:
    for keep_time, variants in ((True, (USUAL, VARIANTS[2])), (False, VARIANTS)):
        for variant in variants:
            with suppress(InputError):
                yield design_settings(scenario, scales, variant, keep_time)


def _dither_timing(designed: Changes) -> Changes:
    return {
        path: value for path, value in designed.items() if path.startswith("dither.") and path != "dither.a"
    }


def _duration(scenario: Scenario, duration: float) -> Changes:
    duration = two_figures(duration)
    every = round(scenario.run.record_every * duration / scenario.run.duration)
    return {"run.duration": duration} | (
        {"run.record_every": every} if scenario.rows * every > 20_000 * scenario.run.record_every else {}
    )


def _picked(changes: Changes, *paths: str) -> Changes:
    return {path: changes[path] for path in paths if path in changes}


def _merged(*all_changes: Changes) -> Changes:
    return {path: value for changes in all_changes for path, value in changes.items()}
