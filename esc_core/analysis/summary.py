"""The figures by which runs are judged and compared.

"Late" means the last fifth of the rows, but no more than the second half of those since the optimum jumped.
"""

from typing import NamedTuple, cast

import numpy as np

from esc_core.analysis import verdict
from esc_core.analysis.goal import (
    curves_against_goal,
    goal_question,
    is_beaten_at_another_bound,
    opposite_optimum,
)
from esc_core.analysis.optimum import along, best_estimate, nearest_estimate, reference
from esc_core.analysis.results import MetricName, Metrics, Outcome, Reference, Summary
from esc_core.analysis.tally import RunTally, final_assumed_delays, rounded_delays, time_of
from esc_core.analysis.tolerance import Tolerance, scaled_tolerance
from esc_core.analysis.tracking import OptimumPath, interpolated, track
from esc_core.arrays import Array
from esc_core.engine.bounds import command_range
from esc_core.engine.plants import PlantFunction
from esc_core.scenario.model import Scenario


class Metric(NamedTuple):
    label: str
    unit: str


#: A unit of "s" stands for the scenario's time unit, and "%" for a fraction that reads best in percent.
METRICS: dict[MetricName, Metric] = {
    "settling_time": Metric("Settling time", "s"),
    "overshoot": Metric("Overshoot", "%"),
    "final_error": Metric("Mean final error", ""),
    "ripple": Metric("Ripple", ""),
    "loss": Metric("Loss in y", ""),
    "hessian_error": Metric("Hessian error", "%"),
    "peak_U": Metric("Peak |U|", ""),
}
# A run that ends this many tolerances from θ* has not converged, whatever its late mean and its bounds.
_FURTHEST_STRAY = 3
SUMMARY_SIGNALS = ("time", "theta_hat", "theta_low", "theta_high", "y_mean", "U_low", "U_high", "H_smooth")


def summarise(
    scenario: Scenario, rows: dict[str, Array], ending: RunTally, function: PlantFunction | None
) -> Summary:
    count = len(rows["time"])
    knots = None if ending.fault else reference(scenario, rows["theta_hat"][-1], function)
    knots = knots or reference(scenario, None, function)
    metrics = cast(Metrics, dict.fromkeys(METRICS))
    trajectory, used, late = None, None, slice(count * 4 // 5, None)
    if count and knots:
        time = rows["time"]
        optimum = interpolated(knots, time) if function else track(scenario, knots, time, rows["theta_hat"])
        trajectory = _trajectory(scenario, rows, optimum)
        knots, late = optimum.knots, trajectory.late
        used = trajectory.tolerance.share_used(trajectory.misses)
        metrics = _against_reference(rows, optimum, trajectory, used)
    if count:
        metrics["peak_U"] = float(np.abs([rows["U_low"], rows["U_high"]]).max())
    theta_final = rows["theta_hat"][late].mean(axis=0) if count else np.array(scenario.controller.theta0)
    opposite = opposite_optimum(scenario, function) if _goal_may_be_wrong(scenario, knots) else None

    outcome: Outcome = "not_converged"
    if ending.fault:
        outcome, reason = "diverged", verdict.diverged(scenario, ending.fault)
    elif trajectory is None or used is None:
        reason = verdict.unjudged(scenario, ending, rows["theta_hat"][-1], function)
    elif used[late].mean() >= 1 or used[-1] > _FURTHEST_STRAY:
        reason = verdict.not_converged(scenario, ending, trajectory, function)
    elif opposite is not None and is_beaten_at_another_bound(scenario, trajectory.optimum[-1], function):
        reason = verdict.at_a_poor_bound(scenario, trajectory)
    else:
        outcome = "converged"
        reason = verdict.converged(scenario, ending, trajectory, metrics["settling_time"])
    if outcome != "converged":
        metrics["settling_time"] = None
    span = ending.floored_span
    return {
        "outcome": outcome,
        "reason": reason if opposite is None else f"{reason} {goal_question(scenario, opposite)}",
        "judged": bool(trajectory or ending.fault),
        "goal_in_doubt": opposite is not None,
        "theta_final": theta_final.tolist(),
        **metrics,
        "tolerance_used": None if used is None else float(used[late].mean()),
        "ended_at": time_of(scenario, ending.samples),
        "floor_share": ending.floored_samples / max(ending.samples, 1),
        "floor_acted": [time_of(scenario, sample) for sample in span] if span else None,
        "delays": rounded_delays(scenario)[0],
        "assumed_delays": final_assumed_delays(scenario, ending),
        "reference": knots,
    }


def _trajectory(scenario: Scenario, rows: dict[str, Array], optimum: OptimumPath) -> verdict.Trajectory:
    knots, time = optimum.knots, rows["time"]
    knot_times, places = np.array(knots["time"]), np.array(knots["theta"])
    H = np.array(knots["H"][-1])
    tolerance = scaled_tolerance(scenario, places, H)
    leaps = (np.diff(knot_times) == 0) & (tolerance.share_used(np.diff(places, axis=0)) > 0.5)
    jumps = knot_times[1:][leaps & (knot_times[1:] <= time[-1])]
    jumped_at = float(jumps[-1]) if jumps.size else None
    first = int(np.searchsorted(time, jumped_at or 0.0))
    late = slice(max(len(time) * 4 // 5, (first + len(time)) // 2), None)
    target = _target(scenario, optimum.theta, H, tolerance)
    loss = float(abs((optimum.y[late] - rows["y_mean"][late]).mean()))
    return verdict.Trajectory(
        time,
        rows["theta_hat"],
        optimum.theta,
        target,
        late,
        first,
        jumped_at,
        tolerance,
        knots["estimated"],
        loss,
    )


def _target(scenario: Scenario, optimum: Array, H: Array, tolerance: Tolerance) -> Array:
    """Where θ̂ must settle: on θ*, or beside an optimum on a bound if the dither needs only a little room."""
    low, high = np.hstack(command_range(scenario)).T
    end = scenario.at(scenario.run.duration)
    best, is_free = best_estimate(end, optimum, H), nearest_estimate(end, optimum) == optimum
    is_on_bound = np.minimum(optimum - low, high - optimum) <= tolerance.limits
    is_allowed = (is_free | is_on_bound).all(axis=1) & (
        tolerance.share_used(best - optimum) <= _FURTHEST_STRAY
    )
    return np.where(is_allowed[:, None], best, optimum)


def _goal_may_be_wrong(scenario: Scenario, knots: Reference | None) -> bool:
    """Whether there is no optimum, or only one that curves the wrong way or lies in a corner."""
    if knots is None or curves_against_goal(scenario, np.array(knots["H"][0])):
        return True
    sides = np.hstack(command_range(scenario)).T
    return bool(np.equal(sides, knots["theta"][0]).any(axis=0).all())


def _against_reference(
    rows: dict[str, Array], optimum: OptimumPath, trajectory: verdict.Trajectory, used: Array
) -> Metrics:
    time, late = rows["time"], trajectory.late
    outside = np.flatnonzero(used > 1)
    settling_time = float(time[outside[-1]]) if outside.size else 0.0
    high, low = ((rows[name] - optimum.theta)[late] for name in ("theta_high", "theta_low"))
    H = along(optimum.knots, "H", time[late])
    size = np.linalg.norm(H, axis=(1, 2)).mean()
    H_error = np.linalg.norm(rows["H_smooth"][late] - H, axis=(1, 2)).mean()
    return {
        "settling_time": None if used[-1] > 1 else settling_time,
        "overshoot": _overshoot(time, trajectory.offsets, optimum.knots) if used[0] > 1 else None,
        "final_error": trajectory.distance,
        "ripple": float((high.max(axis=0) - low.min(axis=0)).max() / 2),
        "loss": trajectory.loss,
        "hessian_error": float(H_error / size) if size > 1e-100 else None,
        "peak_U": None,
    }


def _overshoot(time: Array, offset: Array, knots: Reference) -> float:
    """How far θ̂ passes the optimum, as a share of its first distance, before the optimum first jumps."""
    distance = float(np.linalg.norm(offset[0]))
    knot_times = np.array(knots["time"])
    jumps = knot_times[1:][np.diff(knot_times) == 0]
    approach = offset[time < jumps[0]] if jumps.size else offset
    return max(0.0, float(-(approach @ offset[0]).min() / distance**2))
