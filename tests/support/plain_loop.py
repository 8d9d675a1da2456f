"""The loop stepped one sample at a time, straight from its description. It shares no code with the engine.

Only the random numbers come from the product: the unit dither r and the unit noise.
"""

import math
from collections import defaultdict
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
    return wiener_statistics(scenario.dither.omega)


@cache
def wiener_statistics(omega):
    s = np.sin(omega * np.pi * (1 + np.sin(np.linspace(0, 2 * np.pi, 50_000, endpoint=False))))
    r = s - s.mean()
    return np.mean(r**2), np.mean(r**3), np.mean(r**4), -1 - s.mean(), 1 - s.mean()


def quadratic(y_star, theta_star, H):
    return lambda theta, _: y_star + (theta - theta_star) @ H @ (theta - theta_star) / 2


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
        return np.array([record[t - d, i] if t >= d else before[i] for i, d in enumerate(delays)])

    stages = {0: scenario} | {math.ceil(e.time / dt - 1e-6): scenario.at(e.time) for e in scenario.events}
    stage_of = np.maximum.accumulate([t * (t in stages) for t in range(total)]).tolist()

    @cache
    def controller_from(first):
        now, dither = stages[first].controller, stages[first].dither
        settle = round((dither.settle or 0) / dt)
        return now, np.array(dither.a), np.array(now.K), settle, now.phase if any(now.phase or ()) else None

    @cache
    def plant_from(first):
        then = stages[first].plant
        lag = alpha(tuple(1 / lag if lag else np.inf for lag in then.lag))
        return lag, then.noise, plant or quadratic(then.y_star, np.array(then.theta_star), np.array(then.H))

    @cache
    def delays_from(controllers, plants):
        """The true ones and those assumed, in samples."""
        now, true = stages[controllers].controller, stages[plants].plant.delays
        true = [round(delay / dt) + late for delay in true]
        assumed = [round(delay / dt) for delay in now.delays] if now.delays else true
        return true, [delay * (now.compensation != "none") for delay in assumed]

    start = theta_hat = actuator = inside(np.array(fixed.theta0), np.array(scenario.dither.a))
    P = np.linalg.inv(fixed.gamma0) if newton else np.zeros((n, n))
    G_filtered, H_filtered, U, y_mean = np.zeros(n), P.copy(), np.zeros(n), None
    thetas, theta_hats, amplitudes = np.zeros((3, total, n))
    v, zeros, gamma0 = m4 - m3**2 / m2 - m2**2, np.zeros(n), np.array(fixed.gamma0)
    record = defaultdict(list)
    for t in range(total):
        present, earlier = stage_of[t], stage_of[max(t - late, 0)]
        now, a, K, settle, phase = controller_from(present)
        (lag, spread, height), (true, assumed) = plant_from(earlier), delays_from(present, earlier)
        amplitudes[t] = a
        theta_hat = theta_hats[t] = inside(theta_hat, a)
        thetas[t] = theta_hat + a * r[t]

        actuator = actuator + lag * (delayed(thetas, t, true, start) - actuator)
        y = height(actuator, max(t - late, 0) * dt) + spread * noise[t]

        used, share = True, 1.0
        if settle:
            hold = round(scenario.dither.hold / dt)
            counting = [all((k - d) % hold >= settle for d in assumed) for k in range(t, t + hold)]
            used, share = counting[0], np.mean(counting)
        e = 0.0
        if used:
            y_mean = y if y_mean is None else y_mean
            e = y - y_mean if fixed.washout else y
            y_mean += alpha(fixed.washout / share) * e

        integral = (theta_hat - delayed(theta_hats, t, assumed, start)) * (now.compensation == "predictor")
        Gamma = gamma0
        if newton:
            values, vectors = np.linalg.eigh(sign * P)
            if not fixed.curvature_floor and values[0] <= 0:
                break
            Gamma = sign * vectors / np.maximum(abs(values), fixed.curvature_floor) @ vectors.T

        G, H_raw, moved = zeros, np.zeros((n, n)), zeros
        if t >= max(assumed):
            s, sent_with = delayed(r, t, assumed, zeros), delayed(amplitudes, t, assumed, zeros)
            if phase:
                s = np.sin(np.multiply(scenario.dither.omega, (t - np.array(assumed)) * dt) - phase)
            p, scaled = s * (s - m3 / m2) - m2, s / (sent_with * m2)
            N = scaled[:, None] * scaled
            N[inputs, inputs] = 2 / v * p / sent_with**2
            G, H = (s - m3 / v * p) / (sent_with * m2) * (e / share), N * (e / share)
            H_raw = H
            if fixed.lowpass:
                G = G_filtered = G_filtered + alpha(fixed.lowpass) * (G - G_filtered)
                H = H_filtered = H_filtered + alpha(fixed.lowpass) * (H - H_filtered)
            demand = -K * (Gamma @ G + integral) if newton else -sign * K * (G + H @ integral)
            P = P + alpha(now.omega_r) * (H - P)
            U = U + alpha(now.c) * (demand - U)
            moved = inside(theta_hat + dt * np.minimum(np.maximum(U, -fastest), fastest), a) - theta_hat

        row = {"theta": thetas[t], "theta_hat": theta_hat, "theta_seen": actuator, "y": y, "e": e}
        row |= {"G": G, "H_hat": H_raw, "Gamma": Gamma, "I": integral, "U": moved / dt}
        for name, value in row.items():
            record[name].append(value)
        theta_hat = theta_hat + moved
    return {name: np.array(values) for name, values in record.items()}
