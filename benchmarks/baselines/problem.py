"""A quadratic Newton scenario as bare numbers, worked out once so that no baseline pays for it per sample."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esc_core import Scenario
from esc_core.arrays import Array
from esc_core.engine.dither import CHUNK, Waveform
from esc_core.engine.filters import step_share
from esc_core.engine.moments import moments


class Problem(NamedTuple):
    #: The unit dither, (samples, n). It is drawn in NumPy, chunk by chunk, and timed with the rest.
    r: Array
    delays: NDArray[np.int64]
    a: Array
    H: Array
    theta_star: Array
    y_star: float
    theta0: Array
    P0: Array
    K: Array
    alpha_c: Array
    alpha_r: float
    alpha_washout: float
    m2: float
    m3: float
    v: float
    dt: float
    every: int


def problem_of(scenario: Scenario, series: bool = False) -> Problem:
    """The dither is made with np.sin, or with the engine's quicker `series` for the sine."""
    plant, controller, dt = scenario.plant, scenario.controller, scenario.run.dt
    waveform, m = Waveform.of(scenario), moments(scenario.dither, controller.demodulation)
    r, angles = np.empty((scenario.samples + CHUNK, scenario.n)), waveform.first_angles()
    for first in range(0, scenario.samples, CHUNK):
        if series:
            chunk, angles = waveform.chunk(first // CHUNK, angles)
            r[first : first + CHUNK] = chunk.T
            continue
        W = waveform.walk(first // CHUNK, angles)
        r[first : first + CHUNK] = (
            np.sin(np.multiply(waveform.omega, np.pi) * (1 + np.sin(W[:, 1:].T))) - m.mean
        )
        angles = W[:, -1]
    return Problem(
        r=r[: scenario.samples],
        delays=np.array([scenario.run.in_samples(delay) for delay in plant.delays]),
        a=np.array(scenario.dither.a),
        H=np.array(plant.H),
        theta_star=np.array(plant.theta_star),
        y_star=plant.y_star or 0.0,
        theta0=np.array(controller.theta0),
        P0=np.linalg.inv(controller.gamma0).astype(float),
        K=np.array(controller.K),
        alpha_c=np.array([step_share(c, dt) for c in controller.c]),
        alpha_r=step_share(controller.omega_r, dt),
        alpha_washout=step_share(controller.washout, dt),
        m2=m.m2,
        m3=m.m3,
        v=m.m4 - m.m3**2 / m.m2 - m.m2**2,
        dt=dt,
        every=scenario.run.record_every,
    )
