"""Dither and demodulators do not wait for y, so a live controller works them out many samples at a time."""

from collections.abc import Iterator
from itertools import repeat

from esc_core.engine.seeker import Seeker
from esc_core.laws.steering import Probe

_SAMPLES = 256

#: A probe and the sample's column in it, its dither, the dither that its reading should answer, and whether
#: that reading counts.
Ahead = tuple[Probe, int, list[float], list[float], bool]


def samples_ahead(seeker: Seeker) -> Iterator[Ahead]:
    """Take one for each sample that the seeker moves on."""
    while True:
        count = int(min(_SAMPLES, seeker.phase.until - seeker.sample, seeker.horizon()))
        probe, echo = seeker.probe(count), seeker.echo
        dither, returning = probe.dither.T.tolist(), (seeker.phase.a_returning * echo.recalled).T.tolist()
        counting = repeat(True) if echo.used is None else echo.used.tolist()
        yield from zip(repeat(probe), range(count), dither, returning, counting)
