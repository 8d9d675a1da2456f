"""Reads the unit dither r and the measurement noise, whose values depend on the seed and the sample alone."""

import threading
from dataclasses import replace
from functools import lru_cache

import numpy as np

from esc_core.arrays import Array
from esc_core.dithers import DITHERS, assumed_moments
from esc_core.dithers.base import CHUNK, STEPS, Waveform, random_stream
from esc_core.dithers.holding import hold_samples
from esc_core.scenario.parameters import PARAMETERS
from esc_core.schema.sections import Setup

# Four tapes of 8 MB: each holds the whole dither of the paper's run.
_TAPE_VALUES = 2**20
_TAPES = 4
_NOISE = STEPS + 1


def waveform_of(setup: Setup) -> Waveform:
    fixed = tuple(pair for pair in setup.dither.brought if not PARAMETERS[f"dither.{pair[0]}"].live)
    dither = replace(setup.dither, a=(), brought=fixed)
    return Waveform(dither, setup.n, hold_samples(setup), setup.run.dt, setup.run.seed)


class Tape:
    """A cache of the first chunks of r, so that a run with another gain does not draw them again."""

    def __init__(self, waveform: Waveform, mean: float, kept_values: int) -> None:
        self._waveform, self._mean, self._part = waveform, mean, DITHERS[waveform.dither.kind]
        # Reserved whole, so memory does not follow the duration. Pages never written cost nothing.
        self._chunks = np.empty((kept_values // (waveform.inputs * CHUNK), waveform.inputs, CHUNK))
        self._carried: list[Array] = []
        self._lock = threading.Lock()

    def first_carried(self) -> Array:
        return self._part.first_carried(self._waveform)

    def chunk(self, index: int, carried: Array) -> tuple[Array, Array]:
        if index >= len(self._chunks):
            s, after = self._part.chunk(self._waveform, index, carried)
            return s - self._mean, after
        with self._lock:
            if index == len(self._carried):
                s, after = self._part.chunk(self._waveform, index, carried)
                np.subtract(s, self._mean, out=self._chunks[index])
                self._carried.append(after)
        return self._chunks[index], self._carried[index]


shared_tape = lru_cache(maxsize=_TAPES)(Tape)


class DitherReader:
    """Reads r forwards in time. A read may start anywhere at or after the start of the one before."""

    def __init__(self, setup: Setup, carried: Array | None = None, start: int = 0) -> None:
        """Without `carried` it starts at 0, and shares a tape with other runs."""
        source = waveform_of(setup), assumed_moments(setup).mean
        self._tape = shared_tape(*source, _TAPE_VALUES) if carried is None else Tape(*source, 0)
        self._first = start // CHUNK
        self._chunks: list[Array] = []
        self._carried = [self._tape.first_carried() if carried is None else carried]

    def carried_at(self, start: int) -> Array:
        """What a new reader needs to go on at sample `start`."""
        self.read(start, 1)
        return self._carried[0]

    def read(self, start: int, count: int) -> Array:
        while (self._first + len(self._chunks)) * CHUNK < start + count:
            chunk, carried = self._tape.chunk(self._first + len(self._chunks), self._carried[-1])
            self._chunks.append(chunk)
            self._carried.append(carried)
        index, offset = divmod(start, CHUNK)
        del self._chunks[: index - self._first], self._carried[: index - self._first]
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
    return random_stream(seed, _NOISE, index).standard_normal(CHUNK)
