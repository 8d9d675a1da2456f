"""The unit dither r and the measurement noise.

Each channel draws each chunk of samples from a random stream of its own, so a sample's value depends
on the seed alone and never on how a run is cut into blocks.
"""

import math
import threading
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from esc_core.arrays import Array
from esc_core.engine.moments import moments
from esc_core.scenario.model import Scenario

CHUNK = 8192
# Four tapes of 8 MB: each holds the whole dither of the paper's run.
_TAPE_VALUES = 2**20
_TAPES = 4

_PHASE, _STEPS, _NOISE = range(3)
_SINE_SERIES = [(-1) ** k * math.tau ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(9)]


def _generator(seed: int, *purpose: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=purpose)))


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


@dataclass(frozen=True)
class Waveform:
    """All that r depends on. Amplitudes, gains and delays are not part of it."""

    inputs: int
    omega: float | tuple[float, ...]
    mean: float
    hold: int
    dt: float
    seed: int

    @classmethod
    def of(cls, scenario: Scenario) -> "Waveform":
        dither, run = scenario.dither, scenario.run
        mean = moments(dither, scenario.controller.demodulation).mean
        hold = min(max(1, run.in_samples(dither.hold)), 2**62)
        return cls(scenario.n, dither.omega, mean, hold, run.dt, run.seed)

    def first_angles(self) -> Array:
        return np.array([_generator(self.seed, _PHASE, i).uniform(0, math.tau) for i in range(self.inputs)])

    def chunk(self, index: int, angles: Array) -> tuple[Array, Array]:
        """r for one chunk, and the Wiener processes' angles at its end, given those at its start."""
        first = index * CHUNK
        if isinstance(self.omega, tuple):
            return np.sin(np.outer(self.omega, np.arange(first, first + CHUNK) * self.dt)), angles
        W = self.walk(index, angles)
        r = sine_of_turns(self.omega / 2 * (1 + sine_of_turns(W / math.tau))) - self.mean  # (11) and (14)
        if self.hold > 1:
            return r[:, np.arange(first, first + CHUNK) // self.hold - (first - 1) // self.hold], W[
                :, -1
            ].copy()
        return r[:, 1:], W[:, -1].copy()

    def walk(self, index: int, angles: Array) -> Array:
        """The Wiener processes: `angles`, then one column for each new value within the chunk."""
        first = index * CHUNK
        W = np.empty((self.inputs, 1 + (first + CHUNK - 1) // self.hold - (first - 1) // self.hold))
        for i in range(self.inputs):
            _generator(self.seed, _STEPS, i, index).standard_normal(out=W[i, 1:])
        W[:, 1:] *= np.sqrt(np.multiply(self.omega, self.dt) * self.hold)
        W[:, 0] = angles
        np.cumsum(W, axis=1, out=W)
        W[:, -1] %= math.tau
        return W


class Tape:
    """Remembers a waveform's first chunks, so that a run with another gain does not draw them again."""

    def __init__(self, waveform: Waveform) -> None:
        self._waveform = waveform
        # Reserved whole, so memory does not follow the duration. Pages never written cost nothing.
        self._chunks = np.empty((_TAPE_VALUES // (waveform.inputs * CHUNK), waveform.inputs, CHUNK))
        self._angles: list[Array] = []
        self._lock = threading.Lock()

    def chunk(self, index: int, angles: Array) -> tuple[Array, Array]:
        if index >= len(self._chunks):
            return self._waveform.chunk(index, angles)
        with self._lock:
            if index == len(self._angles):
                self._chunks[index], after = self._waveform.chunk(index, angles)
                self._angles.append(after)
        return self._chunks[index], self._angles[index]


@lru_cache(maxsize=_TAPES)
def tape(waveform: Waveform) -> Tape:
    return Tape(waveform)


class Dither:
    """Reads r forwards in time. A read may start anywhere at or after the start of the one before."""

    def __init__(self, source: Waveform | Tape, angles: Array, start: int = 0) -> None:
        self._source = source
        self._first = start // CHUNK
        self._chunks: list[Array] = []
        self._angles = [angles]

    def angles_for(self, start: int) -> Array:
        """The angles from which a new reader can go on at sample `start`."""
        self.read(start, 1)
        return self._angles[0]

    def read(self, start: int, count: int) -> Array:
        while (self._first + len(self._chunks)) * CHUNK < start + count:
            chunk, angles = self._source.chunk(self._first + len(self._chunks), self._angles[-1])
            self._chunks.append(chunk)
            self._angles.append(angles)
        index, offset = divmod(start, CHUNK)
        del self._chunks[: index - self._first], self._angles[: index - self._first]
        self._first = index
        stop = offset + count
        chunks = zip(range(0, stop, CHUNK), self._chunks, strict=False)
        parts = [chunk[:, max(offset - first, 0) : stop - first] for first, chunk in chunks]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)


def unit_noise(seed: int, start: int, count: int) -> Array:
    """Standard normal samples `start` to `start + count`."""
    first, offset = divmod(start, CHUNK)
    chunks = [_noise_chunk(seed, index) for index in range(first, (start + count - 1) // CHUNK + 1)]
    return np.concatenate(chunks)[offset : offset + count]


@lru_cache(maxsize=2)
def _noise_chunk(seed: int, index: int) -> Array:
    return _generator(seed, _NOISE, index).standard_normal(CHUNK)
