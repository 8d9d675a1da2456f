"""Dither and demodulators do not depend on y, so `Controller` computes them many samples at a time."""

from collections.abc import Iterator
from itertools import repeat

from esc_core.engine.controller_core import ControllerCore
from esc_core.laws.running import PreparedBlock

_SAMPLES = 256

#: A prepared block, a sample's column in it, its dither and delayed dither, and whether its reading counts.
Ahead = tuple[PreparedBlock, int, list[float], list[float], bool]


def samples_ahead(core: ControllerCore) -> Iterator[Ahead]:
    """Take one for each sample that the core moves on."""
    while True:
        count = int(min(_SAMPLES, core.active.until - core.sample, core.horizon()))
        prepared, unit = core.prepare(count), core.delayed_dither
        dither, delayed = prepared.dither.T.tolist(), (core.active.a_delayed * unit.recalled).T.tolist()
        counting = repeat(True) if unit.used is None else unit.used.tolist()
        yield from zip(repeat(prepared), range(count), dither, delayed, counting)
