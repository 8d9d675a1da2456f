"""Linear recursions solved for many samples at once, by matrix products over short pieces."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import accumulate

import numpy as np

from esc_core.arrays import Array
from esc_core.numerics.history import LONGEST_BLOCK

PIECE = 32
_DOUBLINGS = (1, 2, 4, 8, 16)
_LAG = np.maximum(np.arange(PIECE) - np.arange(PIECE)[:, None], 0)


def step_share(rate: float, dt: float) -> float:
    """α: the share of the gap that a first-order filter of this rate closes in one sample."""
    return -math.expm1(-rate * dt)


class Recursion:
    """x[t+1] = A·x[t] + B·u[t], with A as (channels, states, states) and B as (channels, states, inputs).

    Only non-negative powers of A appear, so nothing overflows however fast a stable filter is.
    `wanted` picks the states whose paths are worked out.
    """

    def __init__(self, A: Array, B: Array, wanted: slice = slice(None)) -> None:
        channels, (states, inputs) = len(A), B.shape[-2:]
        # The powers of A stand one below another, so that a single product doubles their number.
        powers = np.empty((channels, PIECE + 1, states, states))
        powers[:, 0], powers[:, 1], tall = np.eye(states), A, powers.reshape(channels, -1, states)
        for k in _DOUBLINGS:
            known = (k + 1) * states
            np.matmul(tall[:, states:known], powers[:, k], out=tall[:, known : known + k * states])
        powers[np.abs(powers) < 1e-150] = 0.0  # subnormal numbers are slow
        # impulse[:, :, k] is the state k steps after a unit went into each input.
        impulse = np.zeros((channels, inputs, PIECE + 1, states))
        impulse[:, :, 1:] = (tall[:, :-states] @ B).swapaxes(1, 2).reshape(channels, inputs, PIECE, states)
        from_inputs = impulse[..., wanted].take(_LAG, axis=2).swapaxes(1, 2)
        from_start = powers[:, :-1, wanted].transpose(0, 3, 1, 2).reshape(channels, states, -1)
        from_inputs = from_inputs.reshape(channels, PIECE * inputs, -1)
        self._response = np.concatenate([from_inputs, from_start], axis=1)
        self._to_end = impulse[:, :, :0:-1].swapaxes(1, 2).reshape(channels, -1, states).copy()
        self._across_piece = powers[:, -1]

    @cached_property
    def _between_pieces(self) -> "Recursion":
        """The states at the pieces' starts follow a recursion of the same form."""
        A = self._across_piece
        return Recursion(A, np.eye(A.shape[-1]))

    @cached_property
    def _leaps(self) -> list[Array]:
        """What carries a row of states across 1, 2, 4, … pieces."""
        return list(accumulate(_DOUBLINGS[1:], lambda leap, _: leap @ leap, initial=self._across_piece.mT))

    def _starts(self, start: Array, gains: Array) -> Array:
        """The state at each piece's start, from what each piece's inputs add to the state at its end."""
        if gains.shape[1] >= PIECE:
            return self._between_pieces.path(start, gains)
        # For a few pieces a prefix scan is quicker: each pass doubles how many are summed in.
        starts = np.concatenate([start[:, None], gains], axis=1)
        for k, leap in zip(_DOUBLINGS[: gains.shape[1].bit_length()], self._leaps, strict=False):
            starts[:, k:] += starts[:, :-k] @ leap
        return starts

    def path(self, start: Array, u: Array) -> Array:
        """x[0..T] as (channels, T + 1, states), from x[0] and u as (channels, T, inputs)."""
        channels, length, inputs = u.shape
        whole, rest = divmod(length, PIECE)
        width = PIECE * inputs
        # Each row holds one piece's inputs, then the state at its start.
        pieces = np.empty((channels, whole + 1, width + start.shape[1]))
        pieces[:, whole] = 0.0
        if rest:
            pieces[:, whole, : rest * inputs] = u[:, whole * PIECE :].reshape(channels, -1)
        if whole:
            body = u[:, : whole * PIECE].reshape(channels, whole, width)
            pieces[:, :whole, :width] = body
            pieces[:, :, width:] = self._starts(start, body @ self._to_end)
        else:
            pieces[:, 0, width:] = start
        return (pieces @ self._response).reshape(channels, (whole + 1) * PIECE, -1)[:, : length + 1]


class _SlowLowpass:
    """x += α·(u − x) more quickly for a small α. With λ = 1 − α, a sum scaled by λ⁻ᵏ joins pieces."""

    #: The range of α. λ⁻ᵏ then stays under 1e78 across the longest block.
    LEAST, MOST = 1e-60, 0.0215
    _PIECE = 16

    def __init__(self, share: float) -> None:
        decay, lag = 1 - share, _LAG[: self._PIECE, : self._PIECE]
        self._share, self._response = share, np.triu(share * decay**lag)
        self._to_end = self._response[:, -1].copy()
        self._powers = decay ** np.arange(0, LONGEST_BLOCK + 1, self._PIECE)
        self._as_input = self._powers * (decay / share)

    def path(self, start: Array, u: Array) -> Array:
        (channels, length), piece = u.shape, self._PIECE
        joins = length // piece
        # Each piece starts from 0, and what came before goes in with its first input.
        inputs = np.empty((channels, (joins + 1) * piece))
        inputs[:, 0], inputs[:, 1 : length + 1], inputs[:, length + 1 :] = start / self._share, u, 0.0
        pieces = inputs.reshape(-1, piece)
        ends = pieces.dot(self._to_end).reshape(channels, -1)[:, :joins] / self._powers[:joins]
        np.add.accumulate(ends, axis=1, out=ends)
        ends *= self._as_input[:joins]
        inputs[:, piece::piece] += ends
        path = pieces.dot(self._response).reshape(channels, -1)
        path[:, 0] = start
        return path[:, : length + 1]


class Lowpass:
    """x += α·(u − x), with one α for all channels or one for each."""

    def __init__(self, shares: tuple[float, ...]) -> None:
        self.shares = shares
        self._shares = np.array(shares[0] if len(shares) == 1 else shares)

    def path(self, start: Array, u: Array) -> Array:
        """(channels, T + 1): column t is the state before sample t, and column t + 1 the state after."""
        if u.shape[1] == 1:
            return np.array((start, start + self._shares * (u.ravel() - start))).T
        return self._long_path(start, u)

    @cached_property
    def _long_path(self) -> Callable[[Array, Array], Array]:
        share, *others = set(self.shares)
        if not others and _SlowLowpass.LEAST < share < _SlowLowpass.MOST:
            return _SlowLowpass(share).path
        column = self._shares.reshape(-1, 1, 1)
        recursion = Recursion(1 - column, column)
        return lambda start, u: recursion.path(start[:, None], u[:, :, None])[:, :, 0]


@lru_cache(maxsize=64)
def lowpass(dt: float, *rates: float) -> Lowpass:
    return Lowpass(tuple(step_share(rate, dt) for rate in rates))
