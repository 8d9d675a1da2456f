"""A solar module's power against its voltage."""

import math

import numpy as np

from esc_core.arrays import Array
from esc_core.plants.base import Map, Plant
from esc_core.schema.parameter import Parameter, Slider
from esc_core.schema.sections import PlantSettings


class SolarModule(Plant):
    name = "solar"
    label = "Solar module"
    example = "solar"
    inputs = 1
    near_peak = (45.0,)
    loud_noise = 5.0
    parameters = (
        Parameter("plant.sunlight", "", "Sunlight", "Irradiance on the module; 1 is 1000 W/m².", "number",
                  1.0, sign="positive", otherwise="the module gives no power", slider=Slider(0.1, 1.2),
                  live=True),
    )  # fmt: skip

    def settled(self, plant: PlantSettings) -> Map:
        return lambda theta, _: solar_power(theta[0], plant.own("sunlight"))

    def tex(self, plant: PlantSettings) -> list[str]:
        return ["VI", r"I=I_L−I_0(e^{(V+IR_s)/a}−1)−\frac{V+IR_s}{R_{sh}},\quad V=θ^D"]


def solar_power(voltage: Array, sunlight: float) -> Array:
    """The single-diode model of a CS5P-220M module at 25 °C. Sunlight scales the photocurrent."""
    photocurrent, saturation, series, shunt, thermal = 5.114 * sunlight, 8.196e-10, 1.065, 381.68, 2.6373
    leak = 1 + series / shunt
    linear = (photocurrent + saturation - voltage / shunt) / leak
    # The diode takes (thermal / series)·w from that current, where w + ln w = x.
    x = math.log(saturation * series / (thermal * leak)) + (voltage + linear * series) / thermal
    x = np.maximum(x, -600.0)
    w = np.logaddexp(0.0, x)
    for _ in range(5):
        w *= (1 + x - np.log(w)) / (1 + w)
    return voltage * (linear - thermal / series * w)
