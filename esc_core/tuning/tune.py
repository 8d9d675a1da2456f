"""Suggest a tuning: search for the fastest settling that stays reliable, then check it on new seeds."""

import math
from collections.abc import Generator, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from esc_core.arrays import Array
from esc_core.engine.plants import drifts
from esc_core.errors import InputError
from esc_core.laws import LAWS
from esc_core.scenario.model import Scenario
from esc_core.schema.part import Changes
from esc_core.schema.values import read_finite, refuse
from esc_core.studies.base import Cost, Study, trials_by_case
from esc_core.studies.results import BestSoFar, Stage, TuneResult
from esc_core.studies.statistics import metric_quantile
from esc_core.studies.trial import Evaluate, Trial
from esc_core.tuning.plant_scales import measure_scales
from esc_core.tuning.scoring import (
    PROBE_OFFSET,
    SEARCH_OFFSET,
    SELECTION_OFFSET,
    VALIDATION_OFFSET,
    VALIDATION_SEEDS,
    best_in_words,
    conclude,
    failures,
    made_headway,
    score,
    validation_runs,
)
from esc_core.tuning.search_space import TuningSpace, starting_point

# (candidates, seeds for each) in every round of the cross-entropy search. The first covers the whole cube.
ROUNDS = ((64, 1), (32, 2), (24, 3), (24, 3), (24, 3), (24, 3))
ELITE = 6
# The search favours lucky draws, so its best are compared again: (rank, the factor that divides K).
FINALISTS = ((0, 1.0), (1, 1.0), (2, 1.0), (0, 1.4), (0, 2.0), (1, 3.0))
COMPARISON_SEEDS = 20
# The present settings are tried first. If they fail, this many of the first round lie around designed ones.
PROBE_SEEDS, NEAR_DESIGNED = 3, 24
RUNS = (
    PROBE_SEEDS
    + sum(count * seeds for count, seeds in ROUNDS)
    + len(FINALISTS) * COMPARISON_SEEDS
    + 2 * VALIDATION_SEEDS
)
# Once something settles, later rounds run only this many times as long as it took.
HORIZON_FACTOR = 4

MESSAGES = {
    "search": "Searching for faster settings.",
    "compare": "Comparing the best settings over the whole run.",
    "validate": f"Checking on {VALIDATION_SEEDS} seeds that the search did not use.",
}


class Tune(Study[TuneResult]):
    """Varies what the law offers: for Newton's, K, c, ω_r, Γ(0), the washout and the curvature floor.

    It varies the dither too if the present settings fail, or if `max_loss` says what that may cost in y.
    """

    kind = "tune"
    option_names = ("max_loss",)

    def __init__(self, scenario: Scenario, options: Mapping[str, Any]) -> None:
        super().__init__(scenario, options)
        self.max_loss = read_finite("max_loss", options["max_loss"]) if "max_loss" in options else None
        if self.max_loss is not None and self.max_loss <= 0:
            raise refuse("max_loss", self.max_loss, "it must be above 0, since every dither costs something")

    @property
    def cost(self) -> Cost:
        return Cost(RUNS, RUNS * self.scenario.samples, self.scenario)

    def run(self, evaluate: Evaluate) -> Iterator[TuneResult]:
        return _Stages(self.scenario, self.max_loss, evaluate).snapshots()


class _Stages:
    """One pass through the three stages."""

    def __init__(self, scenario: Scenario, max_loss: float | None, evaluate: Evaluate) -> None:
        self.scenario, self.max_loss, self.evaluate = scenario, max_loss, evaluate
        self.runs_done = 0
        self.best: BestSoFar | None = None
        seeds = [case.run.seed for case in validation_runs(scenario)]
        self.blank: TuneResult = {
            "kind": Tune.kind, "progress": 1.0, "stage": "done", "message": "", "validation_seeds": seeds,
            "status": None, "changes": None, "scenario": None, "baseline": None, "tuned": None, "best": None,
        }  # fmt: skip

    def snapshots(self) -> Iterator[TuneResult]:
        yield self._progress("search")
        try:
            scales = measure_scales(self.scenario)
        except InputError as error:
            yield self._nothing(f"Found nothing. {error}")
            return
        [present] = yield from self._try("search", [self.scenario], PROBE_SEEDS, PROBE_OFFSET)
        try:
            space, designed = starting_point(
                self.scenario, scales, 2 * failures(present) > PROBE_SEEDS, self.max_loss
            )
            if not space.dimensions:
                label = LAWS[self.scenario.controller.law].label.lower()
                yield self._nothing(
                    f"The {label} law has no gains to tune. Allow a loss in y to tune its dither."
                )
                return
            finalists = yield from self._search(space, designed)
            changes = (yield from self._compare(finalists)) if len(finalists) > 1 else finalists[0]
        except InputError as error:
            yield self._nothing(f"Found nothing on this scale: {error}")
            return
        cases = [self.scenario, self.scenario.replace(changes)]
        baseline, tuned = yield from self._try("validate", cases, VALIDATION_SEEDS, VALIDATION_OFFSET)
        yield conclude(self.blank, self.scenario, changes, baseline, tuned)

    def _search(
        self, space: TuningSpace, designed: Array | None
    ) -> Generator[TuneResult, None, list[Changes]]:
        """The settings worth comparing; only the best so far, if the search is getting nowhere."""
        random = np.random.default_rng(self.scenario.run.seed)
        points = _latin_hypercube(random, ROUNDS[0][0], space.dimensions)
        if designed is not None:
            points[:NEAR_DESIGNED] = np.clip(
                designed + np.linspace(0, 0.5, NEAR_DESIGNED)[:, None] * (points[:NEAR_DESIGNED] - 0.5), 0, 1
            )
        scenario, offset = self.scenario, SEARCH_OFFSET
        for number, (count, seeds) in enumerate(ROUNDS):
            if number:
                points = _offspring(random, points, count)
            cases = [scenario.replace(space.changes(point)) for point in points]
            results = yield from self._try("search", cases, seeds, offset)
            offset += seeds
            order = np.argsort([score(trials, scenario) for trials in results], kind="stable")
            points = points[order[:ELITE]]
            if number and not made_headway(results[order[0]], scenario):
                return [space.changes(points[0])]
            if not failures(leader := results[order[0]]):
                time = metric_quantile(leader, "settling_time") or 0.0
                self.best = {"changes": space.changes(points[0]), "settling_time": time, "runs": seeds}
            scenario = self._shortened(results[order[ELITE // 2]]) or scenario
        return [space.changes(space.gentler(points[rank], factor)) for rank, factor in FINALISTS]

    def _shortened(self, trials: list[Trial]) -> Scenario | None:
        """A shorter run that still shows whether such settings settle. A moving optimum needs it all."""
        run = self.scenario.run
        if failures(trials) or self.scenario.events or drifts(self.scenario.plant):
            return None
        horizon = HORIZON_FACTOR * max(trial["summary"]["settling_time"] or 0.0 for trial in trials)
        return self.scenario.replace(
            {"run.duration": min(run.duration, max(math.ceil(horizon), run.duration / 8, run.dt))}
        )

    def _compare(self, finalists: list[Changes]) -> Generator[TuneResult, None, Changes]:
        cases = [self.scenario.replace(changes) for changes in finalists]
        results = yield from self._try("compare", cases, COMPARISON_SEEDS, SELECTION_OFFSET)
        ranks = [(failures(trials), score(trials, self.scenario)) for trials in results]
        return finalists[ranks.index(min(ranks))]

    def _try(
        self, stage: Stage, cases: Sequence[Scenario], seeds: int, offset: int
    ) -> Generator[TuneResult, None, list[list[Trial]]]:
        results = []
        for trials in trials_by_case(self.evaluate, cases, seeds, offset):
            results.append(trials)
            self.runs_done += seeds
            yield self._progress(stage)
        return results

    def _progress(self, stage: Stage) -> TuneResult:
        message = MESSAGES[stage] + (best_in_words(self.best, self.scenario) if self.best else "")
        progress = self.runs_done / (RUNS + 1)
        return {**self.blank, "stage": stage, "best": self.best, "message": message, "progress": progress}

    def _nothing(self, message: str) -> TuneResult:
        return {**self.blank, "status": "nothing_found", "message": message}


def _latin_hypercube(random: np.random.Generator, count: int, dimensions: int) -> Array:
    strata = np.stack([random.permutation(count) for _ in range(dimensions)], axis=1)
    return (strata + random.random(strata.shape)) / count


def _offspring(random: np.random.Generator, elite: Array, count: int) -> Array:
    """The two best again, the elite's centre, and new points drawn around it with the elite's spread."""
    weights = np.log(len(elite) + 0.5) - np.log(np.arange(1, len(elite) + 1))
    centre = weights @ elite / weights.sum()
    fresh = count - 3
    along_elite = random.standard_normal((fresh, len(elite))) @ (elite - centre) / math.sqrt(len(elite))
    jitter = 0.06 * random.standard_normal(along_elite.shape)
    return np.clip(np.vstack([elite[:2], centre, centre + along_elite + jitter]), 0, 1)
