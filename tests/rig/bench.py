"""A rig in this process, on a clock that does not wait."""

import csv
import io
import math

import numpy as np

from esc_rig.clock import SimulatedClock
from esc_rig.journal import Journal
from esc_rig.rig_file import rig_from_dict
from esc_rig.runner import Runner


class Plant:
    """y is least at u = 30. `forced` overrides a reading with a value, or with a function that gives one."""

    def __init__(self, clock):
        self.clock, self.random = clock, np.random.default_rng(0)
        self.held, self.forced, self.writes, self.on_write = {"u": 60.0}, {}, [], lambda: None

    def read(self, address):
        u = self.held["u"]
        true = {"y": (u - 30) ** 2 / 100 + self.random.normal(0, 0.01), "z": 25.0, "back": u} | self.held
        value = self.forced.get(address, true[address])
        return value() if callable(value) else value

    def write(self, address, value):
        self.on_write()
        self.held[address] = value
        if address == "u":
            self.writes.append((self.clock.now(), value))


def same(plant):
    return plant


class Bench:
    def __init__(self, folder):
        self.clock, self.path = SimulatedClock(), folder / "rig.sqlite"
        self.plant, self.journal, self.runner = Plant(self.clock), Journal(self.path), None

    def new_runner(self, u=None, z=None, **changes):
        content = {
            "period": 10,
            "timeout": 5,
            "goal": "min",
            "delays": 0,
            "connection": {"kind": "python", "factory": f"{__name__}:same", "options": {"plant": self.plant}},
            "inputs": [{"name": "u", "amplitude": 2, "min": 10, "max": 90, "safe": 80, **(u or {})}],
            "output": {"name": "y"},
            "limits": [{"name": "z", "trip_min": 5, "trip_max": 40, **(z or {})}],
        }
        self.runner = Runner(rig_from_dict(content | changes), self.path, self.clock)
        return self.runner

    def start(self, samples=0, **changes):
        self.new_runner(**changes).start()
        return self.run(samples)

    def run(self, samples):
        """Gives the status once those samples are in the journal."""
        for _ in range(samples):
            self.runner.step()
        self.runner._command(self.runner._recorder)
        return self.journal.status()

    def kill(self):
        """Nothing more is written, to the plant or to the journal."""
        if self.runner:
            self.runner._open.close()

    def ask(self, action, **arguments):
        self.journal.submit(action, arguments, origin="test")
        self.run(1)
        return self.journal.requests()[0]

    @property
    def u(self):
        return self.plant.held["u"]

    def commands(self, last=0):
        return np.array([value for _, value in self.plant.writes[-last:]])

    def rows(self):
        return list(csv.DictReader(io.StringIO("".join(self.journal.csv()))))

    def events(self):
        return " ".join(event.text for event in self.journal.events())

    def assert_all_safe(self, rate=math.inf):
        times, values = np.transpose([(0, 60), *self.plant.writes])
        assert values.min() >= 10 and values.max() <= 90
        assert (np.abs(np.diff(values)) <= rate * np.clip(np.diff(times), 1e-30, 10) + 1e-9).all()
