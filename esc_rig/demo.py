"""The demo: a simulated cooling tower, run by the same runner as real equipment."""

from dataclasses import replace

from esc_rig.clock import RunnerClock
from esc_rig.rig import Rig
from esc_rig.rig_file import rig_from_dict
from esc_rig.tower import Tower

#: A day passes in 72 s.
SPEED = 1200


class _TowerConnection:
    """A Python connection to a tower that moves with the runner's clock."""

    def __init__(self, clock: RunnerClock, seed: int = 0) -> None:
        self._tower, self._clock, self._time = Tower(seed), clock, clock.now()

    def read(self, address: str) -> float:
        self._catch_up()
        return self._tower.read(address)

    def write(self, address: str, value: float) -> None:
        self._catch_up()
        self._tower.fan = value

    def _catch_up(self) -> None:
        if (now := self._clock.now()) > self._time:
            self._tower.advance(now - self._time)
            self._time = now


def demo_rig(clock: RunnerClock, seed: int = 0) -> Rig:
    options = {"clock": clock, "seed": seed}
    fan = {"amplitude": 4, "min": 20, "max": 100, "safe": 90, "rate_limit": 0.2, "readback": "fan speed"}
    rig = rig_from_dict(
        {
            "name": "Cooling tower (demo)",
            "period": 60,
            "goal": "min",
            "delays": 0,
            "journal_mb": 50,
            "connection": {"kind": "python", "factory": f"{__name__}:_TowerConnection", "options": options},
            "inputs": [{"name": "Fan", "unit": "%", "address": "fan", **fan}],
            "output": {"name": "Power", "unit": "kW", "address": "power"},
            "limits": [{"name": "Water", "unit": "°C", "address": "water", "max": 31, "trip_max": 33}],
            "disturbances": [
                {"name": "Load", "unit": "kW", "address": "load"},
                {"name": "Wet bulb", "unit": "°C", "address": "wet bulb"},
            ],
        }
    )
    return replace(rig, description=replace(rig.description, is_demo=True))
