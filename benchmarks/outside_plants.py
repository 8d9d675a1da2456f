"""Two simulators that others wrote, as processes: tclab's heater and a Cantera burner."""

import contextlib
import io
import random
from dataclasses import replace

import numpy as np

from esc_core.arrays import Array
from tests.support.processes.case import Plant, Process


def _tclab(_: Array, rng: np.random.Generator) -> Plant:
    """Two coupled heaters that start cold, read every 10 s. Each has a set-point, and power has a price."""
    import tclab

    random.seed(int(rng.integers(2**32)))
    with contextlib.redirect_stdout(io.StringIO()):
        lab = tclab.TCLabModel(synced=False)

    def read(power: Array) -> float:
        lab.Q1(power[0])
        lab.Q2(power[1])
        lab.update(lab.tlast + 10)
        return (lab.T1 - 50) ** 2 + (lab.T2 - 40) ** 2 + 2 * power.sum()

    return read


def tclab_heaters() -> Process:
    # At rest the temperatures are 21 °C + gains·power, by tclab's equations.
    gains = np.linalg.inv([[0.06, -0.01], [-0.01, 0.06]]) * [200 / 5720, 100 / 5720]
    best = np.linalg.solve(gains.T @ gains, gains.T @ [29, 19] - 1)
    return Process(_tclab, [15, 15], [6, 12], [0, 0], [100, 100], best.tolist(), [3, 6], 0, 3000, "min")


def _burner(start: Array, _: np.random.Generator) -> Plant:
    """Hydrogen burns in a stirred reactor, and heats a load through a wall. The input is the air in g/s.

    y is the load's temperature less the cost of the blower, read once a second.
    """
    import cantera

    def gas(kelvin: float, moles: str) -> cantera.Solution:
        mixture = cantera.Solution("h2o2.yaml")
        mixture.TPX = kelvin, cantera.one_atm, moles
        return mixture

    air, fuel, room = (cantera.Reservoir(gas(300, x), clone=False) for x in ("O2:1, N2:3.76", "H2:1", "N2:1"))
    flame = cantera.IdealGasReactor(gas(2000, "H2O:1, N2:2, H:0.01"), volume=0.02, clone=False)
    load = cantera.IdealGasReactor(gas(300, "AR:1"), volume=0.06, clone=False)
    blower = cantera.MassFlowController(air, flame, mdot=start[0] / 1000)
    cantera.MassFlowController(fuel, flame, mdot=1e-4)
    cantera.PressureController(flame, room, primary=blower, K=1e-5)
    cantera.Wall(flame, load, A=1, U=1)
    cantera.Wall(load, room, A=1, U=1)
    network = cantera.ReactorNet([flame, load])
    network.rtol = 1e-6
    network.advance(300)

    def read(flow: Array) -> float:
        blower.mass_flow_rate = flow[0] / 1000
        network.reinitialize()
        network.advance(network.time + 1)
        return load.T - 10 * flow[0]

    return read


def cantera_burner() -> Process:
    """Its optimum is found by letting it settle at each of many flows."""
    process = Process(_burner, [5.5], [0.2], [2], [7], [0], [0.15], 0.3, 1500)
    flows, rng = np.linspace(3, 4, 21)[:, None], np.random.default_rng(0)
    return replace(process, best=flows[np.argmax([_burner(flow, rng)(flow) for flow in flows])].tolist())
