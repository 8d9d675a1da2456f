"""Scenarios for a controller on real equipment."""

from collections.abc import Mapping
from typing import Any

from esc_core.dithers import DITHERS
from esc_core.errors import InputError
from esc_core.laws import GAINLESS_LAW
from esc_core.plants import PLANTS
from esc_core.scenario.delays import assumed_samples, is_searched
from esc_core.scenario.model import Scenario
from esc_core.schema.values import LARGEST


def gainless_scenario(controller: Mapping[str, Any], a: object, dt: float, seed: int) -> Scenario:
    """For the law without gains and a plant without a model. `controller` holds that section's settings."""
    if controller["delays"] is None and controller["max_delay"] is None:
        message = (
            "Give delays, from each command to its effect on y (0 if there is none), or max_delay to find "
            "them."
        )
        raise InputError(message, "controller.delays")
    plant = {"kind": next(name for name, each in PLANTS.items() if not each.has_model)}
    run = {"dt": dt, "duration": LARGEST, "seed": seed}
    controller = {**controller, "law": GAINLESS_LAW}
    scenario = Scenario.from_dict({"plant": plant, "dither": {"a": a}, "controller": controller, "run": run})
    # A new value at every sample, however short that is.
    return scenario.replace(DITHERS[scenario.dither.kind].adopted(scenario, sluggish=False)[0])


def unstated_delays(scenario: Scenario) -> str | None:
    """A warning, if a controller would take delays that nobody gave it."""
    controller = scenario.controller
    if not scenario._delays_left_out or controller.delays is not None or is_searched(controller):
        return None
    if not any(assumed_samples(controller, scenario.plant, scenario.run)):
        return None
    listed = " and ".join(f"{delay:g} {scenario.labels.time}".strip() for delay in scenario.plant.delays)
    return (
        f"No delays were given, so the controller assumes those of the paper's example, {listed}. "
        "Set controller.delays, or controller.max_delay to have them found."
    )
