"""The control law, written once. Equation numbers are those of arXiv:2502.00861.

`advance` is a pure function of a block of measurements. The simulator calls it on thousands of samples
and the online controller on one. It sees y and the controller's own signals, and nothing of the plant.
"""

from dataclasses import dataclass

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.engine.integrator import Motion
from esc_core.engine.symmetric import times
from esc_core.engine.tuning import Tuning


@dataclass(frozen=True, slots=True)
class State:
    """What the controller carries from one sample to the next. Matrices are packed."""

    #: ȳ of the washout; empty until the first measurement.
    y_mean: Array
    #: G and then Ĥ, behind the low-pass.
    smoothed: Array
    #: Γ⁻¹, in which the Riccati equation is linear.
    P: Array
    #: The state of the filter c/(s + c).
    U: Array
    theta_hat: Array


@dataclass(slots=True)
class Trace:
    """A block's signals, with a column for each sample. The state's paths have one more, for the end."""

    e: Array
    G: Array
    H_hat: Array
    #: Ĥ as the law uses it: behind the low-pass, if there is one.
    H_filtered: Array
    z: Array
    I: Array
    y_mean: Array
    smoothed: Array
    P: Array
    motion: Motion
    #: Where the curvature floor acted, if there is one.
    floored: Mask | None = None
    #: The first sample at which Γ, or the demand, is no longer finite. Nothing from there on is valid.
    escape: int | None = None

    def state_after(self, count: int) -> State:
        paths = self.y_mean, self.smoothed, self.P, self.motion.filtered, self.motion.theta_hat
        return State(*[path[:, count].copy() for path in paths])


def advance(tuning: Tuning, state: State, y: Array, M: Array, N: Array, trial: Array, I: Array) -> Trace:
    """One block of the loop. `trial` is θ̂ over the block, and `I` the predictor's integral along it."""
    n, count = M.shape
    e, y_mean = _wash_out(tuning, state, y)
    G = M * e  # (10)
    H_hat = N * e  # (16)
    H = H_hat
    if tuning.lowpass:
        smoothed = tuning.lowpass.path(state.smoothed, np.concatenate([G, H_hat]))
        G, H = smoothed[:n, 1:], smoothed[n:, 1:]
    else:
        smoothed = _still(state.smoothed, count)

    floored = escape = None
    if tuning.newton:
        P = tuning.riccati.path(state.P, H)  # (21), for P = Γ⁻¹
        z, definite = tuning.curvature.solve(P[:, :-1], G)  # (19)
        if tuning.curvature.floor:
            floored = ~definite
        elif not definite.all():
            escape = int(definite.argmin())
    else:
        P, z = _still(state.P, count), G

    motion, escape = steer(tuning, state, z, H, trial, I, escape)
    return Trace(e, G, H_hat, H, z, I, y_mean, smoothed, P, motion, floored, escape)


def steer(
    tuning: Tuning, state: State, z: Array, H: Array, trial: Array, I: Array, escape: int | None = None
) -> tuple[Motion, int | None]:
    """The half of `advance` that depends on the trial path other than through y."""
    if tuning.newton:
        demand = -tuning.K * (z + I)  # (33)
    else:
        uphill = -tuning.curvature.sign
        demand = uphill * tuning.K * (z + times(H, I))  # z is G here
    escape = _silence_from(demand, escape)
    return tuning.integrator.move(state.U, trial, demand), escape


def hold(tuning: Tuning, state: State, y: Array, I: Array) -> Trace:
    """Until every channel's dither has come back there is nothing to demodulate: only the washout runs."""
    count = len(y)
    e, y_mean = _wash_out(tuning, state, y)
    zeros = np.zeros_like(I)
    motion = Motion(_still(state.U, count), _still(state.theta_hat, count), zeros)
    H_hat = np.zeros((len(state.P), count))
    smoothed, P = _still(state.smoothed, count), _still(state.P, count)
    return Trace(e, zeros, H_hat, H_hat, zeros, I, y_mean, smoothed, P, motion)


def _wash_out(tuning: Tuning, state: State, y: Array) -> tuple[Array, Array]:
    start = state.y_mean if state.y_mean.size else y[:1]
    if tuning.washout is None:
        return y, _still(start, len(y))
    # Filtering the change from ȳ keeps a large offset in y from costing digits.
    change = y - start
    drift = tuning.washout.path(np.zeros(1), change[None])
    return change - drift[0, :-1], start + drift


def _still(value: Array, count: int) -> Array:
    """The path of a state that does not change, as a view that costs no memory."""
    return np.ndarray((len(value), count + 1), buffer=np.ascontiguousarray(value), strides=(8, 0))


def _silence_from(demand: Array, escape: int | None) -> int | None:
    """Zero the demand once it is invalid, since a NaN would spread backwards through a matrix product."""
    if not np.isfinite(demand).all():
        first = int(np.isfinite(demand).all(axis=0).argmin())
        escape = first if escape is None else min(escape, first)
    if escape is not None:
        demand[:, escape:] = 0.0
    return escape
