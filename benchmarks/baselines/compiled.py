"""The loop for two inputs in scalars, compiled with numba. Compiling is not timed."""

import numba
import numpy as np

from benchmarks.baselines.problem import Problem, problem_of
from esc_core import Scenario
from esc_core.arrays import Array


def with_numba(scenario: Scenario) -> Array:
    return _compiled(problem_of(scenario))[:, :2]


def _stepped(q: Problem) -> Array:
    samples, (d1, d2), (a1, a2) = len(q.r), q.delays, q.a
    skew, m2, bias = q.m3 / q.m2, q.m2, q.m3 / q.v
    m_1, m_2, n_1, n_2 = 1 / (a1 * m2), 1 / (a2 * m2), 2 / (a1 * a1 * q.v), 2 / (a2 * a2 * q.v)
    x1, x2 = q.theta0
    P11, P12, P22 = q.P0[0, 0], q.P0[0, 1], q.P0[1, 1]
    U1 = U2 = G1 = G2 = H11 = H12 = H22 = y_mean = 0.0
    estimates, rows = np.empty((samples, 2)), np.empty((-(-samples // q.every), 15))
    for t in range(samples):
        estimates[t, 0], estimates[t, 1] = x1, x2
        s1, then1 = (q.r[t - d1, 0], estimates[t - d1, 0]) if t >= d1 else (0.0, q.theta0[0])
        s2, then2 = (q.r[t - d2, 1], estimates[t - d2, 1]) if t >= d2 else (0.0, q.theta0[1])
        o1, o2 = then1 + a1 * s1 - q.theta_star[0], then2 + a2 * s2 - q.theta_star[1]
        y = q.y_star + 0.5 * (q.H[0, 0] * o1 * o1 + q.H[1, 1] * o2 * o2) + q.H[0, 1] * o1 * o2
        y_mean = y if t == 0 else y_mean
        e = y - y_mean
        y_mean += q.alpha_washout * e
        inverse = 1 / (P11 * P22 - P12 * P12)
        g11, g12, g22 = P22 * inverse, -P12 * inverse, P11 * inverse
        if t >= d1 and t >= d2:
            p1, p2 = s1 * (s1 - skew) - m2, s2 * (s2 - skew) - m2
            G1, G2 = (s1 - bias * p1) * m_1 * e, (s2 - bias * p2) * m_2 * e
            H11, H12, H22 = n_1 * p1 * e, s1 * s2 * m_1 * m_2 * e, n_2 * p2 * e
            U1 += q.alpha_c[0] * (-q.K[0] * (g11 * G1 + g12 * G2 + x1 - then1) - U1)
            U2 += q.alpha_c[1] * (-q.K[1] * (g12 * G1 + g22 * G2 + x2 - then2) - U2)
            P11 += q.alpha_r * (H11 - P11)
            P12 += q.alpha_r * (H12 - P12)
            P22 += q.alpha_r * (H22 - P22)
        if t % q.every == 0:
            sent1, sent2 = x1 + a1 * q.r[t, 0], x2 + a2 * q.r[t, 1]
            rows[t // q.every] = (x1, x2, sent1, sent2, y, U1, U2, G1, G2, H11, H12, H22, g11, g12, g22)
        x1, x2 = x1 + q.dt * U1, x2 + q.dt * U2
    return rows


_compiled = numba.njit(_stepped)
