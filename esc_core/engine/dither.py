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


def _generator(seed: int, *purpose: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=purpose)))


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
        before = (first - 1) // self.hold
        W = np.empty((self.inputs, 1 + (first + CHUNK - 1) // self.hold - before))
        for i in range(self.inputs):
            _generator(self.seed, _STEPS, i, index).standard_normal(out=W[i, 1:])
        W[:, 1:] *= math.sqrt(self.omega * self.dt * self.hold)
        W[:, 0] = angles
        np.cumsum(W, axis=1, out=W)
        angles = W[:, -1] = W[:, -1] % math.tau
        # s = sin(ωπ(1 + sin W)) of (11) and (14), in place.
        r = np.sin(W, out=W)
        r += 1
        r *= self.omega * np.pi
        np.sin(r, out=r)
        r -= self.mean
        held = r[:, 1:] if self.hold == 1 else r[:, np.arange(first, first + CHUNK) // self.hold - before]
        return held, angles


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
        head = self._chunks[0][:, offset : offset + count]
        missing = count - head.shape[1]
        return np.concatenate([head, self._chunks[1][:, :missing]], axis=1) if missing else head


def unit_noise(seed: int, start: int, count: int) -> Array:
    """Standard normal samples `start` to `start + count`."""
    first, offset = divmod(start, CHUNK)
    chunks = [_noise_chunk(seed, index) for index in range(first, (start + count - 1) // CHUNK + 1)]
    return np.concatenate(chunks)[offset : offset + count]


@lru_cache(maxsize=2)
def _noise_chunk(seed: int, index: int) -> Array:
    return _generator(seed, _NOISE, index).standard_normal(CHUNK)
