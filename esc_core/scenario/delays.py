"""Delays in whole samples, from sending each input to measuring its effect."""

from esc_core.schema.sections import ControllerSettings, PlantSettings, RunSettings


def true_samples(plant: PlantSettings, run: RunSettings) -> tuple[int, ...]:
    return tuple(run.in_samples(delay) + run.in_samples(plant.output_delay) for delay in plant.delays)


def assumed_samples(
    controller: ControllerSettings, plant: PlantSettings, run: RunSettings
) -> tuple[int, ...]:
    """How far back the controller takes its demodulators."""
    if controller.compensation == "none":
        return (0,) * len(plant.delays)
    if controller.delays is None:
        return true_samples(plant, run)
    return tuple(map(run.in_samples, controller.delays))
