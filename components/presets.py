"""The presets, read once."""

from functools import cache

from esc_core import Scenario, load_scenario
from esc_core.scenario.presets import preset_names

OPENING = "paper"
_PURPOSES: dict[str, tuple[str, ...]] = {
    "Reproduce the paper": (
        OPENING,
        "paper-no-delay",
        "paper-equal-delays",
        "paper-delays-ignored",
        "paper-as-printed",
    ),
    "Compare with the gradient law": (
        "paper-gradient-no-delay",
        "paper-gradient-no-delay-same-k",
        "paper-gradient-equal-delays",
        "paper-gradient-equal-delays-same-k",
    ),
    "Find the method's limits": (
        "paper-high-gain-aligned",
        "paper-high-gain-predictor",
        "false-peak",
        "drifting-source",
        "eight-inputs",
    ),
    "Do without gains and delays": ("paper-least-squares",),
    "Try a real plant": (),
}


@cache
def presets() -> dict[str, Scenario]:
    """Every preset by name, the opening one first."""
    return {name: load_scenario(name) for name in dict.fromkeys([OPENING, *preset_names()])}


def preset_behind(scenario: Scenario) -> str | None:
    """The preset that a scenario started from, going by its title."""
    return next((name for name, preset in presets().items() if preset.name == scenario.name), None)


def presets_by_purpose() -> dict[str, list[str]]:
    """Grouped by what a person came to do. A preset that is not listed counts as a real plant."""
    listed = {name for names in _PURPOSES.values() for name in names}
    return {
        purpose: list(names or (name for name in presets() if name not in listed))
        for purpose, names in _PURPOSES.items()
    }
