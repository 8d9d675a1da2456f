"""Dither and demodulators do not wait for y, so a live controller works them out many samples at a time."""

from collections.abc import Iterator

from esc_core.engine.seeker import Seeker
from esc_core.laws.steering import Probe

_SAMPLES = 256

#: One sample's probe, the dither that its reading should answer, and whether that reading counts.
Ahead = tuple[Probe, list[float], bool]


def samples_ahead(seeker: Seeker) -> Iterator[Ahead]:
    """Take one for each sample that the seeker moves on."""
    while True:
        count = int(min(_SAMPLES, seeker.phase.until - seeker.sample, seeker.horizon()))
        (dither, ahead), echo = seeker.probe(count), seeker.echo
        columns = zip(*(part.T[:, :, None].copy() for part in (dither, *ahead)), strict=True)
        probes = [Probe(sample[0], sample[1:]) for sample in columns]
        counting = [True] * count if echo.used is None else echo.used.tolist()
        yield from zip(probes, (seeker.phase.a_returning * echo.recalled).T.tolist(), counting, strict=True)
