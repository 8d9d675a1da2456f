"""A quick sine for long arrays."""

import math

import numpy as np

from esc_core.arrays import Array

_SINE_SERIES = [(-1) ** k * math.tau ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(9)]


def sine_of_turns(turns: Array) -> Array:
    """sin(2π·turns) to 1e-13. NumPy vectorises this series, but not its own sine of doubles."""
    x = turns - 0.25
    x -= np.rint(x)
    x = 0.25 - np.abs(x, out=x)  # the same sine, within a quarter turn of zero
    square = x * x
    total = square * _SINE_SERIES[-1]
    for coefficient in _SINE_SERIES[-2:0:-1]:
        total += coefficient
        total *= square
    total += _SINE_SERIES[0]
    total *= x
    return total
