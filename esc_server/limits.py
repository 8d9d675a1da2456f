"""Refuses work that is too large, from its description alone."""

from collections.abc import Mapping
from typing import Any

from esc_core.cost import longest_formula, run_cost, sample_cost
from esc_core.engine.plants import require_model
from esc_core.errors import InputError
from esc_core.scenario.build import count_inputs, flatten
from esc_core.scenario.model import Scenario
from esc_core.scenario.parameters import PARAMETERS
from esc_core.studies.base import Study
from esc_server.settings import Settings, variable


def enforce(
    settings: Settings, limit: str, amount: float, finding: str, remedy: str, field: str | None
) -> None:
    """Raise if `amount` is over the setting named `limit`. `finding` has a {} for the amount."""
    most = getattr(settings, limit)
    if amount > most:
        shown = f"{amount:,.0f}" if amount < 1e15 else "over 10¹⁵"
        message = f"{finding.format(shown)}; this server's limit is {most:,} ({variable(limit)}). {remedy}."
        raise InputError(message, field)


def check_event_count(mapping: object, settings: Settings) -> None:
    """Count a raw scenario's events, since reading them is what takes time."""
    events = mapping.get("events") if isinstance(mapping, Mapping) else None
    if isinstance(events, list | tuple):
        enforce(settings, "max_events", len(events), "The scenario has {} events", "Remove some", "events")


def read_scenario(mapping: Any, settings: Settings) -> Scenario:
    check_event_count(mapping, settings)
    # Too many inputs is the thing to say, before any key that so many would need.
    _check_inputs(count_inputs(flatten(mapping)), settings)
    return Scenario.from_dict(mapping)


def admit_scenario(mapping: Any, settings: Settings) -> Scenario:
    """Build a scenario that someone sent, provided that the server would run it."""
    scenario = read_scenario(mapping, settings)
    check_scenario(scenario, settings)
    return scenario


def check_scenario(scenario: Scenario, settings: Settings) -> None:
    """Raise InputError, naming the limit, if the server would not run this scenario."""
    check_simulation(scenario, settings)
    check_rows(scenario.rows, settings)


def check_rows(rows: int, settings: Settings) -> None:
    enforce(
        settings, "max_rows", rows, "The run records {} rows", "Raise run.record_every", "run.record_every"
    )


def check_simulation(scenario: Scenario, settings: Settings) -> None:
    """The limits that hold however much of the run is recorded."""
    require_model(scenario)
    _check_inputs(scenario.n, settings)
    delay, delay_field = _longest_delay(scenario)
    formula, formula_field = longest_formula(scenario)
    size = _weighed("The run has", scenario.samples, scenario)
    coarser = "Shorten it or raise run.dt"
    for limit, amount, finding, remedy, field in (
        ("max_samples", run_cost(scenario), size, coarser, "run.duration"),
        ("max_delay_samples", delay / scenario.run.dt, "A delay spans {} samples", coarser, delay_field),
        ("max_formula_length", formula, "The formula has {} characters", "Shorten it", formula_field),
    ):
        enforce(settings, limit, amount, finding, remedy, field)
    check_event_count({"events": scenario.events}, settings)


def check_study(study: Study[Any], settings: Settings) -> None:
    cost = study.cost
    smaller = "Use fewer values or seeds, or a shorter run"
    enforce(settings, "max_study_runs", cost.runs, "The study takes up to {} runs", smaller, None)
    check_scenario(cost.largest, settings)
    size = _weighed("The study takes up to", cost.samples, cost.largest)
    enforce(settings, "max_study_samples", cost.samples * sample_cost(cost.largest), size, smaller, None)


def _weighed(subject: str, samples: float, scenario: Scenario) -> str:
    """A finding for `enforce`, which gives the true number of samples before their weighted one."""
    weight = sample_cost(scenario)
    if weight == 1 or samples >= 1e15:
        return f"{subject} {{}} samples"
    return f"{subject} {samples:,.0f} samples; counting each as {weight:.3g} for its plant and law makes {{}}"


def _check_inputs(inputs: int, settings: Settings) -> None:
    enforce(settings, "max_inputs", inputs, "The scenario has {} inputs", "Use fewer", "controller.theta0")


def _longest_delay(scenario: Scenario) -> tuple[float, str]:
    """The longest delay of any kind at any time of the run, in seconds, and the setting that has it."""
    paths = [path for path in PARAMETERS if path.endswith(("delay", "delays"))]
    values = [(path, scenario.get(path)) for path in paths]
    values += [change for event in scenario.events for change in event.changes if change[0] in paths]
    return max((max(value) if isinstance(value, tuple) else value or 0.0, path) for path, value in values)
