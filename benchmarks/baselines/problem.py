"""A quadratic Newton scenario as bare numbers, worked out once so that no baseline pays for it per sample."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esc_core import Scenario
from esc_core.arrays import Array
from esc_core.dithers import assumed_moments
from esc_core.dithers.base import CHUNK
from esc_core.dithers.wiener import Wiener
from esc_core.engine.dither import waveform_of
from esc_core.numerics.filters import step_share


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


def problem_of(scenario: Scenario) -> Problem:
    """The dither is drawn as the engine draws it, with the same series for the sine."""
    plant, controller, dt = scenario.plant, scenario.controller, scenario.run.dt
    waveform, m = waveform_of(scenario), assumed_moments(scenario)
    r, angles = np.empty((scenario.samples + CHUNK, scenario.n)), Wiener().first_carried(waveform)
    for first in range(0, scenario.samples, CHUNK):
        chunk, angles = Wiener().chunk(waveform, first // CHUNK, angles)
        r[first : first + CHUNK] = chunk.T - m.mean
    return Problem(
        r=r[: scenario.samples],
        delays=np.array([scenario.run.in_samples(delay) for delay in plant.delays]),
        a=np.array(scenario.dither.a),
        H=np.array(plant.own("H")),
        theta_star=np.array(plant.theta_star),
        y_star=plant.own("y_star"),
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
