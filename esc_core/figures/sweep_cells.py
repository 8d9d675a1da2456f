"""What each cell of a sweep says, and the scale that colours them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from esc_core.analysis.summary import METRICS, Metric
from esc_core.errors import InputError
from esc_core.figures.words import metric_text, number_text, unit_text
from esc_core.scenario.model import Scenario

#: Any snapshot of a sweep: see esc_core.studies.results.SweepResult.
Result = Mapping[str, Any]
#: "partial" has a value, though not every seed converged.
State = Literal["pending", "invalid", "diverged", "unsettled", "unknown", "partial", "sound"]

SHARE = "converged"
USUAL_MEASURE = "settling_time"
MEASURES: dict[str, Metric] = {
    SHARE: Metric("Share that converged", "%"),
    **{str(key): metric for key, metric in METRICS.items()},
}
# Values spread wider than this are coloured by their logarithm.
_LOG_SPREAD = 30


@dataclass(frozen=True)
class Cell:
    #: Its column and its row.
    i: int
    j: int
    state: State
    value: float | None
    #: Its settings, and what came of them.
    place: str
    outcome: str

    @property
    def sentence(self) -> str:
        return f"{self.place}: {self.outcome}"


@dataclass(frozen=True)
class Scale:
    low: float
    high: float

    @property
    def is_log(self) -> bool:
        return self.low > 0 and self.high / self.low > _LOG_SPREAD

    def position(self, value: float) -> float:
        """From 0 at the lowest value to 1 at the highest."""
        low, high, at = (math.log(each) if self.is_log else each for each in (self.low, self.high, value))
        return (at - low) / (high - low) if high > low else 0.0

    def value_at(self, position: float) -> float:
        if self.is_log:
            return self.low * (self.high / self.low) ** position
        return self.low + position * (self.high - self.low)


def scale_of(cells: Iterable[Cell], measure: str) -> Scale | None:
    """Maps that share one scale can be compared by colour. None if no cell has a value."""
    values = [cell.value for cell in cells if cell.value is not None]
    if not values:
        return None
    return Scale(0, 1) if measure == SHARE else Scale(min(values), max(values))


def axes_of(result: Result) -> list[Mapping[str, Any]]:
    return [axis for axis in (result["x"], result["y"]) if axis]


def changes_at(result: Result, i: int, j: int) -> dict[str, Any]:
    """What `Scenario.replace` takes to give this cell."""
    return {axis["path"]: axis["settings"][k] for axis, k in zip(axes_of(result), (i, j), strict=False)}


def value_text(value: float | str, digits: int) -> str:
    return value if isinstance(value, str) else number_text(value, digits)


def cells_of(result: Result, scenario: Scenario, measure: str) -> list[Cell]:
    """Row by row."""
    if measure not in MEASURES:
        raise InputError(f"A sweep cannot show {measure!r}; it shows {', '.join(MEASURES)}.", "measure")
    problems = {(cell["x"], cell["y"]): cell["message"] for cell in result["invalid"]}
    places = [
        [
            f"{axis['label']} {value_text(value, 4)} {unit_text(axis['unit'], scenario)}".strip()
            for value in axis["values"]
        ]
        for axis in axes_of(result)
    ]

    def cell(i: int, j: int, is_done: bool) -> Cell:
        place = ", ".join(texts[k] for texts, k in zip(places, (i, j), strict=False))
        if not is_done:
            return Cell(i, j, "pending", None, place, "not run yet")
        if (i, j) in problems:
            return Cell(i, j, "invalid", None, place, problems[i, j])
        converged, diverged, seeds = result["converged"][j][i], result["diverged"][j][i], result["seeds"]
        value = converged if measure == SHARE else result["metrics"][measure][j][i]
        state = _state(measure, value, converged, diverged)
        value = value if state in ("sound", "partial") else None
        parts = [f"{round(converged * seeds)} of {seeds} converged"]
        parts += [f"{round(diverged * seeds)} diverged"] * (diverged > 0)
        if value is not None and measure != SHARE:
            parts.append(f"{MEASURES[measure].label}: {metric_text(MEASURES[measure], value, scenario)}")
        return Cell(i, j, state, value, place, ", ".join(parts))

    return [cell(i, j, is_done) for j, row in enumerate(result["done"]) for i, is_done in enumerate(row)]


def _state(measure: str, value: float | None, converged: float, diverged: float) -> State:
    if measure == SHARE:
        return "diverged" if diverged == 1 else "unsettled" if converged == 0 else "sound"
    # The figures of runs that were cut short would pass for good ones.
    if diverged >= 0.5:
        return "diverged"
    if value is None:
        return "unsettled" if measure == "settling_time" else "unknown"
    return "partial" if converged < 1 else "sound"
