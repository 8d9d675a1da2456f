"""A map of outcomes over one or two parameters."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import Any

from esc_core.analysis.summary import METRICS
from esc_core.errors import InputError
from esc_core.scenario.model import Scenario
from esc_core.scenario.options import read_count, require
from esc_core.studies.base import MOST_SEEDS, Cost, Study, trials_by_case
from esc_core.studies.results import InvalidCell, SweepResult
from esc_core.studies.statistics import count_outcome, metric_quantile
from esc_core.studies.sweep_axis import Axis, read_axis
from esc_core.studies.sweep_limit import limit_curve
from esc_core.studies.trial import Evaluate

MOST_CELLS = 2500
_FACTOR = " factor"
OUTCOMES = ("converged", "diverged")
# The parameters that decide how much time and memory a run takes.
COSTLY = (
    "run.duration",
    "run.dt",
    "plant.delays",
    "plant.output_delay",
    "controller.delays",
    "controller.max_delay",
)


class Sweep(Study[SweepResult]):
    """Each cell gives the median of every metric over the seeds, and the shares of the outcomes."""

    kind = "sweep"
    option_names = ("x", "y", "seeds")

    def __init__(self, scenario: Scenario, options: Mapping[str, Any]) -> None:
        super().__init__(scenario, options)
        self.seeds = read_count(options.get("seeds", 3), "seeds", 1, MOST_SEEDS)
        self.x = read_axis(require(options, "x", "x", "name a parameter to sweep"), "x", scenario)
        self.y = read_axis(options["y"], "y", scenario) if "y" in options else None
        self.axes = [self.x, self.y] if self.y else [self.x]
        self.width, self.height = len(self.x.values), len(self.y.values) if self.y else 1
        if self.y and _overlap(self.x, self.y):
            raise InputError(f"y.path is {self.y.path}, which x already sweeps; choose another.", "y.path")
        if self.width * self.height > MOST_CELLS:
            size = f"{self.width} × {self.height}"
            raise InputError(f"The sweep has {size} cells; the limit is {MOST_CELLS:,}.", "y.count")

    @cached_property
    def cost(self) -> Cost:
        runs = self.width * self.height * self.seeds
        costly = [axis for axis in self.axes if axis.parameter.path in COSTLY]
        # Work grows with every one of these but dt. If that corner is invalid, so is every cell.
        corner = [
            (min if axis.path == "run.dt" else max)(axis.usable(), default=axis.values[0]) for axis in costly
        ]
        try:
            largest = self._changed(costly, corner)
        except InputError:
            largest = self.scenario
        return Cost(runs, runs * largest.samples, largest)

    def options(self) -> dict[str, Any]:
        axes = {name: axis.options() for name, axis in zip("xy", self.axes, strict=False)}
        return {"seeds": self.seeds, **axes}

    def run(self, evaluate: Evaluate) -> Iterator[SweepResult]:
        grids = {name: self._grid(None) for name in (*OUTCOMES, *METRICS)}
        done = self._grid(False)
        invalid: list[InvalidCell] = []
        waiting: deque[tuple[int, int]] = deque()
        limit = limit_curve(self.scenario, self.axes)
        described = [axis.describe() for axis in self.axes]

        def valid_cells() -> Iterator[Scenario]:
            for j, i in product(range(self.height), range(self.width)):
                values = [axis.values[k] for axis, k in zip(self.axes, (i, j), strict=False)]
                try:
                    cell = self._changed(self.axes, values)
                except InputError as error:
                    invalid.append({"x": i, "y": j, "message": str(error)})
                    done[j][i] = True
                else:
                    waiting.append((i, j))
                    yield cell

        def snapshot() -> SweepResult:
            return {
                "kind": self.kind,
                "seeds": self.seeds,
                "x": described[0],
                "y": described[1] if self.y else None,
                "limit": limit,
                "progress": sum(map(sum, done)) / (self.width * self.height),
                "done": _copy(done),
                "converged": _copy(grids["converged"]),
                "diverged": _copy(grids["diverged"]),
                "metrics": {metric: _copy(grids[metric]) for metric in METRICS},
                "invalid": list(invalid),
            }

        yield (latest := snapshot())
        for trials in trials_by_case(evaluate, valid_cells(), self.seeds):
            i, j = waiting.popleft()
            done[j][i] = True
            for outcome in OUTCOMES:
                grids[outcome][j][i] = count_outcome(trials, outcome) / self.seeds
            for metric in METRICS:
                grids[metric][j][i] = metric_quantile(trials, metric)
            yield (latest := snapshot())
        if latest["progress"] < 1:
            yield snapshot()

    def _changed(self, axes: Sequence[Axis], values: Sequence[Any]) -> Scenario:
        return self.scenario.replace(
            {a.path: a.setting(value) for a, value in zip(axes, values, strict=True)}
        )

    def _grid(self, value: Any) -> list[list[Any]]:
        return [[value] * self.width for _ in range(self.height)]


def sweep_table(snapshot: SweepResult) -> tuple[list[str], list[list[Any]]]:
    """A header, and a row for each finished cell."""
    axes = [axis for axis in (snapshot["x"], snapshot["y"]) if axis]
    columns = {"converged": snapshot["converged"], "diverged": snapshot["diverged"], **snapshot["metrics"]}
    problems = {(cell["x"], cell["y"]): cell["message"] for cell in snapshot["invalid"]}
    rows = [
        [
            *(axis["values"][k] for axis, k in zip(axes, (i, j), strict=False)),
            *(grid[j][i] for grid in columns.values()),
            problems.get((i, j)),
        ]
        for j, line in enumerate(snapshot["done"])
        for i, finished in enumerate(line)
        if finished
    ]
    return [*(axis["path"] + _FACTOR * axis["relative"] for axis in axes), *columns, "problem"], rows


def sweep_records(snapshot: SweepResult) -> list[dict[str, Any]]:
    """The table's rows as dictionaries. A factor is also under the bare path, which programs look up."""
    header, rows = sweep_table(snapshot)
    return [
        {
            key: value
            for name, value in zip(header, row, strict=True)
            for key in (name, name.removesuffix(_FACTOR))
        }
        for row in rows
    ]


def _overlap(first: Axis, second: Axis) -> bool:
    whole = first.parameter.path
    return whole == second.parameter.path and (
        first.path == second.path or whole in (first.path, second.path)
    )


def _copy(grid: list[list[Any]]) -> list[list[Any]]:
    return [row.copy() for row in grid]
