"""No model: the plant is real equipment, or a Python function."""

from esc_core.errors import InputError
from esc_core.plants.base import KNOWN_OPTIMUM, Map, Plant
from esc_core.schema.sections import PlantSettings


class External(Plant):
    name = "external"
    label = "No model"
    has_model = False
    parameters = (KNOWN_OPTIMUM,)

    def settled(self, plant: PlantSettings) -> Map:
        raise InputError(
            "plant.H is missing, so there is no plant to simulate. Give plant.H and plant.theta_star, "
            "or plant.formula, or call simulate(scenario, plant=f).",
            "plant.H",
        )
