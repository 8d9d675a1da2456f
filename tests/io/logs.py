"""Logs of known plants, made without the engine."""

import io

import numpy as np
from openpyxl import Workbook
from scipy.signal import lfilter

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


def late(values, rows):
    return np.concatenate([np.full(rows, values[0]), values])[: len(values)]


def lagging(values, lag):
    decay = np.exp(-1 / lag)
    return values[0] + lfilter([1 - decay], [1, -decay], values - values[0])


def held(rng, rows, hold):
    return np.repeat(rng.uniform(-1, 1, rows // hold + 1), hold)[:rows]


def under_control(rng, setpoint, noise, dither=0.0):
    """(u, y) of a PI loop around a plant with a delay of 8 rows, a lag of 30 and a gain of 1."""
    u, y, state, integral = np.zeros(len(setpoint) + 8), np.zeros(len(setpoint)), 0.0, 0.0
    for t, (wanted, added) in enumerate(np.broadcast(setpoint, dither)):
        state += (1 - np.exp(-1 / 30)) * (u[t] - state)
        y[t] = state + noise * rng.standard_normal()
        integral += wanted - y[t]
        u[t + 8] = 1.5 * (wanted - y[t]) + 0.05 * integral + added
    return u[8:], y


def workbook(time, theta, y, name="time"):
    book, file = Workbook(), io.BytesIO()
    book.active.append(["Notes on the test"])
    sheet = book.create_sheet("Run 3")
    for row in (["Rig 2"], [], [name, "u1", "u2", "y", "remark"]):
        sheet.append([None, *row])
    for when, row in zip(time, np.column_stack([theta, y]).tolist(), strict=True):
        sheet.append([None, when, *row, 'a "b"\nc'])
    book.save(file)
    return file.getvalue()
