"""The loop for two inputs as a PathSim diagram, with few blocks and its cheapest solver."""

import numpy as np
from pathsim import Connection, Simulation
from pathsim.blocks import ODE, Delay, DynamicalFunction, Scope
from pathsim.solvers import EUF

from benchmarks.baselines.problem import problem_of
from esc_core import Scenario
from esc_core.arrays import Array


def with_pathsim(scenario: Scenario) -> Array:
    q = problem_of(scenario)
    longest, (d1, d2) = q.delays.max(), q.delays

    def returning(t: float) -> Array:
        k = round(t / q.dt)
        return np.array([q.r[k - d1, 0] if k >= d1 else 0.0, q.r[k - d2, 1] if k >= d2 else 0.0])

    def plant_output(travel: Array, t: float) -> float:
        offset = q.theta0 + travel + q.a * returning(t) - q.theta_star
        return q.y_star + 0.5 * float(offset @ q.H @ offset)

    def controller_rates(x: Array, u: Array, t: float) -> Array:
        """x is θ̂ − θ̂(0), U, ȳ and P; u is y and the delayed θ̂ − θ̂(0). Euler steps give the sampled loop."""
        travel, U, P = x[:2], x[2:4], x[5:].reshape(2, 2)
        e, rates = u[0] - x[4], np.zeros(9)
        rates[4] = q.alpha_washout * e
        if round(t / q.dt) >= longest:
            s = returning(t)
            p, scaled = s * (s - q.m3 / q.m2) - q.m2, s / (q.a * q.m2)
            N = scaled[:, None] * scaled
            N[(0, 1), (0, 1)] = 2 * p / (q.a**2 * q.v)
            z = np.linalg.solve(P, (s - q.m3 / q.v * p) / (q.a * q.m2) * e)
            rates[2:4] = q.alpha_c * (-q.K * (z + travel - u[1:]) - U)
            rates[:2] = q.dt * (U + rates[2:4])
            rates[5:] = (q.alpha_r * (N * e - P)).ravel()
        return rates / q.dt

    start = np.concatenate([np.zeros(4), [plant_output(np.zeros(2), 0.0)], q.P0.ravel()])
    controller, plant = ODE(controller_rates, start), DynamicalFunction(plant_output)
    delays, scope = [Delay(delay * q.dt) for delay in q.delays], Scope()
    wires = [Connection(plant, controller[0], scope[2])]
    for i, delay in enumerate(delays):
        wires += [Connection(controller[i], delay, scope[i]), Connection(delay, plant[i], controller[i + 1])]
    diagram = Simulation([controller, plant, *delays, scope], wires, dt=q.dt, Solver=EUF, log=False)
    diagram.run(scenario.run.duration - q.dt)
    return q.theta0 + scope.read()[1][:2, : len(q.r) : q.every].T
