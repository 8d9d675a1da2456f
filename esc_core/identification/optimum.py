"""Where the fitted map has its optimum, if the log gives good reason to believe in one."""

import math
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array
from esc_core.identification.estimate import PlantEstimate
from esc_core.identification.local_map import LocalMap, local_map

_NEWTON_STEPS = 12


class Peak(NamedTuple):
    """A maximum or a minimum, and the quadratic around it."""

    theta: Array
    y: float
    hessian: Array
    #: Whether each input's part of it lies within the range that the log covers.
    is_inside: bool
    #: Whether the curvature in some direction was too weak to measure, and is a guess.
    is_guessed: bool


def likely_goal(local: LocalMap, scale: Array) -> str:
    """By the curvature, and "max" where that cannot tell."""
    hessian, doubt = _scaled_hessian(local, scale)
    return "min" if np.trace(hessian) > 3 * doubt else "max"


def fitted_peak(found: PlantEstimate, goal: str) -> Peak | None:
    """One outside the log's range counts only if many levels of the inputs bear a quadratic out."""
    inputs, n, sign = found.regression.inputs, found.samples.n, -1 if goal == "max" else 1
    scale, theta = inputs.scale[:n], found.samples.theta[:n]
    hessian, doubt = _scaled_hessian(found.local, scale)
    curvatures, axes = np.linalg.eigh(sign * hessian)
    if np.isnan(found.local.hessian).any() or not curvatures[-1] > 3 * doubt > -curvatures[0]:
        return None
    is_guessed = bool(curvatures[0] < 1.5 * doubt)
    if is_guessed:
        curvatures = np.maximum(curvatures, max(1.5 * doubt, curvatures[-1] / 20))
    hessian = sign * (axes * curvatures) @ axes.T / np.outer(scale, scale)
    step = -np.linalg.solve(hessian, found.local.gradient)
    best, y = found.local.point + step, float(found.local.level + found.local.gradient @ step / 2)
    is_quadratic = len(found.fit.terms[-1]) <= 2
    if not is_quadratic:
        if (there := _by_newton(found, sign)) is None:
            return None
        best, y, hessian, is_guessed = there.point, there.level, there.hessian, False
    is_inside = bool(np.all((theta.min(axis=1) <= best) & (best <= theta.max(axis=1))))
    is_borne_out = (
        is_quadratic and not any(found.lacks_fit) and not any(each.steps for each in found.excitations)
    )
    return (
        Peak(best, float(y), (hessian + hessian.T) / 2, is_inside, is_guessed)
        if is_inside or is_borne_out
        else None
    )


def _scaled_hessian(local: LocalMap, scale: Array) -> tuple[Array, float]:
    """In units of `scale`, and the standard error of its eigenvalues."""
    units = np.outer(scale, scale)
    hessian = np.nan_to_num(local.hessian) * units
    doubt = float(np.linalg.norm(np.nan_to_num(local.hessian_error) * units)) / math.sqrt(len(scale))
    return hessian, doubt + 1e-6 * max(np.abs(hessian).max(), np.abs(local.gradient * scale).max())


def _by_newton(found: PlantEstimate, sign: int) -> LocalMap | None:
    """The map at its stationary point, if it curves the right way all along Newton's way there."""
    inputs, fit, n = found.regression.inputs, found.fit, found.samples.n
    point = (found.whole_map.point - inputs.centre) / inputs.scale
    for _ in range(_NEWTON_STEPS):
        here = local_map(found.regression, fit, fit.coefficients, found.covariance.matrix, point).of(slice(n))
        if not np.linalg.eigvalsh(sign * _scaled_hessian(here, inputs.scale[:n])[0])[0] > 0:
            return None
        step = -np.linalg.solve(here.hessian, here.gradient) / inputs.scale[:n]
        if np.abs(step).max() < 1e-4:
            return here
        point[:n] += step / max(1.0, 2 * np.abs(step).max())
    return None
