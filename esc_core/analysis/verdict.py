"""The sentence that says how a run ended. It tells what was seen; remedies are found by experiment."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from esc_core.analysis.ending import Ending, final_assumed_delays, rounded_delays, time_of
from esc_core.analysis.results import WindowSummary
from esc_core.analysis.tolerance import Tolerance
from esc_core.arrays import Array
from esc_core.engine.bounds import estimate_range
from esc_core.engine.loop import Fault
from esc_core.engine.plants import PlantFunction, is_repeatable, steady_map
from esc_core.plants import PLANTS
from esc_core.scenario.delays import is_searched, true_samples
from esc_core.scenario.model import Scenario

_MOST_NAMED = 3


@dataclass(frozen=True)
class Trajectory:
    """How θ̂ went, beside the optimum. Both have a row for each recorded time."""

    theta_hat: Array
    optimum: Array
    late: slice
    #: The first row after the optimum's last jump, and the time of that jump if there is one.
    first: int
    jumped_at: float | None
    tolerance: Tolerance
    estimated: bool

    @property
    def offsets(self) -> Array:
        return self.theta_hat - self.optimum

    @property
    def errors(self) -> Array:
        """The late mean for each input."""
        return np.abs(self.offsets[self.late]).mean(axis=0)

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.offsets[self.late], axis=1).mean())

    @property
    def target(self) -> str:
        return "the estimated optimum" if self.estimated else "the optimum"


def describe_stretch(scenario: Scenario, ending: Ending) -> WindowSummary:
    ended_at = time_of(scenario, ending.samples)
    if ending.fault:
        return {"outcome": "diverged", "reason": diverged(scenario, ending.fault), "ended_at": ended_at}
    return {"outcome": None, "reason": "Only a window of the run was recorded.", "ended_at": ended_at}


def diverged(scenario: Scenario, fault: Fault) -> str:
    if fault.trouble:
        seen = fault.trouble
    elif fault.kind == "domain":
        inputs = ", ".join(f"{value:.6g}" for value in fault.theta_seen)
        seen = f"the plant has no finite output for θ = ({inputs})"
    elif fault.kind == "escape":
        seen = "the curvature estimate lost its sign, so Γ escaped to infinity"
    else:
        seen = "θ̂ ran away"
    return f"Diverged at {_when(scenario, time_of(scenario, fault.sample))}: {seen}."


def converged(scenario: Scenario, ending: Ending, trajectory: Trajectory, settled: float | None) -> str:
    tolerance = _listed(np.atleast_1d(scenario.run.tolerance), "g")
    by_input = isinstance(scenario.run.tolerance, tuple)
    errors = trajectory.errors if by_input else [trajectory.distance]
    closeness = f"θ̂ ends {_listed(errors, '.2g')} from {trajectory.target}"
    if resting := _resting(scenario, trajectory.theta_hat[trajectory.late].mean(axis=0)):
        closeness += f" within the bounds, where {resting}"
    if settled is None:
        trailing = " as it trails the moving optimum" if _trails(trajectory) else ""
        return f"Converged on average: {closeness}, but still strays past {tolerance}{trailing}."
    sentence = f"Settled within {tolerance} at {_when(scenario, settled)}"
    if trajectory.jumped_at is not None and settled > trajectory.jumped_at:
        sentence += f", {_span(scenario, settled - trajectory.jumped_at)} after the optimum jumped"
    sentence += f": {closeness}"
    if ending.floored_span:
        first, last = (_when(scenario, time_of(scenario, sample)) for sample in ending.floored_span)
        sentence += f", and the curvature floor acted between {first} and {last}"
    return sentence + "."


def not_converged(
    scenario: Scenario, ending: Ending, trajectory: Trajectory, function: PlantFunction | None
) -> str:
    theta = trajectory.theta_hat[trajectory.late].mean(axis=0)
    seen = _obstacle(scenario, ending, theta, function) or _motion(scenario, trajectory)
    return f"Did not settle: {_miss(scenario, trajectory)}; {seen}."


def at_a_poor_bound(scenario: Scenario, theta: Array) -> str:
    where = _resting(scenario, theta) or "θ̂ ends where the map curves the other way"
    return f"Did not find the {scenario.controller.goal}imum: {where}, and y is better elsewhere."


def unjudged(scenario: Scenario, ending: Ending, theta: Array, function: PlantFunction | None) -> str:
    now, goal = scenario.at(scenario.run.duration), scenario.controller.goal
    if function and not is_repeatable(function, theta):
        why = "the plant function adds noise of its own, so its optimum cannot be found to compare with"
    elif not function and PLANTS[now.plant.kind].equations(now.plant):
        why = f"no distinct {goal}imum of the plant's steady state was found near θ̂ to compare with"
    else:
        why = f"no distinct {goal}imum was found near θ̂ to compare with"
    seen = _obstacle(scenario, ending, theta, function)
    return f"Cannot judge this run: {why}. θ̂ ends at {_listed(theta, '.5g')}{f'; {seen}' if seen else ''}."


def _miss(scenario: Scenario, trajectory: Trajectory) -> str:
    errors, (radius, limits) = trajectory.errors, (trajectory.tolerance.radius, trajectory.tolerance.limits)
    if trajectory.tolerance.share_used(trajectory.offsets[trajectory.late]).mean() < 1:
        errors = np.abs(trajectory.offsets[-1])
    distance = max(trajectory.distance, float(np.linalg.norm(errors)))
    worst = int((errors / limits).argmax())
    if distance >= radius:
        name = _inputs(scenario, [worst])
        most = f", most of all in {name}" if scenario.n > 1 and errors[worst] > 0.9 * distance else ""
        return f"θ̂ ends {distance:.3g} from {trajectory.target}{most}, past the tolerance of {radius:g}"
    miss = f"{_inputs(scenario, [worst])} ends {errors[worst]:.3g} from {trajectory.target}"
    if limits[worst] < radius < np.inf:
        return f"{miss}, which is far on its own scale, whatever the tolerance of {radius:g}"
    past = "past" if errors[worst] > limits[worst] else "and θ̂ strays past"
    return f"{miss}, {past} its tolerance of {limits[worst]:g}"


def _obstacle(scenario: Scenario, ending: Ending, theta: Array, function: PlantFunction | None) -> str | None:
    now = scenario.at(scenario.run.duration)
    if max(rounded_delays(now)[1]) >= scenario.run.duration:
        return "the run ended before the dither came back"
    found, wrong = final_assumed_delays(scenario, ending), _wrong_delays(now, ending)
    # A search that finds nothing leaves the first guess in place.
    guessed = [now.run.in_samples(delay) for delay in now.controller.delays or ()]
    kept = [i for i in wrong if guessed and ending.delays[i] == guessed[i]]
    if lost := [i for i, delay in enumerate(found) if delay is None or i in kept]:
        return f"no delay was found for {_inputs(scenario, lost)}"
    if resting := _resting(scenario, theta):
        return resting
    if function is None and (deaf := _unanswered(scenario, theta)):
        return f"y does not answer the dither of {_inputs(scenario, deaf)} there"
    return f"the search gave a wrong delay for {_inputs(scenario, wrong)}" if wrong else None


def _wrong_delays(now: Scenario, ending: Ending) -> list[int]:
    """The inputs for which a search ended on another delay than the plant's."""
    if not is_searched(now.controller):
        return []
    return np.flatnonzero(np.not_equal(ending.delays, true_samples(now.plant, now.run))).tolist()


def _unanswered(scenario: Scenario, theta: Array) -> list[int]:
    steps = np.diag(scenario.at(scenario.run.duration).dither.a)
    y = steady_map(scenario, scenario.run.duration)(np.vstack([theta, theta + steps, theta - steps]))
    return np.flatnonzero((y[1:].reshape(2, -1) == y[0]).all(axis=0)).tolist()


def _resting(scenario: Scenario, theta: Array) -> str | None:
    now = scenario.at(scenario.run.duration)
    near = np.abs(np.hstack(estimate_range(now)).T - theta) < 0.25 * np.array(now.dither.a)
    clauses = [
        f"{_inputs(scenario, inputs)} {'rests on its' if len(inputs) == 1 else 'rest on their'} {side} bound"
        for side, row in zip(("lower", "upper"), near, strict=True)
        if (inputs := np.flatnonzero(row).tolist())
    ]
    return " and ".join(clauses) or None


def _motion(scenario: Scenario, trajectory: Trajectory) -> str:
    """What the input that is furthest off was doing."""
    i = int((trajectory.errors / trajectory.tolerance.limits).argmax())
    offset, theta_hat = trajectory.offsets[trajectory.first :, i], trajectory.theta_hat[trajectory.first :, i]
    late, size = trajectory.offsets[trajectory.late, i], np.abs(offset)
    steps = (
        np.diff([part.mean() for part in np.array_split(size[len(size) // 2 :], 8)])
        if len(size) > 15
        else None
    )
    since = (
        f" since the optimum jumped at {_when(scenario, trajectory.jumped_at)}"
        if trajectory.jumped_at
        else ""
    )
    if not len(size) or np.ptp(theta_hat) < 0.02 * size[0]:
        return f"it has barely moved{since}"
    if steps is not None and (steps < 0).all():
        return f"it is still approaching{since}"
    if _trails(trajectory):
        return "it trails the moving optimum"
    if abs(late.mean()) < 0.5 * np.abs(late).mean():
        return "it swings around the optimum"
    if trajectory.errors[i] > 2 * size[0] > trajectory.tolerance.limits[i]:
        return f"it has moved further away{since}"
    return "it has come to rest there" if np.ptp(late) < 0.2 * trajectory.errors[i] else "it wanders"


def _trails(trajectory: Trajectory) -> bool:
    behind = -trajectory.offsets[trajectory.late][1:] * np.diff(trajectory.optimum[trajectory.late], axis=0)
    behind /= trajectory.tolerance.limits**2
    return bool(behind.sum() > 0.6 * np.abs(behind).sum())


def _inputs(scenario: Scenario, inputs: list[int]) -> str:
    if scenario.n == 1:
        return "the input"
    numbers = [str(i + 1) for i in inputs]
    if len(numbers) > _MOST_NAMED:
        numbers[_MOST_NAMED - 1 :] = [f"{len(numbers) - _MOST_NAMED + 1} more"]
    return f"inputs {', '.join(numbers[:-1])} and {numbers[-1]}" if numbers[1:] else f"input {numbers[0]}"


def _listed(values: Iterable[float], style: str) -> str:
    texts = [format(value, style) for value in values]
    return texts[0] if len(texts) == 1 else f"({', '.join(texts)})"


def _span(scenario: Scenario, time: float) -> str:
    number = f"{time:.0f}" if time >= 100 else f"{time:.3g}"
    return f"{number} {scenario.labels.time}".rstrip()


def _when(scenario: Scenario, time: float) -> str:
    return f"t = {_span(scenario, time)}"
