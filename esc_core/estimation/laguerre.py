"""A chain of equal first-order lags, whose outputs span a Laguerre basis.

A weighted sum of an input and the chain's outputs can follow any stable linear response, also one that first
moves the wrong way, overshoots or rings. Every output settles at the input's value, so the settled gain is
the sum of the weights. Times are in samples.
"""

import math

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.lags import lagged


def lag_chain(signal: Array, lag: float, order: int) -> Array:
    """The signal, and then the output of each of `order` lags in series, stacked on a new first axis."""
    chain = np.empty((order + 1, *signal.shape))
    chain[0] = signal
    for stage in range(order):
        chain[stage + 1] = lagged(chain[stage], lag)
    return chain


def chain_derivative(chain: Array, lag: float) -> Array:
    """The derivative by log(lag) of all stages of `chain` but its last.

    For one stage G = (1 − p)/(1 − p·z⁻¹) with p = e^(−1/lag), dG/dp = −G·(1 − G)/(p·(1 − p)).
    """
    stages = np.arange(len(chain) - 1).reshape(-1, *[1] * (chain.ndim - 1))
    return stages * np.diff(chain, axis=0) / (lag * -math.expm1(-1 / lag))
