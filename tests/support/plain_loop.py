"""The loop stepped one sample at a time, straight from its description. It shares no code with the engine.

Only the random numbers come from the product: the unit dither r and the unit noise.
"""

import math
from functools import cache

import numpy as np

from esc_core.engine.dither import DitherReader, unit_noise


def unit_dither(scenario):
    dither = DitherReader(scenario)
    return np.hstack([dither.read(start, 1000) for start in range(0, scenario.samples, 1000)]).T


def dither_statistics(scenario):
    """m2, m3, m4 and the range of r."""
    if scenario.dither.kind == "sine" or scenario.controller.demodulation == "printed":
        return 0.5, 0.0, 0.375, -1.0, 1.0
    assert scenario.dither.omega >= 1, "a slower dither does not reach ±1"
    s = np.sin(
        scenario.dither.omega * np.pi * (1 + np.sin(np.linspace(0, 2 * np.pi, 50_000, endpoint=False)))
    )
    r = s - s.mean()
    return np.mean(r**2), np.mean(r**3), np.mean(r**4), -1 - s.mean(), 1 - s.mean()


def plain_loop(scenario, plant=None):
    """Every sample's signals by name, up to the one at which Γ escapes. `plant` is f(θ, t)."""
    n, dt, total = scenario.n, scenario.run.dt, scenario.samples
    fixed = scenario.controller
    sign = -1 if fixed.goal == "max" else 1
    newton = fixed.law == "newton"
    inputs = np.arange(n)
    m2, m3, m4, r_low, r_high = dither_statistics(scenario)
    r, noise = unit_dither(scenario), unit_noise(scenario.run.seed, 0, total)
    late = round(scenario.plant.output_delay / dt)
    lowest, highest = np.array(fixed.theta_min or -np.inf), np.array(fixed.theta_max or np.inf)
    bounded = fixed.theta_min or fixed.theta_max
    fastest = np.array(fixed.rate_limit or np.inf)

    @cache
    def alpha(rate):
        return 1 - np.exp(-np.array(rate) * dt)

    def inside(value, a):
        return np.minimum(np.maximum(value, lowest - a * r_low), highest - a * r_high) if bounded else value

    def delayed(record, t, delays, before):
        if t >= max(delays):
            return record[t - delays, inputs]
        return np.where(t >= delays, record[np.maximum(t - delays, 0), inputs], before)

    changes = {math.ceil(event.time / dt - 1e-6): scenario.at(event.time) for event in scenario.events}
    settings = [changes.get(0, scenario)]
    for t in range(1, total):
        settings.append(changes.get(t, settings[-1]))

    start = theta_hat = actuator = inside(np.array(fixed.theta0), np.array(scenario.dither.a))
    P = np.linalg.inv(fixed.gamma0) if newton else np.zeros((n, n))
    G_filtered, H_filtered, U, y_mean = np.zeros(n), P.copy(), np.zeros(n), None
    thetas, theta_hats, amplitudes = np.zeros((3, total, n))
    record = {}
    for t in range(total):
        now, then = settings[t].controller, settings[max(t - late, 0)].plant
        a = amplitudes[t] = np.array(settings[t].dither.a)
        theta_hat = theta_hats[t] = inside(theta_hat, a)
        thetas[t] = theta_hat + a * r[t]

        true = np.array([round(delay / dt) for delay in then.delays]) + late
        arriving = delayed(thetas, t, true, start)
        actuator = actuator + alpha(tuple(1 / lag if lag else np.inf for lag in then.lag)) * (
            arriving - actuator
        )
        if plant:
            y = plant(actuator, max(t - late, 0) * dt)
        else:
            offset = actuator - then.theta_star
            y = then.y_star + offset @ np.array(then.H) @ offset / 2
        y += then.noise * noise[t]

        assumed = np.array([round(delay / dt) for delay in now.delays]) if now.delays else true
        assumed = assumed * (now.compensation != "none")

        used, share = True, 1.0
        if settle := round((settings[t].dither.settle or 0) / dt):
            hold = round(scenario.dither.hold / dt)
            counting = [((k - assumed) % hold >= settle).all() for k in range(t, t + hold)]
            used, share = counting[0], np.mean(counting)
        e = 0.0
        if used:
            y_mean = y if y_mean is None else y_mean
            e = y - y_mean if fixed.washout else y
            y_mean += alpha(fixed.washout / share) * e

        integral = (theta_hat - delayed(theta_hats, t, assumed, start)) * (now.compensation == "predictor")
        Gamma = np.array(fixed.gamma0)
        if newton:
            values, vectors = np.linalg.eigh(sign * P)
            if not fixed.curvature_floor and values[0] <= 0:
                break
            Gamma = sign * vectors / np.maximum(abs(values), fixed.curvature_floor) @ vectors.T

        G, H_raw, moved = np.zeros(n), np.zeros((n, n)), np.zeros(n)
        if t >= max(assumed):
            s, sent_with = delayed(r, t, assumed, 0), delayed(amplitudes, t, assumed, 0)
            if any(now.phase or ()):
                s = np.sin(np.multiply(scenario.dither.omega, (t - assumed) * dt) - now.phase)
            p, v = s**2 - m3 / m2 * s - m2, m4 - m3**2 / m2 - m2**2
            N = np.outer(s / sent_with, s / sent_with) / m2**2
            N[inputs, inputs] = 2 * p / (sent_with**2 * v)
            G, H = (s - m3 / v * p) / (sent_with * m2) * e / share, N * e / share
            H_raw = H
            if fixed.lowpass:
                G = G_filtered = G_filtered + alpha(fixed.lowpass) * (G - G_filtered)
                H = H_filtered = H_filtered + alpha(fixed.lowpass) * (H - H_filtered)
            K = np.array(now.K)
            demand = -K * (Gamma @ G + integral) if newton else -sign * K * (G + H @ integral)
            P = P + alpha(now.omega_r) * (H - P)
            U = U + alpha(now.c) * (demand - U)
            moved = inside(theta_hat + dt * np.minimum(np.maximum(U, -fastest), fastest), a) - theta_hat

        row = {"theta": thetas[t], "theta_hat": theta_hat, "theta_seen": actuator, "y": y, "e": e}
        row |= {"G": G, "H_hat": H_raw, "Gamma": Gamma, "I": integral, "U": moved / dt}
        for name, value in row.items():
            record.setdefault(name, []).append(value)
        theta_hat = theta_hat + moved
    return {name: np.array(values) for name, values in record.items()}
