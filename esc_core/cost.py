"""How much work a run is, known from its description alone."""

from esc_core.laws import LAWS
from esc_core.laws.estimator_setup import fitting_cost
from esc_core.plants import PLANTS
from esc_core.plants.filters import filters_of
from esc_core.scenario.delays import is_searched
from esc_core.scenario.model import Scenario, stages
from esc_core.scenario.parameters import PARAMETERS

# A filter of this order takes about as long as the rest of a sample.
_FILTER_ORDER_A_SAMPLE = 12


def sample_cost(scenario: Scenario) -> float:
    """The work of its costliest sample, where one of a static plant under the paper's law counts 1."""
    return max(
        PLANTS[stage.plant.kind].cost(stage)
        + LAWS[stage.controller.law].cost(stage)
        + (2 * fitting_cost(stage) if is_searched(stage.controller) else 0)
        + sum(len(each.system.B) for each in filters_of(stage.plant).present) / _FILTER_ORDER_A_SAMPLE
        for _, stage in stages(scenario)
    )


def run_cost(scenario: Scenario) -> int:
    """The run's work, in samples of a static plant under the paper's law."""
    return round(scenario.samples * sample_cost(scenario))


def longest_formula(scenario: Scenario) -> tuple[int, str]:
    """The characters in the longest of the plant's typed settings, at any time of the run, and its path."""
    values = [(path, scenario.get(path)) for path in PARAMETERS]
    values += [change for event in scenario.events for change in event.changes]
    return max(
        (len("".join(value or "")), path)
        for path, value in values
        if path.startswith("plant.") and PARAMETERS[path].shape in ("text", "text_per_input", "formulas")
    )
