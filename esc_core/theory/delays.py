"""The loop's delays as the engine rounds them, and the dither's own time scale."""

import numpy as np

from esc_core.arrays import Array
from esc_core.dithers import DITHERS
from esc_core.scenario.delays import assumed_samples, true_samples
from esc_core.scenario.model import Scenario


def true_delays(scenario: Scenario) -> Array:
    """From sending each input to measuring its effect."""
    return scenario.run.dt * np.array(true_samples(scenario.plant, scenario.run), dtype=float)


def assumed_delays(scenario: Scenario) -> Array:
    """By how much the controller delays its demodulating signals."""
    samples = assumed_samples(scenario.controller, scenario.plant, scenario.run)
    return scenario.run.dt * np.array(samples, dtype=float)


def correlation_time(scenario: Scenario) -> float:
    return DITHERS[scenario.dither.kind].correlation_time(scenario)
