"""Keeps a preset's name and description true once the user has made another plant or loop of it."""

from components.presets import preset_behind, presets
from esc_core import Scenario
from esc_core.laws import LAWS
from esc_core.plants import PLANTS
from esc_core.scenario.delays import is_searched
from esc_core.scenario.parameters import PARAMETERS

OWN_TITLE = "Your own plant"
# The settings whose change makes a preset's description untrue. Gains and amplitudes are not among them.
_IN_DESCRIPTION = [
    path
    for path, row in PARAMETERS.items()
    if row.choices or path.startswith("plant.") or path.endswith(("delay", "delays"))
]
_TYPED_MAP = ("plant.kind", "plant.formula", "plant.states")


def retitled(before: Scenario, after: Scenario) -> Scenario:
    """`after`, with a name and description that suit it. Those that the user wrote stay as they are."""
    if (before.name, before.description) != (after.name, after.description):
        return after
    preset = presets().get(preset_behind(before) or "")
    words = {}
    if preset and _differs(after, preset, _TYPED_MAP):
        words["name"] = OWN_TITLE
    if before.description and has_generated_description(before):
        as_preset = preset and not _differs(after, preset, _IN_DESCRIPTION)
        words["description"] = preset.description if preset and as_preset else _description(after)
    changed = {key: text for key, text in words.items() if text != after.get(key)}
    return after.replace(changed) if changed else after


def has_generated_description(scenario: Scenario) -> bool:
    """Whether the description is a preset's or this module's, and not the user's."""
    preset = presets().get(preset_behind(scenario) or "")
    return scenario.description in (preset and preset.description, _description(scenario))


def _description(scenario: Scenario) -> str:
    plant, controller = scenario.plant, scenario.controller
    unit = f" {scenario.labels.time}".rstrip()
    delays = [f"{delay + plant.output_delay:.6g}{unit}" for delay in plant.delays]
    if not any(plant.delays) and not plant.output_delay:
        delay_text = "with no delay"
    elif len(set(delays)) == 1:
        delay_text = f"delayed by {delays[0]}"
    else:
        delay_text = f"delayed by {', '.join(delays[:-1])} and {delays[-1]}"
    inputs = "one input" if scenario.n == 1 else f"{scenario.n} inputs"
    goal = PARAMETERS["controller.goal"].choice_label(controller.goal).lower()
    search_text = " It is not told the delays." * is_searched(controller)
    kind, law = PLANTS[plant.kind].label, LAWS[controller.law].label.replace(" ", "-")
    return f"{kind} with {inputs}, {delay_text}. The {law} law seeks its {goal}.{search_text}"


def _differs(scenario: Scenario, preset: Scenario, paths: tuple[str, ...] | list[str]) -> bool:
    return any(scenario.get(path) != preset.get(path) for path in paths)
