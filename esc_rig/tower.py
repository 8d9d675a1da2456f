"""A chiller and its cooling tower, for the demo and the Modbus simulator.

The fan's power rises with the cube of its speed, at once. More air cools the water over some minutes, and
the chiller then needs less power. Load and weather follow the day, and move the best speed.
"""

import math
import random

_FAN_KW = 75
# The tower's conductance in kW/K at full speed, and the heat capacity of its water in kJ/K.
_CONDUCTANCE, _HEAT_CAPACITY = 250, 57_000
# The chiller reaches this share of Carnot's efficiency, and condenses this far above the water.
_CARNOT_SHARE, _EVAPORATOR, _APPROACH = 0.55, 6, 8
_DAY, _LOAD_MEMORY = 86_400, 1800
_NOISE = {"power": 0.3, "water": 0.03, "load": 2, "wet bulb": 0.02, "fan speed": 0.05}


class Tower:
    def __init__(self, seed: int = 0) -> None:
        #: The set-point, in %.
        self.fan = 90.0
        self._random, self._time, self._extra_load, self._water = random.Random(seed), 0.0, 0.0, 26.0

    def advance(self, seconds: float) -> None:
        """Exact for a heat load that is constant meanwhile."""
        true = self._true_values()
        conductance = _CONDUCTANCE * max(self._speed, 0.05) ** 0.9
        settled = true["wet bulb"] + (true["load"] + true["chiller"]) / conductance
        self._water = settled + (self._water - settled) * math.exp(-seconds * conductance / _HEAT_CAPACITY)
        kept = math.exp(-seconds / _LOAD_MEMORY)
        self._extra_load = kept * self._extra_load + self._random.gauss(0, 20 * math.sqrt(1 - kept**2))
        self._time += seconds

    def read(self, name: str) -> float:
        return self.fan if name == "fan" else self._random.gauss(self._true_values()[name], _NOISE[name])

    @property
    def _speed(self) -> float:
        return min(max(self.fan / 100, 0), 1)

    def _true_values(self) -> dict[str, float]:
        daylight = -math.cos(math.tau * self._time / _DAY + 0.5)
        load = 1000 + 150 * daylight + self._extra_load
        chiller = load * (self._water + _APPROACH - _EVAPORATOR) / (_CARNOT_SHARE * (273.15 + _EVAPORATOR))
        return {
            "load": load,
            "wet bulb": 21.5 + 2 * daylight,
            "water": self._water,
            "fan speed": 100 * self._speed,
            "chiller": chiller,
            "power": chiller + _FAN_KW * self._speed**3,
        }
