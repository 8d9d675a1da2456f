"""What an output is regressed on: each input and disturbance through a chain of lags, and the time."""

import math
from dataclasses import astuple
from functools import cache
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array, Indices
from esc_core.estimation.laguerre import chain_derivative, lag_chain
from esc_core.laws.least_squares.process.options import OPTIONS

#: A signal itself, and the output of each lag of its chain.
STAGES = OPTIONS.order + 1
# The hyperparameters that do not belong to one signal.
_SHARED = 5


class Hyperparameters(NamedTuple):
    """`ProcessOptions` says what each is. The last three have a value for each signal."""

    signal: float
    walk: float
    misfit: float
    startup: float
    drift: float
    scale: Array
    lag: Array
    direct: Array

    @classmethod
    def of(cls, logarithms: Array) -> "Hyperparameters":
        values = np.exp(logarithms)
        return cls(*values[:_SHARED].tolist(), *values[_SHARED:].reshape(3, -1))

    def weights(self) -> Array:
        """Of each stage of each signal, as (stages, signals)."""
        weights = np.ones((STAGES, len(self.scale)))
        weights[0] = self.direct
        return weights * (self.scale / math.sqrt(OPTIONS.order))


@cache
def priors(signals: int) -> tuple[Array, Array, Array, Array]:
    """The mean, spread, lowest and highest value of the logarithms that `Hyperparameters.of` takes."""
    each = np.array([astuple(getattr(OPTIONS, name)) for name in Hyperparameters._fields])
    median, spread, low, high = each.repeat([1] * _SHARED + [signals] * 3, axis=0).T
    return np.log(median), spread, np.log(low), np.log(high)


def places(name: str, signals: int) -> slice:
    """Where a hyperparameter that each signal has lies among the logarithms."""
    first = _SHARED + (Hyperparameters._fields.index(name) - _SHARED) * signals
    return slice(first, first + signals)


def filtered(signal: Array, lag: float, order: int) -> Array:
    """Each row's mean of the chain of lags, as (stages, rows), for a signal as (rows, steps in a row)."""
    chain = lag_chain(signal.ravel(), lag * signal.shape[1], order)
    return chain.reshape(order + 1, *signal.shape).mean(axis=2)


class Features:
    """`signals` is as `Rows` has it, and only the rows `kept` are regressed."""

    def __init__(self, signals: Array, kept: Indices, hyper: Hyperparameters) -> None:
        self._weights, self._lags, self._kept = hyper.weights(), hyper.lag.tolist(), kept
        self.steps = signals.shape[2]
        self._chains = np.stack(
            [filtered(*each, STAGES) for each in zip(signals, self._lags, strict=True)], 1
        )
        #: Before the weights, as (stages, signals, rows).
        self.stages = self._chains[:-1]
        weighted = (self.stages[..., kept] * self._weights[..., None]).reshape(-1, len(kept))
        self.age = signals.shape[1] - 1.0 - kept
        #: A row for each kept row of samples.
        self.matrix = np.vstack([weighted, self.age * hyper.drift]).T

    def at_present(self, stages: Array) -> Array:
        """The features for filter outputs as (stages, signals, T). One stage stands for the steady state."""
        weighted = (stages * self._weights[..., None]).reshape(self._weights.size, -1)
        return np.vstack([weighted, np.zeros(weighted.shape[1])]).T

    def derivatives(self) -> tuple[Indices, Array, Array]:
        """Columns of `matrix`, their derivatives, and which hyperparameters' logarithms each is taken by."""
        by_lag = [
            chain_derivative(self._chains[:, i, self._kept], lag * self.steps)
            for i, lag in enumerate(self._lags)
        ]
        weighted = (np.stack(by_lag, axis=1) * self._weights[..., None])[1:]
        columns, owners = _derivative_layout(len(self._lags))
        return columns, np.hstack([self.matrix, weighted.reshape(-1, len(self._kept)).T]), owners


@cache
def _derivative_layout(signals: int) -> tuple[Indices, Array]:
    """Every column is proportional to its weight. The chain's columns follow again, for the lag."""
    weighted, chain = STAGES * signals, np.arange(signals, STAGES * signals)
    owners, each = np.zeros((weighted + 1 + len(chain), _SHARED + 3 * signals)), np.eye(signals)
    owners[:weighted, places("scale", signals)] = np.tile(each, (STAGES, 1))
    owners[:signals, places("direct", signals)] = each
    owners[weighted, Hyperparameters._fields.index("drift")] = 1
    owners[weighted + 1 :, places("lag", signals)] = np.tile(each, (OPTIONS.order, 1))
    return np.concatenate([np.arange(weighted + 1), chain]), owners
