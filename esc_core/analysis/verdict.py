"""The sentence that says how a run ended and what to change."""

from dataclasses import dataclass

import numpy as np

from esc_core.analysis.results import Metrics, WindowSummary
from esc_core.arrays import Array
from esc_core.engine.bounds import estimate_range
from esc_core.engine.loop import Fault, Stretch
from esc_core.engine.plants import exact_peak
from esc_core.plants import PLANTS
from esc_core.scenario.delays import assumed_samples, true_samples
from esc_core.scenario.model import Scenario


@dataclass
class Ending:
    """What happened over all samples, which the recorded rows alone would miss."""

    samples: int = 0
    fault: Fault | None = None
    floored_samples: int = 0
    #: The first and last sample on which the curvature floor acted.
    floored_span: tuple[int, int] | None = None

    def note(self, stretch: Stretch) -> None:
        self.samples = stretch.start + stretch.length
        self.fault = stretch.fault
        if stretch.trace.floored is None:
            return
        floored = np.flatnonzero(stretch.trace.floored[: stretch.length])
        if floored.size:
            self.floored_samples += floored.size
            first = self.floored_span[0] if self.floored_span else stretch.start + int(floored[0])
            self.floored_span = (first, stretch.start + int(floored[-1]))


def rounded_delays(scenario: Scenario) -> tuple[list[float], list[float]]:
    """The plant's input delays, and the delays that the controller assumes, rounded to whole samples."""
    true = map(scenario.run.in_samples, scenario.plant.delays)
    assumed = assumed_samples(scenario.controller, scenario.plant, scenario.run)
    return [time_of(scenario, d) for d in true], [time_of(scenario, d) for d in assumed]


def time_of(scenario: Scenario, sample: int) -> float:
    """Without the rounding error of the product, so that 7 samples of 0.01 read as 0.07."""
    return float(f"{sample * scenario.run.dt:.14g}")


def describe_stretch(scenario: Scenario, ending: Ending) -> WindowSummary:
    ended_at = time_of(scenario, ending.samples)
    if ending.fault:
        return {"outcome": "diverged", "reason": diverged(scenario, ending.fault), "ended_at": ended_at}
    return {"outcome": None, "reason": "Only a window of the run was recorded.", "ended_at": ended_at}


def diverged(scenario: Scenario, fault: Fault) -> str:
    time = time_of(scenario, fault.sample)
    now, when = scenario.at(time), _when(scenario, time)
    if fault.trouble:
        return f"Diverged at {when}: {fault.trouble}."
    if fault.kind == "domain":
        inputs = ", ".join(f"{value:.6g}" for value in fault.theta_seen)
        return (
            f"Diverged at {when}: the plant has no finite output for θ = ({inputs}); keep θ inside its "
            "domain with controller.theta_min and theta_max, or start elsewhere."
        )
    if fault.kind == "escape":
        cause = "the curvature estimate lost its sign, so Γ escaped to infinity"
        remedy = "set a curvature floor, lower ω_r, or start nearer the optimum"
        if now.controller.curvature_floor:
            remedy = "lower K"
    else:
        cause, remedy = "θ̂ ran away", "lower K, or bound θ"
    return f"Diverged at {when}: {cause}; {_likely_cause(now) or remedy}."


def converged(scenario: Scenario, ending: Ending, metrics: Metrics, estimated: bool) -> str:
    target = "the estimated optimum" if estimated else "the optimum"
    tolerance, settled = scenario.run.tolerance, metrics["settling_time"]
    closeness = f"θ̂ ends {metrics['final_error']:.2g} from {target}"
    if settled is None:
        return f"Converged on average: {closeness}, but still strays past {tolerance:g}; lower K to calm it."
    sentence = f"Settled within {tolerance:g} at {_when(scenario, settled)}: {closeness}"
    if ending.floored_span:
        first, last = (_when(scenario, time_of(scenario, sample)) for sample in ending.floored_span)
        sentence += f", and the curvature floor acted between {first} and {last}"
    return sentence + "."


def not_converged(
    scenario: Scenario, theta_final: Array, error: float | None, improving: bool, estimated: bool
) -> str:
    now = scenario.at(scenario.run.duration)
    if error is None and PLANTS[now.plant.kind].equations(now.plant):
        return (
            "No distinct optimum of the plant's steady state was found near θ̂ to compare with; check the "
            "goal, and that the states come to rest when the inputs are held."
        )
    if error is None:
        return (
            "No distinct optimum was found near θ̂ to compare with; check the goal, "
            "start nearer the optimum, or give plant.theta_star."
        )
    if max(rounded_delays(now)[1]) >= scenario.run.duration:
        remedy = "the run ended before the dither came back, so run for longer than the delay"
    elif (np.abs(np.hstack(estimate_range(now)).T - theta_final) < 0.1 * np.array(now.dither.a)).any():
        remedy = "it rests on a bound, so widen the bounds, or use the gradient law to search along them"
    elif improving:
        remedy = "it is still approaching, so run for longer or raise K"
    else:
        remedy = "lower K if it swings or jitters, or raise K or Γ(0) if it barely moves"
    target = "the estimated optimum" if estimated else "the optimum"
    return (
        f"Did not settle: θ̂ ends {error:.3g} from {target}, past the tolerance of "
        f"{scenario.run.tolerance:g}; {_likely_cause(now) or remedy}."
    )


def _likely_cause(scenario: Scenario) -> str | None:
    """A setting that is known to defeat the method, with its remedy."""
    plant, controller = scenario.plant, scenario.controller
    peak = exact_peak(plant)
    if peak and np.linalg.eigvalsh(controller.curvature_sign * peak.H)[0] <= 0:
        return f"this H has no {controller.goal}imum, so change H or the goal"
    true, assumed = true_samples(plant, scenario.run), assumed_samples(controller, plant, scenario.run)
    if controller.compensation == "none" and any(true):
        return "the delays are ignored, so set the compensation to predictor"
    if true != assumed:
        return "the assumed delays differ from the true ones, so correct them or hold the dither longer"
    if controller.washout == 0:
        return "the offset in y swamps the estimates, so turn the washout on"
    gain_times_delay = max(k * delay * scenario.run.dt for k, delay in zip(controller.K, true, strict=True))
    if controller.compensation == "aligned" and gain_times_delay > 1:
        return "the gain is too high for these delays, so use the predictor or lower K"
    return None


def _when(scenario: Scenario, time: float) -> str:
    number = f"{time:.0f}" if time >= 100 else f"{time:.3g}"
    return f"t = {number} {scenario.labels.time}".rstrip()
