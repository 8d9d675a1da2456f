"""How designs, remedies and tunings are scored, and how their evidence is worded."""

import math
from collections.abc import Sequence

from esc_core.analysis.optimum import local_optimum
from esc_core.analysis.tolerance import stated_tolerance
from esc_core.scenario.model import Scenario
from esc_core.schema.part import Changes
from esc_core.studies.base import over_seeds
from esc_core.studies.results import BestSoFar, TuneResult, Validation
from esc_core.studies.statistics import converged_share, metric_quantile
from esc_core.studies.trial import Trial
from esc_core.theory.predictions import predicted_loss

# Where each stage's seeds begin, counted from the scenario's own, so that no two stages share one. Only
# figures from the validation seeds are reported, since a choice flatters the seeds on which it was made.
PROBE_OFFSET, SEARCH_OFFSET, SELECTION_OFFSET, VALIDATION_OFFSET = 500, 1000, 2000, 3000
VALIDATION_SEEDS = 20
FAILURES_ALLOWED = 1
# A suggestion that is no more reliable must save at least this share of the settling time.
WORTHWHILE_SAVING = 0.05
# A run whose final error uses more of the tolerance than this would leave it on another seed.
SAFE_SHARE_OF_TOLERANCE = 0.3


def validation_runs(scenario: Scenario) -> list[Scenario]:
    return over_seeds(scenario, VALIDATION_SEEDS, VALIDATION_OFFSET)


def settled(trial: Trial) -> bool:
    return trial["summary"]["outcome"] == "converged" and trial["summary"]["settling_time"] is not None


def failures(trials: Sequence[Trial]) -> int:
    return sum(not settled(trial) for trial in trials)


def worst_share(trials: Sequence[Trial]) -> float:
    """How near the worst run came to failing: the share that it used of the tolerance, or of its time."""

    def used(trial: Trial) -> float:
        summary = trial["summary"]
        if summary["outcome"] == "diverged" or summary["tolerance_used"] is None:
            return math.inf
        return max(summary["tolerance_used"], 0.8 * (summary["settling_time"] or 0) / summary["ended_at"])

    return max(map(used, trials))


def made_headway(trials: Sequence[Trial], scenario: Scenario) -> bool:
    """Whether every run ended near the optimum, or at least clearly nearer than standing still would."""
    optimum = local_optimum(scenario, scenario.run.duration)
    standing_still = (
        stated_tolerance(scenario).share_used(optimum.theta - scenario.controller.theta0) if optimum else 0
    )
    near = max(float(standing_still) / 2, 3)
    ends = [trial["summary"] for trial in trials]
    return all(end["outcome"] != "diverged" and (end["tolerance_used"] or 0.0) < near for end in ends)


def run_score(trial: Trial, scenario: Scenario) -> float:
    """Lower is better: the settling time, raised for a thin margin. Failures rank by how close they came."""
    summary, run = trial["summary"], scenario.run
    if summary["outcome"] == "diverged" or (used := summary["tolerance_used"]) is None:
        return 1000 * run.duration
    time = (summary["settling_time"] or 0.0) + run.dt if settled(trial) else 2 * run.duration
    return time * (1 + math.log(max(used / SAFE_SHARE_OF_TOLERANCE, 1)))


def score(trials: Sequence[Trial], scenario: Scenario) -> float:
    """Halfway from the mean to the worst score, which favours settings that work on every seed."""
    scores = [run_score(trial, scenario) for trial in trials]
    return (sum(scores) / len(scores) + max(scores)) / 2


def conclude(
    blank: TuneResult, scenario: Scenario, changes: Changes, baseline: Sequence[Trial], tuned: Sequence[Trial]
) -> TuneResult:
    """The verdict on the validation runs of the present settings and of the best that were found."""
    before, after = _report(baseline), _report(tuned)
    figures: TuneResult = {**blank, "baseline": before, "tuned": after}
    present, found = _in_words(before, scenario), _in_words(after, scenario)
    present_works, found_works = (failures(trials) <= FAILURES_ALLOWED for trials in (baseline, tuned))
    if found_works and (
        not present_works
        or (after["settling_time"] or 0) < (1 - WORTHWHILE_SAVING) * (before["settling_time"] or 0)
    ):
        message = f"The suggested settings {found}; the present ones {present}."
        suggested = scenario.replace(changes)
        if "dither.a" in changes and (loss := predicted_loss(suggested)):
            message += f" Their dither costs about {loss:.2g} in y."
        figures["changes"], figures["scenario"] = changes, suggested.to_dict()
        return {**figures, "status": "improved", "message": message}
    if present_works:
        message = f"Found nothing better: the present settings {present}; the best others {found}."
        return {**figures, "status": "no_better", "message": message}
    message = (
        f"Found nothing reliable: the best settings {found}. "
        "The search keeps the delays, their compensation, the duration and the tolerance as they are."
    )
    return {**figures, "status": "nothing_found", "message": message}


def _report(trials: Sequence[Trial]) -> Validation:
    return {
        **converged_share(trials),
        "settled": len(trials) - failures(trials),
        "settling_time": metric_quantile(trials, "settling_time"),
        "slowest": metric_quantile(trials, "settling_time", 1.0),
        "settling_times": [trial["summary"]["settling_time"] for trial in trials],
    }


def _in_words(report: Validation, scenario: Scenario) -> str:
    return f"settle {evidence_in_words(report['settled'], report['runs'], report['settling_time'], scenario)}"


def evidence_in_words(settled: int, runs: int, median: float | None, scenario: Scenario) -> str:
    count = f"on {settled} of {runs} new seeds"
    return count if median is None else f"{count}, in {time_in_words(median, scenario)} (median)"


def best_in_words(best: BestSoFar, scenario: Scenario) -> str:
    time = time_in_words(best["settling_time"], scenario)
    return f" The best so far settles in {time} on the search's own seeds."


def time_in_words(time: float, scenario: Scenario) -> str:
    return f"{float(f'{time:.4g}'):g} {scenario.labels.time}".strip()
