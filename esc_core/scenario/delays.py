"""Delays in whole samples, from sending each input to measuring its effect."""

from esc_core.laws import LAWS
from esc_core.schema.sections import ControllerSettings, PlantSettings, RunSettings


def true_samples(plant: PlantSettings, run: RunSettings) -> tuple[int, ...]:
    return tuple(run.in_samples(delay) + run.in_samples(plant.output_delay) for delay in plant.delays)


def is_searched(controller: ControllerSettings) -> bool:
    return controller.max_delay is not None and not _ignores_delays(controller)


def _ignores_delays(controller: ControllerSettings) -> bool:
    return controller.compensation == "none" and "controller.compensation" not in LAWS[controller.law].unused


def assumed_samples(
    controller: ControllerSettings, plant: PlantSettings, run: RunSettings
) -> tuple[int, ...]:
    """How far back the controller looks for the cause of y. One that searches finds the true delays."""
    if _ignores_delays(controller):
        return (0,) * len(plant.delays)
    if controller.delays is None or is_searched(controller):
        return true_samples(plant, run)
    return tuple(map(run.in_samples, controller.delays))
