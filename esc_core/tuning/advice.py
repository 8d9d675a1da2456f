"""Advice by experiment: a remedy is offered only once it has worked on new seeds."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from esc_core.cost import run_cost
from esc_core.errors import InputError
from esc_core.scenario.model import Scenario
from esc_core.scenario.options import read_list
from esc_core.scenario.parameters import PARAMETERS, is_used, split_path
from esc_core.schema.part import Changes
from esc_core.studies.base import Cost, Study, over_seeds, trials_by_case
from esc_core.studies.results import AdviceResult, TriedRemedy
from esc_core.studies.statistics import metric_quantile
from esc_core.studies.trial import Evaluate, Trial
from esc_core.tuning.design import MOST_SAMPLES
from esc_core.tuning.remedies import MOST_A_ROUND, ROUNDS, distance, other_laws, rounds
from esc_core.tuning.scoring import failures, settled, time_in_words, worst_share
from esc_core.tuning.wording import essentials, in_words

FRESH_SEEDS, FRESH_OFFSET = 6, 4000
_FAILURES_ALLOWED = 1
# Candidates are tried this many at a time, the likeliest first, until one is safe.
_BATCH = 6
# Of each round, this many go on from the scenario's own seed to the fresh ones.
_FINALISTS, _MOST_REMEDIES = 3, 3
# A remedy that uses more of the tolerance than this is kept, but the search goes on for a safer one.
_SAFE_SHARE = 0.7
_AMPLE_SHARE = 0.4

#: A place in the order, lowest first.
_Rank = tuple[bool, int, float, float]
_Ranked = tuple[_Rank, TriedRemedy]


class Advice(Study[AdviceResult]):
    """`only` lists the settings that a remedy may change."""

    kind = "advise"
    option_names = ("only",)

    def __init__(self, scenario: Scenario, options: Mapping[str, Any]) -> None:
        super().__init__(scenario, options)
        listed = read_list(options["only"], "only", len(PARAMETERS)) if "only" in options else None
        self.only = listed and sorted({split_path(path)[0].path for path in listed})
        self._most_work = max(run_cost(scenario), MOST_SAMPLES)

    @property
    def cost(self) -> Cost:
        runs = 1 + FRESH_SEEDS + (ROUNDS + 1) * (MOST_A_ROUND + 2 * _FINALISTS * FRESH_SEEDS)
        return Cost(runs, runs * self._most_work, self.scenario)

    def options(self) -> dict[str, Any]:
        return {"only": self.only} if self.only else {}

    def run(self, evaluate: Evaluate) -> Iterator[AdviceResult]:
        def result(progress: float, message: str, remedies: list[TriedRemedy]) -> AdviceResult:
            return {
                "kind": self.kind,
                "progress": progress,
                "message": message,
                "reason": summary["reason"],
                "remedies": remedies,
            }

        [own] = evaluate([self.scenario])
        summary = own["summary"]
        if _works(own):
            yield result(1.0, "There is nothing to mend.", [])
            return
        if not (summary["judged"] or summary["goal_in_doubt"]):
            yield result(1.0, "Without an optimum to judge by, no remedy can be tried.", [])
            return
        found: list[_Ranked] = []
        tried: set[str] = {self.scenario.key}
        baseline: list[Trial] = []
        for number, candidates in enumerate(rounds(self.scenario, summary["goal_in_doubt"])):
            yield result((number + 0.5) / (ROUNDS + 1), "Trying remedies.", [])
            found += self._helpful(evaluate, candidates, tried, baseline)
            if all(risky for (risky, *_), _ in found):
                # One that was safe on the scenario's own seed may have cut the round short.
                found += self._helpful(evaluate, candidates, tried, baseline)
            if any(not risky for (risky, *_), _ in found):
                break
        remedies = _best(found)
        yield result(ROUNDS / (ROUNDS + 1), "Trying another law.", remedies)
        if not summary["goal_in_doubt"]:
            # With a remedy in hand, a second choice is not worth a long wait.
            laws = other_laws(self.scenario, MOST_SAMPLES / 8 if remedies else self._most_work)
            remedies = remedies + _best(self._helpful(evaluate, laws, tried, baseline))[:1]
        nothing = f"None of the {len(tried) - 1} changes that were tried makes the run settle."
        yield result(1.0, "" if remedies else nothing, remedies)

    def _helpful(
        self, evaluate: Evaluate, candidates: list[Changes], tried: set[str], baseline: list[Trial]
    ) -> list[_Ranked]:
        """Those that settle on the scenario's own seed, and then do better than it on fresh ones."""
        cases = list(self._untried(candidates[:MOST_A_ROUND], set(tried)))
        passed: list[tuple[_Rank, Changes, Scenario]] = []
        while cases and all(risky for (risky, *_), _, _ in passed):
            batch, cases = cases[:_BATCH], cases[_BATCH:]
            for (changes, case), trial in zip(batch, evaluate([case for _, case in batch]), strict=True):
                tried.add(case.key)
                if _works(trial):
                    passed.append((_rank(self.scenario, changes, [trial]), changes, case))
        finalists = _distinct(sorted(passed, key=lambda entry: entry[0]))[:_FINALISTS]
        if finalists and not baseline:
            baseline += evaluate(over_seeds(self.scenario, FRESH_SEEDS, FRESH_OFFSET))
        before = sum(map(_works, baseline))
        results = trials_by_case(evaluate, [case for _, case in finalists], FRESH_SEEDS, FRESH_OFFSET)
        return [
            (_rank(self.scenario, changes, trials), self._remedy(changes, trials, before))
            for (changes, _), trials in zip(finalists, results, strict=True)
            if failures(trials) <= _FAILURES_ALLOWED
            and (FRESH_SEEDS - failures(trials), -worst_share(trials))
            > (before, -0.8 * worst_share(baseline))
        ]

    def _untried(self, candidates: list[Changes], tried: set[str]) -> Iterator[tuple[Changes, Scenario]]:
        """Each candidate that is valid and new, cut down to what it really changes, with its scenario."""
        for changes in candidates:
            try:
                case = self.scenario.replace(changes)
                real = {
                    path: value
                    for path, value in changes.items()
                    if case.get(path) != self.scenario.get(path)
                    and (is_used(split_path(path)[0], case.get) or "controller.goal" in changes)
                }
                case = self.scenario.replace(real)
            except InputError:
                continue
            paths = {split_path(path)[0].path for path in essentials(real)}
            allowed = paths and (not self.only or paths <= set(self.only))
            if allowed and case.key not in tried and run_cost(case) <= self._most_work:
                tried.add(case.key)
                yield real, case

    def _remedy(self, changes: Changes, trials: Sequence[Trial], before: int) -> TriedRemedy:
        label, count = in_words(self.scenario, changes), FRESH_SEEDS - failures(trials)
        time = metric_quantile(trials, "settling_time") or 0.0
        effect = f"settles on {count} of {FRESH_SEEDS} new seeds, in {time_in_words(time, self.scenario)}"
        return {
            "text": f"{label}: it then {effect} (median), against {before} of {FRESH_SEEDS} now.",
            "changes": changes,
            "label": label,
            "effect": effect,
            "settled": count,
            "runs": FRESH_SEEDS,
            "settling_time": time,
        }


def _works(trial: Trial) -> bool:
    return settled(trial) and not trial["summary"]["goal_in_doubt"]


def _rank(scenario: Scenario, changes: Changes, trials: Sequence[Trial]) -> _Rank:
    """The safe before the risky, then fewer settings, then an ample margin, then the smaller step."""
    # A longer run is a last resort among equals, since the plant is no better off for it.
    size = 2 * len(essentials(changes)) + ("run.duration" in changes)
    return (
        bool(failures(trials)) or worst_share(trials) > _SAFE_SHARE,
        size,
        max(worst_share(trials), _AMPLE_SHARE),
        distance(scenario, changes),
    )


def _distinct(ranked: list[tuple[_Rank, Changes, Scenario]]) -> list[tuple[Changes, Scenario]]:
    """Without those that change all that a better one does."""
    kept: list[tuple[Changes, Scenario]] = []
    for _, changes, case in ranked:
        if not any(_covers(changes, better) for better, _ in kept):
            kept.append((changes, case))
    return kept


def _covers(changes: Changes, other: Changes) -> bool:
    mine, theirs = ({path.partition("[")[0] for path in essentials(each)} for each in (changes, other))
    return mine >= theirs


def _best(found: list[_Ranked]) -> list[TriedRemedy]:
    remedies: list[TriedRemedy] = []
    for _, remedy in sorted(found, key=lambda entry: entry[0]):
        if not any(_covers(remedy["changes"], better["changes"]) for better in remedies):
            remedies.append(remedy)
    return remedies[:_MOST_REMEDIES]
