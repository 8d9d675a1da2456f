"""Keeps a preset's name and description true once the user has made another plant or loop of it."""

from components.presets import preset_behind, presets
from esc_core import Scenario
from esc_core.laws import LAWS
from esc_core.plants import PLANTS
from esc_core.scenario.delays import is_searched
from esc_core.scenario.parameters import PARAMETERS

OWN_TITLE = "Your own plant"
# What a description speaks of. Trying other gains or another dither size leaves it true enough.
_DESCRIBED = [
    path
    for path, row in PARAMETERS.items()
    if row.choices or path.startswith("plant.") or path.endswith(("delay", "delays"))
]
_TYPED_MAP = ("plant.kind", "plant.formula", "plant.states")


def retitled(before: Scenario, after: Scenario) -> Scenario:
    """Words that the user wrote stay as they are."""
    if (before.name, before.description) != (after.name, after.description):
        return after
    preset = presets().get(preset_behind(before) or "")
    is_ours = before.description in (preset and preset.description, description_of(before))
    words = {}
    if preset and _differs(after, preset, _TYPED_MAP):
        words["name"] = OWN_TITLE
    if is_ours and before.description:
        as_preset = preset and not _differs(after, preset, _DESCRIBED)
        words["description"] = preset.description if preset and as_preset else description_of(after)
    changed = {key: text for key, text in words.items() if text != after.get(key)}
    return after.replace(changed) if changed else after


def description_of(scenario: Scenario) -> str:
    plant, controller = scenario.plant, scenario.controller
    unit = f" {scenario.labels.time}".rstrip()
    delays = [f"{delay + plant.output_delay:.6g}{unit}" for delay in plant.delays]
    if not any(plant.delays) and not plant.output_delay:
        late = "with no delay"
    elif len(set(delays)) == 1:
        late = f"delayed by {delays[0]}"
    else:
        late = f"delayed by {', '.join(delays[:-1])} and {delays[-1]}"
    inputs = "one input" if scenario.n == 1 else f"{scenario.n} inputs"
    goal = PARAMETERS["controller.goal"].choice_label(controller.goal).lower()
    sought = " It is not told the delays." * is_searched(controller)
    kind, law = PLANTS[plant.kind].label, LAWS[controller.law].label.replace(" ", "-")
    return f"{kind} with {inputs}, {late}. The {law} law seeks its {goal}.{sought}"


def _differs(scenario: Scenario, preset: Scenario, paths: tuple[str, ...] | list[str]) -> bool:
    return any(scenario.get(path) != preset.get(path) for path in paths)
