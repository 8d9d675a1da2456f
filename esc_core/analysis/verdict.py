"""The sentence that says how a run ended. It tells what was seen; remedies are found by experiment."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from esc_core.analysis.optimum import Optimum, find_optimum, nearest_estimate
from esc_core.analysis.results import WindowSummary
from esc_core.analysis.tally import RunTally, final_assumed_delays, rounded_delays, time_of
from esc_core.analysis.tolerance import Tolerance
from esc_core.arrays import Array
from esc_core.engine.bounds import estimate_range
from esc_core.engine.loop import Fault
from esc_core.engine.plants import PlantFunction, steady_map
from esc_core.scenario.delays import is_searched, true_samples
from esc_core.scenario.model import Scenario

_MOST_NAMED = 3


@dataclass(frozen=True)
class Trajectory:
    """θ̂ beside the optimum. The arrays have a row for each recorded time."""

    time: Array
    theta_hat: Array
    optimum: Array
    #: What the tolerance is measured from. It is the optimum, unless that is on a bound.
    target: Array
    #: The rows at the end over which errors are averaged.
    late: slice
    #: The first row after the optimum's last jump, and the time of that jump if there is one.
    first: int
    jumped_at: float | None
    tolerance: Tolerance
    estimated: bool
    #: How far the late mean of y is from y*.
    loss: float

    @property
    def offsets(self) -> Array:
        return self.theta_hat - self.optimum

    @property
    def misses(self) -> Array:
        return self.theta_hat - self.target

    @property
    def errors(self) -> Array:
        """The late mean of |θ̂ − θ*| for each input."""
        return np.abs(self.offsets[self.late]).mean(axis=0)

    @property
    def distance(self) -> float:
        """The late mean of the distance from θ*."""
        return float(np.linalg.norm(self.offsets[self.late], axis=1).mean())

    @property
    def late_mean(self) -> Array:
        return self.theta_hat[self.late].mean(axis=0)

    @property
    def optimum_name(self) -> str:
        return "the estimated optimum" if self.estimated else "the optimum"


def summarise_window(scenario: Scenario, ending: RunTally) -> WindowSummary:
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


def converged(scenario: Scenario, ending: RunTally, trajectory: Trajectory, settled: float | None) -> str:
    tolerance = _listed(np.atleast_1d(scenario.run.tolerance), "g")
    if (trajectory.target[-1] != trajectory.optimum[-1]).any():
        tolerance += " of the best place that the dither allows"
    by_input = isinstance(scenario.run.tolerance, tuple)
    errors = _listed(trajectory.errors if by_input else [trajectory.distance], ".2g")
    closeness = f"θ̂ averages {errors} from {trajectory.optimum_name} {_late(scenario, trajectory)}"
    resting = f"; {at_bound}" if (at_bound := _room_for_dither(scenario, trajectory)) else ""
    if settled is None:
        trailing = " as it trails the moving optimum" if _trails(trajectory) else ""
        return f"Converged on average: {closeness}, but still strays past {tolerance}{trailing}{resting}."
    sentence = f"Settled within {tolerance} at {_when(scenario, settled)}"
    if trajectory.jumped_at is not None and settled > trajectory.jumped_at:
        sentence += f", {_span(scenario, settled - trajectory.jumped_at)} after the optimum jumped"
    sentence += f": {closeness}"
    if ending.floored_span:
        first, last = (_when(scenario, time_of(scenario, sample)) for sample in ending.floored_span)
        sentence += f", and the curvature floor acted between {first} and {last}"
    return f"{sentence}{resting}."


def not_converged(
    scenario: Scenario, ending: RunTally, trajectory: Trajectory, function: PlantFunction | None
) -> str:
    at_bound = _room_for_dither(scenario, trajectory)
    seen = _obstacle(scenario, ending, trajectory.late_mean, function, at_bound)
    return f"Did not settle: {_miss(scenario, trajectory)}; {seen or _motion(scenario, trajectory)}."


def at_a_poor_bound(scenario: Scenario, trajectory: Trajectory) -> str:
    where = _resting(scenario, trajectory.late_mean) or "θ̂ ends where the map curves the other way"
    return f"Did not find the {scenario.controller.goal}imum: {where}, and y is better elsewhere."


def unjudged(scenario: Scenario, ending: RunTally, theta: Array, function: PlantFunction | None) -> str:
    """`theta` is the last θ̂."""
    why = find_optimum(scenario, scenario.run.duration, theta, function)
    if isinstance(why, Optimum):
        why = "the optimum could not be followed through the whole run, and plant.theta_star can state it"
    why = why or f"no distinct {scenario.controller.goal}imum was found near θ̂ to compare with"
    seen = _obstacle(scenario, ending, theta, function, _resting(scenario, theta))
    return f"Cannot judge this run: {why}. θ̂ ends at {_listed(theta, '.5g')}{f'; {seen}' if seen else ''}."


def _miss(scenario: Scenario, trajectory: Trajectory) -> str:
    """The late mean of the error, or the last error if that alone is at fault."""
    tolerance, last = trajectory.tolerance, np.abs(trajectory.offsets[-1])
    if tolerance.share_used(trajectory.misses[trajectory.late]).mean() < 1:
        errors, distance, verb, when = last, float(np.linalg.norm(last)), "ends", ""
    else:
        errors, distance = trajectory.errors, trajectory.distance
        verb, when = "averages", f" {_late(scenario, trajectory)}"
    worst = int((errors / tolerance.limits).argmax())
    name, limit, where = _inputs(scenario, [worst]), tolerance.limits[worst], trajectory.optimum_name + when
    if distance >= tolerance.radius:
        most = f", most of all in {name}" if scenario.n > 1 and errors[worst] > 0.9 * distance else ""
        miss = f"θ̂ {verb} {distance:.3g} from {where}{most}, past the tolerance of {tolerance.radius:g}"
        end = float(np.linalg.norm(last))
    else:
        miss, end = f"{name} {verb} {errors[worst]:.3g} from {where}", last[worst]
        if limit < tolerance.radius < np.inf:
            miss += f", which is far on its own scale, whatever the tolerance of {tolerance.radius:g}"
        else:
            miss += f", {'past' if errors[worst] > limit else 'and θ̂ strays past'} its tolerance of {limit:g}"
    return miss + (f", though it ends {end:.2g} away" if tolerance.share_used(last) <= 1 else "")


def _room_for_dither(scenario: Scenario, trajectory: Trajectory) -> str | None:
    """Which inputs rest on a bound and, if that keeps θ̂ from the optimum, how far and at what cost."""
    resting, optimum = _resting(scenario, trajectory.late_mean), trajectory.optimum[-1]
    nearest = nearest_estimate(scenario.at(scenario.run.duration), optimum)
    if not resting or (nearest == optimum).all():
        return resting
    side = "below" if scenario.controller.goal == "max" else "above"
    room = _listed(np.abs(nearest - optimum)[nearest != optimum], ".2g")
    return (
        f"{resting}, {room} short of θ* to leave the dither room, "
        f"and y averages {trajectory.loss:.2g} {side} y*"
    )


def _obstacle(
    scenario: Scenario, ending: RunTally, theta: Array, function: PlantFunction | None, at_bound: str | None
) -> str | None:
    """The first thing, if any, that plainly keeps θ̂ where it is."""
    now = scenario.at(scenario.run.duration)
    if max(rounded_delays(now)[1]) >= scenario.run.duration:
        return "the run ended before the dither came back"
    found, wrong = final_assumed_delays(scenario, ending), _wrong_delays(now, ending)
    # A search that finds nothing leaves the first guess in place.
    guessed = [now.run.in_samples(delay) for delay in now.controller.delays or ()]
    kept = [i for i in wrong if guessed and ending.delays[i] == guessed[i]]
    if lost := [i for i, delay in enumerate(found) if delay is None or i in kept]:
        return f"no delay was found for {_inputs(scenario, lost)}"
    if at_bound:
        return at_bound
    if function is None and (flat := _flat_inputs(scenario, theta)):
        return f"y does not answer the dither of {_inputs(scenario, flat)} there"
    return f"the search gave a wrong delay for {_inputs(scenario, wrong)}" if wrong else None


def _wrong_delays(now: Scenario, ending: RunTally) -> list[int]:
    """The inputs for which a search ended on another delay than the plant's."""
    if not is_searched(now.controller):
        return []
    return np.flatnonzero(np.not_equal(ending.delays, true_samples(now.plant, now.run))).tolist()


def _flat_inputs(scenario: Scenario, theta: Array) -> list[int]:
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
    first, jumped_at, error = trajectory.first, trajectory.jumped_at, trajectory.errors[i]
    late, size = trajectory.offsets[trajectory.late, i], np.abs(trajectory.offsets[first:, i])
    since = f" since the optimum jumped at {_when(scenario, jumped_at)}" if jumped_at else ""
    if not len(size) or np.ptp(trajectory.theta_hat[first:, i]) < 0.02 * size[0]:
        return f"it has barely moved{since}"
    if _is_falling(size[len(size) // 2 :]):
        return f"it is still approaching{since}"
    if _trails(trajectory):
        return "it trails the moving optimum"
    if abs(late.mean()) < 0.5 * np.abs(late).mean():
        return "it swings around the optimum"
    if error > 2 * size[0] > trajectory.tolerance.limits[i]:
        return f"it has moved further away{since}"
    # One run cannot tell a standstill from a crawl, so this gives only the motion that was seen.
    moved = np.ptp(trajectory.theta_hat[trajectory.late, i])
    name = _inputs(scenario, [i]) if scenario.n > 1 else "it"
    return f"{name} moves by only {moved:.2g} in that time" if np.ptp(late) < 0.2 * error else "it wanders"


def _is_falling(errors: Array) -> bool:
    """Whether the means of eight equal parts have a clear downward trend, which lasts into the last half."""
    if len(errors) < 8:
        return False
    means = np.array([part.mean() for part in np.array_split(errors, 8)])
    # A correlation of −0.85 over eight points is a t statistic of −4.
    return bool(means[-1] < 0.99 * means[4] and np.corrcoef(np.arange(8), means)[0, 1] < -0.85)


def _trails(trajectory: Trajectory) -> bool:
    """Whether the error mostly points against the optimum's motion."""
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


def _late(scenario: Scenario, trajectory: Trajectory) -> str:
    return f"after {_when(scenario, trajectory.time[trajectory.late][0])}"


def _when(scenario: Scenario, time: float) -> str:
    return f"t = {_span(scenario, time)}"
