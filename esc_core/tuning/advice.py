"""Advice by experiment, in three stages that share no seed.

Candidates are screened on the scenario's own seed, and those that settle are selected and ranked on further
seeds. Each chosen remedy is then measured on validation seeds, whose figures alone are reported.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from esc_core.cost import run_cost, sample_cost
from esc_core.errors import InputError
from esc_core.scenario.model import Scenario
from esc_core.scenario.options import read_list
from esc_core.scenario.parameters import PARAMETERS, is_used, split_path
from esc_core.schema.part import Changes
from esc_core.studies.base import Cost, Study, over_seeds
from esc_core.studies.results import AdviceResult, TriedRemedy
from esc_core.studies.statistics import metric_quantile
from esc_core.studies.trial import Evaluate, Trial
from esc_core.tuning.design import MOST_SAMPLES
from esc_core.tuning.remedies import MOST_A_ROUND, ROUNDS, log_distance, other_laws, rounds
from esc_core.tuning.scoring import (
    FAILURES_ALLOWED,
    SELECTION_OFFSET,
    VALIDATION_SEEDS,
    evidence_in_words,
    settled,
    validation_runs,
    worst_share,
)
from esc_core.tuning.wording import essentials, in_words

SELECTION_SEEDS = 12
# Runs are asked for this many at a time, so that a search can stop early.
_BATCH = 6
# Of each round, at most this many candidates go on to selection.
_FINALISTS, _MOST_REMEDIES = 4, 3
# Shares of the tolerance and of the time: above the first a remedy is risky, and under the second all tie.
_SAFE_SHARE, _AMPLE_SHARE = 0.7, 0.4


class _Candidate(NamedTuple):
    changes: Changes
    scenario: Scenario
    trials: Sequence[Trial] = ()

    @property
    def is_safe(self) -> bool:
        return not _failures(self.trials) and worst_share(self.trials) <= _SAFE_SHARE

    def covers(self, other: "_Candidate") -> bool:
        """Whether it changes every setting that the other does."""
        mine, theirs = ({path.partition("[")[0] for path in essentials(c.changes)} for c in (self, other))
        return mine >= theirs


class Advice(Study[AdviceResult]):
    """`only` lists the settings that a remedy may change."""

    kind = "advise"
    option_names = ("only",)

    def __init__(self, scenario: Scenario, options: Mapping[str, Any]) -> None:
        super().__init__(scenario, options)
        listed = read_list(options["only"], "only", len(PARAMETERS)) if "only" in options else None
        self.only = listed and sorted({split_path(path)[0].path for path in listed})
        self.most_work = max(run_cost(scenario), MOST_SAMPLES)

    @property
    def cost(self) -> Cost:
        # Beside the full rounds there are the scenario itself, the other goal and two for another law.
        screened, selected = (ROUNDS - 1) * MOST_A_ROUND + 4, (ROUNDS - 1) * _FINALISTS + 4
        runs = screened + selected * SELECTION_SEEDS + (_MOST_REMEDIES + 2) * VALIDATION_SEEDS
        return Cost(runs, round(runs * self.most_work / sample_cost(self.scenario)), self.scenario)

    def run(self, evaluate: Evaluate) -> Iterator[AdviceResult]:
        [own] = evaluate([self.scenario])
        summary, search = own["summary"], _Search(self, evaluate)
        remedies: list[TriedRemedy] = []

        def result(progress: float, message: str) -> AdviceResult:
            return AdviceResult(
                kind=self.kind,
                progress=progress,
                message=message,
                reason=summary["reason"],
                remedies=[*remedies],
            )

        def validated(chosen: list[_Candidate]) -> Iterator[AdviceResult]:
            for candidate in chosen:
                trials = []
                for trial in evaluate(validation_runs(candidate.scenario)):
                    trials.append(trial)
                    yield result(0.5 + len(remedies) / 10, "Measuring the best remedies.")
                remedies.append(_remedy(self.scenario, candidate.changes, trials, search.settled_now))
                yield result(0.5 + len(remedies) / 10, "Measuring the best remedies.")

        if not _failures([own]):
            yield result(1.0, "There is nothing to mend.")
            return
        if not (summary["judged"] or summary["goal_in_doubt"]):
            yield result(1.0, "Without an optimum to judge by, no remedy can be tried.")
            return
        found: list[_Candidate] = []
        for number, candidates in enumerate(rounds(self.scenario, summary["goal_in_doubt"])):
            yield result((number + 0.5) / ROUNDS / 2, "Trying remedies.")
            found += search.select(candidates)
            if any(each.is_safe for each in found):
                yield from validated(search.ranked(found))
                found = []
                break
        if not summary["goal_in_doubt"]:
            # Another law comes after any safe remedy, and is then not worth a long wait.
            laws = other_laws(self.scenario, MOST_SAMPLES / 8 if remedies else self.most_work)
            found += search.ranked(search.select(laws))[:1]
        yield from validated(search.ranked(found))
        nothing = f"None of the {len(search.tried) - 1} changes that were tried makes the run settle."
        yield result(1.0, "" if remedies else nothing)


class _Search:
    """The screening and the selection for one scenario."""

    def __init__(self, advice: Advice, evaluate: Evaluate) -> None:
        self._advice, self._scenario, self._evaluate = advice, advice.scenario, evaluate
        self.tried = {advice.scenario.key}

    @cached_property
    def settled_now(self) -> int:
        """On how many of the validation seeds the present settings settle."""
        trials = list(self._evaluate(validation_runs(self._scenario)))
        return len(trials) - _failures(trials)

    @cached_property
    def _baseline(self) -> list[Trial]:
        return self._selection_trials(self._scenario)

    def select(self, all_changes: list[Changes]) -> list[_Candidate]:
        """Those that settle on the scenario's own seed, and then beat it on the selection seeds."""
        waiting = list(self._valid(all_changes[:MOST_A_ROUND]))
        passed: list[_Candidate] = []
        kept: list[_Candidate] = []
        for _ in range(_FINALISTS):
            while waiting and not any(each.is_safe for each in passed + kept):
                batch, waiting = waiting[:_BATCH], waiting[_BATCH:]
                self.tried.update(each.scenario.key for each in batch)
                trials = self._evaluate([each.scenario for each in batch])
                screened = (each._replace(trials=[trial]) for each, trial in zip(batch, trials, strict=True))
                passed += [each for each in screened if not _failures(each.trials)]
            passed = [each for each in passed if not any(k.is_safe and each.covers(k) for k in kept)]
            if not passed:
                break
            best, *passed = sorted(passed, key=self._rank)
            if self._beats_baseline(selection := self._selection_trials(best.scenario)):
                kept.append(best._replace(trials=selection))
        return kept

    def ranked(self, candidates: list[_Candidate]) -> list[_Candidate]:
        """The best few, without those that change all that a better one does."""
        kept: list[_Candidate] = []
        for each in sorted(candidates, key=self._rank):
            if not any(each.covers(better) for better in kept):
                kept.append(each)
        return kept[:_MOST_REMEDIES]

    def _rank(self, candidate: _Candidate) -> tuple[float, ...]:
        """Lowest first. Risky ones go by their risk, and safe ones by how little they change."""
        changes, trials = candidate.changes, candidate.trials
        if not candidate.is_safe:
            return 1, _failures(trials), worst_share(trials)
        # A longer run is a last resort among equals, since the plant is no better off for it.
        size = 2 * len(essentials(changes)) + ("run.duration" in changes)
        return 0, size, max(worst_share(trials), _AMPLE_SHARE), log_distance(self._scenario, changes)

    def _selection_trials(self, scenario: Scenario) -> list[Trial]:
        """They stop once too many have failed."""
        trials: list[Trial] = []
        while len(trials) < SELECTION_SEEDS and _failures(trials) <= FAILURES_ALLOWED:
            trials += self._evaluate(over_seeds(scenario, _BATCH, SELECTION_OFFSET + len(trials)))
        return trials

    def _beats_baseline(self, trials: list[Trial]) -> bool:
        return _failures(trials) <= FAILURES_ALLOWED and (
            (_failures(trials), worst_share(trials))
            < (_failures(self._baseline), 0.8 * worst_share(self._baseline))
        )

    def _valid(self, all_changes: list[Changes]) -> Iterator[_Candidate]:
        """Each candidate that is valid, allowed and new, cut down to what it really changes."""
        scenario, only, seen = self._scenario, self._advice.only, set(self.tried)
        for changes in all_changes:
            try:
                case = scenario.replace(changes)
                real = {
                    path: value
                    for path, value in changes.items()
                    if case.get(path) != scenario.get(path)
                    and (is_used(split_path(path)[0], case.get) or "controller.goal" in changes)
                }
                case = scenario.replace(real)
            except InputError:
                continue
            paths = {split_path(path)[0].path for path in essentials(real)}
            allowed = paths and (not only or paths <= set(only))
            if allowed and case.key not in seen and run_cost(case) <= self._advice.most_work:
                seen.add(case.key)
                yield _Candidate(real, case)


def _failures(trials: Sequence[Trial]) -> int:
    """A run whose goal is in doubt counts as one, even if it settles."""
    return sum(not settled(trial) or trial["summary"]["goal_in_doubt"] for trial in trials)


def _remedy(scenario: Scenario, changes: Changes, trials: Sequence[Trial], settled_now: int) -> TriedRemedy:
    label, count = in_words(scenario, changes), len(trials) - _failures(trials)
    time = metric_quantile(trials, "settling_time")
    effect = f"settles {evidence_in_words(count, len(trials), time, scenario)}"
    return {
        "text": f"{label}: it then {effect}, against {settled_now} of {len(trials)} now.",
        "changes": changes,
        "label": label,
        "effect": effect,
        "settled": count,
        "runs": len(trials),
        "settling_time": time,
    }
