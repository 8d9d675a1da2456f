"""Logs of known plants, made without the engine."""

import numpy as np

H = np.array([[-2.0, -2.0], [-2.0, -4.0]])
PEAK = np.array([0.0, 1.0])


def random_dither(rng, samples, n, hold=1):
    values = np.sin(rng.uniform(0, 2 * np.pi, (samples // hold + 1, n)))
    return np.repeat(values, hold, axis=0)[:samples]


def quadratic(hessian=H, peak=PEAK):
    return lambda x: 5 + 0.5 * np.einsum("ti,ij,tj->t", x - peak, hessian, x - peak)


def open_loop(seed, lags, rows, *, at=(1, 0), noise=0.2, hold=1, a=0.22, plant=None, dither=None, dt=0.01):
    """(time, θ, y), cut from an experiment that was already running."""
    rng = np.random.default_rng(seed)
    lead = max(lags)
    unit = dither(rng, rows + lead) if dither else random_dither(rng, rows + lead, len(lags), hold)
    theta = np.asarray(at) + np.asarray(a) * unit
    seen = np.column_stack([theta[lead - lag : lead - lag + rows, i] for i, lag in enumerate(lags)])
    y = (plant or quadratic())(seen) + noise * rng.standard_normal(rows)
    return np.arange(rows) * dt, theta[lead:], y


def as_csv(time, theta, y):
    header = ["time", *(f"theta_{i + 1}" for i in range(theta.shape[1])), "y"]
    rows = np.column_stack([np.round(time, 9), theta, y]).tolist()
    return "".join(",".join(map(str, row)) + "\n" for row in [header, *rows])
