"""How figures and tables print numbers, units and settings."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from esc_core.analysis.summary import Metric
from esc_core.parsing.numbers import format_array, format_number
from esc_core.scenario.model import Scenario

MISSING = "–"
_TONES = {"converged": "good", "not_converged": "warn", "diverged": "bad"}


class Table(NamedTuple):
    caption: str
    headings: Sequence[Any]
    #: Each starts with its own heading.
    rows: Sequence[Sequence[Any]]


def number_text(value: float | None, digits: int = 3) -> str:
    """A measured number, rounded for reading. Below a million, whole digits are all kept."""
    if value is None:
        return MISSING
    rounded = round(value) if 10**digits <= abs(value) < 1e6 else float(f"{value:.{digits}g}") + 0.0
    if abs(rounded) < 1e6:
        return format_number(rounded).replace("-", "−")
    mantissa, exponent = f"{rounded:.{digits - 1}e}".split("e")
    return f"{format_number(float(mantissa))}e{int(exponent)}".replace("-", "−")


def unit_text(unit: str, scenario: Scenario) -> str:
    """A unit that ends in "s" is in the scenario's own unit of time."""
    if not unit.endswith("s"):
        return unit
    return unit[:-1] + scenario.labels.time if scenario.labels.time else ""


def time_text(time: float | None, scenario: Scenario, digits: int = 6) -> str:
    return MISSING if time is None else f"{number_text(time, digits)} {scenario.labels.time}".strip()


def in_shown_unit(metric: Metric, value: float) -> float:
    """Metrics in percent are kept as fractions."""
    return 100 * value if metric.unit == "%" else value


def metric_text(metric: Metric, value: float | None, scenario: Scenario) -> str:
    if value is None:
        return MISSING
    return f"{number_text(in_shown_unit(metric, value))} {unit_text(metric.unit, scenario)}".strip()


def outcome_words(summary: Mapping[str, Any]) -> tuple[str, str]:
    """The tone and the name of a run's outcome."""
    if not summary["judged"] and summary["outcome"] != "diverged":
        return "plain", "Not judged"
    return _TONES[summary["outcome"]], summary["outcome"].replace("_", " ").capitalize()


def is_uniform(value: tuple[Any, ...]) -> bool:
    """One number says it all: the same for every input, or times the identity."""
    if not isinstance(value[0], tuple):
        return len(set(value)) == 1
    return all(entry == value[0][0] * (i == j) for i, row in enumerate(value) for j, entry in enumerate(row))


def setting_text(value: Any) -> str:
    if value is None or value == ():
        return "not set"
    if isinstance(value, int):
        return str(value)
    if not isinstance(value, tuple):
        return value if isinstance(value, str) else number_text(value, 8)
    if is_uniform(value):
        return setting_text(value[0]) if not isinstance(value[0], tuple) else _times_identity(value)
    return "; ".join(value) if isinstance(value[0], str) else format_array(value).replace("-", "−")


def _times_identity(matrix: tuple[tuple[float, ...], ...]) -> str:
    return setting_text(matrix[0][0]) + "·I" * (len(matrix) > 1)


def events_text(scenario: Scenario) -> str:
    lines = [
        f"{time_text(event.time, scenario)}: "
        + ", ".join(f"{path.partition('.')[2]} = {setting_text(value)}" for path, value in event.changes)
        for event in scenario.events
    ]
    return "\n".join(lines) or "none"


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"
