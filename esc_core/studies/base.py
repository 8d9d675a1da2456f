"""What every study is: a plan of runs with a known cost, and a way to fold their trials into a result."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, ClassVar, Generic, TypeVar

from esc_core.scenario.model import Scenario
from esc_core.schema.values import LARGEST_INTEGER
from esc_core.studies.results import Snapshot
from esc_core.studies.trial import Evaluate, Trial, evaluate_here

Result = TypeVar("Result", bound=Snapshot)

MOST_SEEDS = 200
# Enough to keep many workers busy, without building a whole sweep's scenarios before its first run.
BATCH_RUNS = 400


@dataclass(frozen=True)
class Cost:
    """Upper bounds on a study's work, and its costliest run."""

    runs: int
    samples: int
    largest: Scenario


class Study(ABC, Generic[Result]):
    """A deterministic question about a scenario. It simulates nothing itself: `evaluate` does."""

    kind: ClassVar[str]
    option_names: ClassVar[tuple[str, ...]] = ()

    def __init__(self, scenario: Scenario, options: Mapping[str, Any]) -> None:
        self.scenario = scenario

    @property
    @abstractmethod
    def cost(self) -> Cost:
        """Known before any run."""

    def options(self) -> dict[str, Any]:
        """The options with their defaults filled in, ready for JSON. Each is an attribute, None if unset."""
        return {name: value for name in self.option_names if (value := getattr(self, name))}

    @abstractmethod
    def run(self, evaluate: Evaluate) -> Iterator[Result]:
        """Yield whole, JSON-ready snapshots with "progress" from 0 to 1. The last is the result."""

    def result(self, evaluate: Evaluate = evaluate_here) -> Result:
        """Run to the end."""
        return deque(self.run(evaluate), maxlen=1)[0]

    def to_dict(self) -> dict[str, Any]:
        """The mapping from which `parse_study` builds this study again."""
        return {"kind": self.kind, "scenario": self.scenario.to_dict(), **self.options()}


def over_seeds(scenario: Scenario, count: int, offset: int = 0) -> list[Scenario]:
    """The scenario on `count` consecutive seeds, starting `offset` after its own."""
    first = scenario.run.seed + offset
    return [scenario.replace({"run.seed": seed % LARGEST_INTEGER}) for seed in range(first, first + count)]


def trials_by_case(
    evaluate: Evaluate, cases: Iterable[Scenario], seeds: int, offset: int = 0
) -> Iterator[list[Trial]]:
    """The trials of each case over the same seeds, one case at a time."""
    remaining = iter(cases)
    while batch := list(islice(remaining, max(1, BATCH_RUNS // seeds))):
        finished: list[Trial] = []
        for trial in evaluate([run for case in batch for run in over_seeds(case, seeds, offset)]):
            finished.append(trial)
            if len(finished) == seeds:
                yield finished
                finished = []
