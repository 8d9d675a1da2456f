"""When θ̂ counts as being at the optimum."""

from dataclasses import dataclass

import numpy as np

from esc_core.arrays import Array
from esc_core.scenario.model import Scenario

# Inputs whose scales differ by less than this factor share one tolerance.
_ALIKE = 3
# Whatever the tolerance, no input may be off by both this many dither amplitudes and this share of the
# distance that it had to travel.
_FAR_AMPLITUDES, _FAR_SHARE = 5, 0.25


@dataclass(frozen=True)
class Tolerance:
    """θ̂ is close when its error is within `radius`, and each input's within its own limit."""

    radius: float
    limits: Array

    def share_used(self, offsets: Array) -> Array:
        """The share of the tolerance that each row of θ̂ − θ* uses; over 1 is outside it."""
        by_input = np.abs(offsets) / self.limits
        return np.maximum(np.linalg.norm(offsets, axis=-1) / self.radius, by_input.max(axis=-1))


def stated_tolerance(scenario: Scenario) -> Tolerance:
    tolerance = scenario.run.tolerance
    if isinstance(tolerance, tuple):
        return Tolerance(np.inf, np.array(tolerance))
    return Tolerance(tolerance, np.full(scenario.n, tolerance))


def scaled_tolerance(scenario: Scenario, optima: Array, H: Array) -> Tolerance:
    """One tolerance cannot suit inputs in different units, so each input also has a limit of its own.

    `optima` has a row for each place that the optimum takes, and H is the last Hessian.
    """
    stated = stated_tolerance(scenario)
    if stated.radius == np.inf:
        return stated
    a, curvatures = np.array(scenario.dither.a), np.abs(np.diag(H))
    way = _FAR_SHARE * np.abs(optima - scenario.controller.theta0).max(axis=0)
    scales = curvatures**-0.5 if curvatures.all() else a
    # The tolerance is taken to be meant for the input with the widest scale.
    share = np.maximum(_ALIKE * stated.radius * scales / scales.max(), np.clip(way, _FAR_SHARE * a, a))
    far = np.maximum(_FAR_AMPLITUDES * a, way)
    return Tolerance(stated.radius, np.minimum(stated.limits, np.minimum(share, far)))
