"""The loop's delays as the engine rounds them, and what a mismatch does to the demodulation."""

from functools import lru_cache

import numpy as np

from esc_core.arrays import Array
from esc_core.scenario.delays import assumed_samples, true_samples
from esc_core.scenario.model import Scenario

# A faster Wiener dither forgets its past within any practical step, like this one.
FASTEST_RESOLVED = 1e3


def true_delays(scenario: Scenario) -> Array:
    """From sending each input to measuring its effect."""
    return scenario.run.dt * np.array(true_samples(scenario.plant, scenario.run), dtype=float)


def assumed_delays(scenario: Scenario) -> Array:
    """How far back the controller takes its demodulators."""
    samples = assumed_samples(scenario.controller, scenario.plant, scenario.run)
    return scenario.run.dt * np.array(samples, dtype=float)


def dither_step(scenario: Scenario) -> float:
    """How long the Wiener dither keeps one value."""
    return scenario.run.dt * max(1, scenario.run.in_samples(scenario.dither.hold))


def coherence(scenario: Scenario, shift: Array, power: int = 1) -> Array:
    """Each input's correlation between its dither, raised to `power`, and the same `shift` later.

    A demodulator that is `shift` off recovers this share of the gradient (power 1) or curvature (power 2).
    """
    omega = scenario.dither.omega
    if isinstance(omega, tuple):
        return np.cos(power * np.array(omega) * shift)
    step = dither_step(scenario)
    steps, part = np.divmod(np.abs(shift) / step, 1)
    spectrum = _wiener_spectrum(min(omega, FASTEST_RESOLVED), power)
    # Harmonic k of a function of W decays as exp(−k²·variance/2).
    decay = np.arange(1, len(spectrum) + 1) ** 2 * (omega * step / 2)
    before, after = (np.exp(-np.outer(steps + extra, decay)) @ spectrum for extra in (0, 1))
    return (1 - part) * before + part * after


def correlation_time(scenario: Scenario) -> float:
    """Roughly how long the dither takes to give one fresh look at the map."""
    if isinstance(scenario.dither.omega, tuple):
        return max(1 / min(scenario.dither.omega), scenario.run.dt)
    step = dither_step(scenario)
    kept = float(coherence(scenario, np.array([step]))[0]) ** 2
    return step * (1 + kept) / max(1 - kept, 1e-12)


@lru_cache(maxsize=16)
def _wiener_spectrum(omega: float, power: int) -> Array:
    """The share of the variance of r^power in each harmonic of W."""
    angle = np.linspace(0, 2 * np.pi, 64 + 16 * round(omega), endpoint=False)
    s = np.sin(omega * np.pi * (1 + np.sin(angle)))
    energy = np.abs(np.fft.rfft((s - s.mean()) ** power)[1:]) ** 2
    return energy / energy.sum()
