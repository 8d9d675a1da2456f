"""The figures by which runs are judged and compared. "Late" means the last fifth of the rows."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from esc_core.analysis import verdict
from esc_core.analysis.optimum import along, reference
from esc_core.analysis.results import MetricName, Metrics, Outcome, Reference, Summary
from esc_core.arrays import Array
from esc_core.engine.plants import PlantFunction
from esc_core.scenario.model import Scenario


@dataclass(frozen=True)
class Metric:
    label: str
    unit: str


#: A unit of "s" stands for the scenario's time unit, and "%" for a fraction that reads best in percent.
METRICS: dict[MetricName, Metric] = {
    "settling_time": Metric("Settling time", "s"),
    "overshoot": Metric("Overshoot", "%"),
    "final_error": Metric("Final error", ""),
    "ripple": Metric("Ripple", ""),
    "loss": Metric("Loss in y", ""),
    "hessian_error": Metric("Hessian error", "%"),
    "peak_U": Metric("Peak |U|", ""),
}
SUMMARY_SIGNALS = ("time", "theta_hat", "theta_low", "theta_high", "y_mean", "U_low", "U_high", "H_smooth")


def summarise(
    scenario: Scenario, rows: dict[str, Array], ending: verdict.Ending, function: PlantFunction | None
) -> Summary:
    count = len(rows["time"])
    late = slice(count * 4 // 5, None)
    theta_final = rows["theta_hat"][late].mean(axis=0) if count else np.array(scenario.controller.theta0)
    knots = None if ending.fault else reference(scenario, rows["theta_hat"][-1], function)
    knots = knots or reference(scenario, None, function)
    metrics = cast(Metrics, dict.fromkeys(METRICS))
    improving = False
    if count:
        metrics["peak_U"] = float(np.abs([rows["U_low"], rows["U_high"]]).max())
    if count and knots:
        optimum = along(knots, "theta", rows["time"])
        error = np.linalg.norm(rows["theta_hat"] - optimum, axis=1)
        metrics = _against_reference(
            metrics["peak_U"], rows, late, knots, optimum, error, scenario.run.tolerance
        )
        improving = _is_falling(error[count // 2 :])

    estimated = bool(knots and knots["estimated"])
    final_error = metrics["final_error"]
    outcome: Outcome
    if ending.fault:
        outcome, reason = "diverged", verdict.diverged(scenario, ending.fault)
    elif final_error is not None and final_error < scenario.run.tolerance:
        outcome, reason = "converged", verdict.converged(scenario, ending, metrics, estimated)
    else:
        outcome = "not_converged"
        reason = verdict.not_converged(scenario, theta_final, final_error, improving, estimated)
    if outcome != "converged":
        metrics["settling_time"] = None
    delays, assumed_delays = verdict.rounded_delays(scenario)
    span = ending.floored_span
    return {
        "outcome": outcome,
        "reason": reason,
        "theta_final": theta_final.tolist(),
        **metrics,
        "ended_at": verdict.time_of(scenario, ending.samples),
        "floor_share": ending.floored_samples / max(ending.samples, 1),
        "floor_acted": [verdict.time_of(scenario, sample) for sample in span] if span else None,
        "delays": delays,
        "assumed_delays": assumed_delays,
        "reference": knots,
    }


def _against_reference(
    peak_U: float | None,
    rows: dict[str, Array],
    late: slice,
    knots: Reference,
    optimum: Array,
    error: Array,
    tolerance: float,
) -> Metrics:
    time = rows["time"]
    outside = np.flatnonzero(error > tolerance)
    settling_time = float(time[outside[-1]]) if outside.size else 0.0
    swing = (rows["theta_high"] - optimum)[late].max(axis=0) - (rows["theta_low"] - optimum)[late].min(axis=0)
    H = along(knots, "H", time[late])
    size = np.linalg.norm(H, axis=(1, 2)).mean()
    H_error = np.linalg.norm(rows["H_smooth"][late] - H, axis=(1, 2)).mean()
    return {
        "settling_time": None if error[-1] > tolerance else settling_time,
        "overshoot": _overshoot(time, rows["theta_hat"] - optimum, knots, tolerance),
        "final_error": float(error[late].mean()),
        "ripple": float(swing.max() / 2),
        "loss": float(abs((along(knots, "y", time[late]) - rows["y_mean"][late]).mean())),
        "hessian_error": float(H_error / size) if size > 1e-100 else None,
        "peak_U": peak_U,
    }


def _overshoot(time: Array, offset: Array, knots: Reference, tolerance: float) -> float | None:
    """How far θ̂ passes the optimum, as a share of its first distance, before the optimum first jumps."""
    distance = float(np.linalg.norm(offset[0]))
    if distance <= tolerance:
        return None
    knot_times = np.array(knots["time"])
    jumps = knot_times[1:][np.diff(knot_times) == 0]
    approach = offset[time < jumps[0]] if jumps.size else offset
    return max(0.0, float(-(approach @ offset[0]).min() / distance**2))


def _is_falling(error: Array) -> bool:
    if len(error) < 8:
        return False
    means = [part.mean() for part in np.array_split(error, 8)]
    return bool((np.diff(means) < 0).all())
