"""The steady states of differential equations with their inputs held, for many inputs at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from esc_core.arrays import Array, Mask

#: From states (m, T) and the numbers of those T cases, to the rates (m, T).
Field = Callable[[Array, NDArray[np.int_]], Array]

_MOST_STEPS = 100
_SETTLED = 1e-13
# A step is accepted if it departs from the linearised equations by at most this share of its length.
_ACCEPTED_ERROR = 0.3


def jacobian(function: Callable[[Array], Array], points: Array, scale: Array) -> Array:
    """(T, outputs, m) by central differences. `function` gets the points 2·m times over, side by side."""
    m, count = points.shape
    steps = 1e-6 * scale
    offsets = np.eye(m)[:, :, None] * steps
    moved = points[:, None] + np.concatenate([offsets, -offsets], axis=1)
    forward, backward = np.split(function(moved.reshape(m, -1)).reshape(-1, 2 * m, count), 2, axis=1)
    return ((forward - backward) / (2 * steps)).transpose(2, 0, 1)


def equilibrium(field: Field, start: Array, count: int) -> Array:
    """The stable steady state that each case reaches from `start`, as (m, count); NaN if there is none.

    The method is pseudo-transient continuation: linearly implicit Euler steps, (I/h − J)·Δq = f(q), whose
    length h grows until they are Newton's.
    """
    m = len(start)
    q = np.repeat(start[:, None], count, axis=1)
    sizes, step = np.abs(q), np.full(count, np.inf)
    rest = np.full_like(q, np.nan)
    open_cases = np.arange(count)
    for _ in range(_MOST_STEPS):
        here, h = q[:, open_cases], step[open_cases]
        scale = np.where(sizes[:, open_cases] > 0, sizes[:, open_cases], 1e-3)
        rate = field(here, open_cases)
        slopes = jacobian(lambda points: field(points, np.tile(open_cases, 2 * m)), here, scale)  # noqa: B023
        usable = np.isfinite(rate).all(axis=0) & np.isfinite(slopes).all(axis=(1, 2))
        slopes[~usable], rate[:, ~usable] = -np.eye(m), 0.0
        poles = np.linalg.eigvals(slopes)
        speed = np.maximum(np.abs(poles).max(axis=1), 1e-30)
        # A longer step would converge on an unstable equilibrium too, or make the matrix singular.
        growth = np.maximum(poles.real.max(axis=1), 1e-9 * speed)
        h = np.minimum(np.where(np.isfinite(h), h, 0.5 / speed), 0.5 / growth)
        implicit = np.eye(m) / h[:, None, None] - slopes
        move = _solved(implicit, rate)
        miss = _solved(implicit, np.nan_to_num(field(here + move, open_cases) - move / h, nan=np.inf))
        reach = np.maximum(scale, np.abs(here + move))
        length, error = (np.abs(part / reach).max(axis=0) for part in (move, miss))
        accepted = (error <= _ACCEPTED_ERROR * length) | (length < 1e-10)
        # A small move proves convergence only if h spans the slowest mode, or is at its limit.
        done = (length < _SETTLED) & ((h * np.abs(poles).min(axis=1) > 1) | (h * growth > 0.49))
        q[:, open_cases[accepted]] += move[:, accepted]
        sizes = np.maximum(sizes, np.abs(q))
        is_easy = error < 0.1 * _ACCEPTED_ERROR * length + 1e-10
        step[open_cases] = h * np.where(accepted, np.where(is_easy, 30, 3), 0.2)
        found = open_cases[done & usable & _attracts(poles, speed)]
        rest[:, found] = q[:, found]
        open_cases = open_cases[~done & usable & (reach.max(axis=0) < 1e60)]
        if not open_cases.size:
            break
    return rest


def _solved(matrices: Array, columns: Array) -> Array:
    return np.linalg.solve(matrices, columns.T[:, :, None])[:, :, 0].T.astype(float)


def _attracts(poles: NDArray[np.inexact], speed: Array) -> Mask:
    """Every mode decays, but for those of a conserved quantity, which stand still."""
    slack = 1e-8 * speed[:, None]
    return np.all((poles.real < -1e-7 * np.abs(poles)) | (np.abs(poles) < slack), axis=1)
