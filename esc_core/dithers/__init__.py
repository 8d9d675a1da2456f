"""The dithers. Each is one file, and one line in this table."""

from esc_core.dithers.base import Dither
from esc_core.dithers.moments import SINUSOID, Moments
from esc_core.dithers.sine import Sine
from esc_core.dithers.wiener import Wiener
from esc_core.schema.part import table
from esc_core.schema.sections import Setup

DITHERS: dict[str, Dither] = table(
    [
        Wiener(),
        Sine(),
    ]
)


def true_moments(setup: Setup) -> Moments:
    return DITHERS[setup.dither.kind].moments(setup.dither)


def assumed_moments(setup: Setup) -> Moments:
    """The moments that the controller works with. A sinusoid's give the paper's constants, (12) and (18)."""
    return SINUSOID if setup.controller.demodulation == "printed" else true_moments(setup)
