"""The presets, read once."""

from functools import cache

from esc_core import Scenario, load_scenario
from esc_core.scenario.presets import preset_names

OPENING = "paper"


@cache
def presets() -> dict[str, Scenario]:
    """Every preset by name, the opening one first."""
    return {name: load_scenario(name) for name in dict.fromkeys([OPENING, *preset_names()])}


def preset_behind(scenario: Scenario) -> str | None:
    """The preset that a scenario started from, going by its title."""
    return next((name for name, preset in presets().items() if preset.name == scenario.name), None)
