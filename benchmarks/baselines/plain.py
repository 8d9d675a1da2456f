"""The loop as most people would write it: NumPy vectors, one sample at a time, with nothing optional."""

import numpy as np

from benchmarks.baselines.problem import problem_of
from esc_core import Scenario
from esc_core.arrays import Array


def plain_numpy(scenario: Scenario) -> Array:
    q = problem_of(scenario)
    samples, n = q.r.shape
    inputs, longest = np.arange(n), int(q.delays.max())
    # Both histories begin with the time before 0, so that one index serves every sample.
    r = np.concatenate([np.zeros((longest, n)), q.r])
    estimates = np.tile(q.theta0, (longest + samples, 1))
    back = longest - q.delays
    skew, m_r, m_p, n_p = q.m3 / q.m2, 1 / (q.a * q.m2), q.m3 / (q.v * q.a * q.m2), 2 / (q.a**2 * q.v)
    theta_hat, P, U, y_mean = q.theta0, q.P0, np.zeros(n), None
    G, H_hat = np.zeros(n), np.zeros((n, n))
    rows = []
    for t in range(samples):
        estimates[longest + t] = theta_hat
        then = back + t
        s, estimate_then = r[then, inputs], estimates[then, inputs]
        offset = estimate_then + q.a * s - q.theta_star
        y = q.y_star + 0.5 * (offset @ q.H @ offset)
        y_mean = y if y_mean is None else y_mean
        e = y - y_mean
        y_mean += q.alpha_washout * e
        if t >= longest:
            p, scaled = s * (s - skew) - q.m2, s * m_r
            N = scaled[:, None] * scaled
            N[inputs, inputs] = n_p * p
            G, H_hat = (scaled - m_p * p) * e, N * e
            U = U + q.alpha_c * (-q.K * (np.linalg.solve(P, G) + theta_hat - estimate_then) - U)
            P = P + q.alpha_r * (H_hat - P)
        if t % q.every == 0:
            rows.append((theta_hat, theta_hat + q.a * q.r[t], y, U, G, H_hat, np.linalg.inv(P)))
        theta_hat = theta_hat + q.dt * U
    return np.array([row[0] for row in rows])
