"""The built-in plants' equations. Each is NaN where it has no meaning."""

import math

import numpy as np

from esc_core.arrays import Array


def quadratic(theta: Array, H: Array, theta_star: Array, y_star: float) -> Array:
    """(4), for θ as (n, T) and θ* as a column."""
    error = theta - theta_star
    return y_star + np.einsum("it,it->t", error, (H / 2) @ error)


def solar_power(voltage: Array, sunlight: float) -> Array:
    """The single-diode model of a CS5P-220M module at 25 °C. Sunlight scales the photocurrent."""
    photocurrent, saturation, series, shunt, thermal = 5.114 * sunlight, 8.196e-10, 1.065, 381.68, 2.6373
    leak = 1 + series / shunt
    linear = (photocurrent + saturation - voltage / shunt) / leak
    # The diode takes (thermal / series)·w from that current, where w + ln w = x.
    x = math.log(saturation * series / (thermal * leak)) + (voltage + linear * series) / thermal
    x = np.maximum(x, -600.0)
    w = np.logaddexp(0.0, x)
    for _ in range(5):
        w *= (1 + x - np.log(w)) / (1 + w)
    return voltage * (linear - thermal / series * w)


def tyre_friction(slip: Array) -> Array:
    """Burckhardt's curve for dry asphalt. It is odd, as the force reverses with the slip."""
    return -1.2801 * np.sign(slip) * np.expm1(-23.99 * np.abs(slip)) - 0.52 * slip


_GROWTH, _SUBSTRATE_USE, _FEED, _YIELD = 0.55, 1.5, 2.0, 3.0
_LONGEST_STEP = 0.1
REACTOR_START = (0.1, 1.0)


def reactor_steady_output(dilution: Array) -> Array:
    """The bioreactor's output once it has settled. Past 1.1 the culture washes out."""
    biomass = np.maximum(_FEED - dilution / _GROWTH, 0.0) / _SUBSTRATE_USE
    return np.where(dilution >= 0, _YIELD * dilution * biomass, np.nan)


def reactor_output(states: Array) -> Array:
    return _YIELD * _GROWTH * states[1] * states[0]


def reactor_path(start: Array, dilution: Array, dt: float) -> Array:
    """Biomass and substrate as (2, T + 1), by Runge–Kutta steps with the input held over each sample."""
    steps = math.ceil(dt / _LONGEST_STEP)
    h = dt / steps
    half, sixth = h / 2, h / 6
    x1, x2 = start.tolist()
    path = [(x1, x2)]
    for u in np.where(dilution >= 0, dilution, np.nan).tolist():
        for _ in range(steps):
            a1, a2 = _reactor_rates(x1, x2, u)
            b1, b2 = _reactor_rates(x1 + half * a1, x2 + half * a2, u)
            c1, c2 = _reactor_rates(x1 + half * b1, x2 + half * b2, u)
            d1, d2 = _reactor_rates(x1 + h * c1, x2 + h * c2, u)
            x1 += sixth * (a1 + 2 * (b1 + c1) + d1)
            x2 += sixth * (a2 + 2 * (b2 + c2) + d2)
        path.append((x1, x2))
    return np.array(path).T


def _reactor_rates(x1: float, x2: float, u: float) -> tuple[float, float]:
    growth = _GROWTH * x2 * x1
    return growth - u * x1, (_FEED - x2) * u - _SUBSTRATE_USE * growth
