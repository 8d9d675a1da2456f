"""A tyre's friction against its slip."""

import numpy as np

from esc_core.arrays import Array
from esc_core.plants.base import Map, Plant
from esc_core.schema.sections import PlantSettings


class Tyre(Plant):
    name = "tyre"
    label = "Tyre slip"
    example = "tyre"
    inputs = 1
    near_peak = (0.15,)
    loud_noise = 0.05

    def settled(self, plant: PlantSettings) -> Map:
        return lambda theta, _: _friction(theta[0])

    def tex(self, plant: PlantSettings) -> list[str]:
        return [r"1.2801(1−e^{−23.99θ^D})−0.52θ^D"]


def _friction(slip: Array) -> Array:
    """Burckhardt's curve for dry asphalt. It is odd, as the force reverses with the slip."""
    return -1.2801 * np.sign(slip) * np.expm1(-23.99 * np.abs(slip)) - 0.52 * slip
