"""What a dither is: a probing signal s of about unit size for each input.

The controller sends a·(s − E[s]).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.dithers.moments import Moments
from esc_core.numerics.linear import Chain
from esc_core.schema.drawing import Pen
from esc_core.schema.part import Changes, Part
from esc_core.schema.sections import DitherSettings, Setup

#: A dither is drawn this many samples at a time, so that no value depends on how a run is cut into blocks.
CHUNK = 8192
#: What a random stream is for. The noise has the stream after these.
START, STEPS = 0, 1


def random_stream(seed: int, *purpose: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=purpose)))


@dataclass(frozen=True)
class Waveform:
    """All that the signal depends on. Settings that an event can change are left out of `dither`."""

    dither: DitherSettings
    inputs: int
    #: How many samples each value lasts.
    hold: int
    dt: float
    seed: int

    def random(self, channel: int, index: int) -> np.random.Generator:
        """A stream of its own for one input's values in one chunk."""
        return random_stream(self.seed, STEPS, channel, index)


class Route(NamedTuple):
    """The linear dynamics between the dither and the demodulators."""

    #: The linear systems before the map, for each input, and those after it.
    before: Sequence[Chain]
    after: Chain
    #: For each input, the true delay less the assumed one.
    shift: Array

    @property
    def is_direct(self) -> bool:
        return not (self.shift.any() or self.after or any(self.before))


class Shares(NamedTuple):
    """How much of the gradient (n,) and of the Hessian (n, n) the demodulators recover; 1 is all."""

    gradient: Array
    hessian: Array


class Demands(NamedTuple):
    """What a law asks of its dither."""

    #: The fastest rate at which its estimates or θ̂ move.
    rate: float
    hessian: bool


class Dither(Part, ABC):
    """Only `name`, `label` and the abstract methods must be given."""

    #: Whether dither.omega is one number for each input.
    frequency_per_input: ClassVar[bool] = False
    #: How to slow it, as the end of a sentence: for a wrong delay, and for a lag.
    against_mismatch: ClassVar[str] = "slow the dither"
    against_lag: ClassVar[str] = "Slow the dither."
    #: The multiples of dither.omega that a study of scaling tries.
    omega_factors: ClassVar[tuple[float, ...]] = (0.25, 0.5, 1, 2)

    @abstractmethod
    def chunk(self, waveform: Waveform, index: int, carried: Array) -> tuple[Array, Array]:
        """s for the samples of one chunk, as (n, CHUNK), and the n numbers to carry on to the next."""

    @abstractmethod
    def moments(self, dither: DitherSettings) -> Moments:
        """Those of s, from which the demodulators take their constants."""

    @abstractmethod
    def correlation_time(self, setup: Setup) -> float:
        """Roughly how long it takes to reach an independent value."""

    def first_carried(self, waveform: Waveform) -> Array:
        return np.zeros(waveform.inputs)

    def check(self, setup: Setup, delays: Sequence[int]) -> None:
        """Raise InputError for settings that it cannot run with. `delays` are those assumed, in samples."""
        return

    def recalled(self, setup: Setup, r: Array, start: int, delays: Sequence[int]) -> Array:
        """The signal that y is demodulated with, from sample `start` on. `r` is the delayed unit dither."""
        return r

    def used(self, setup: Setup, start: int, count: int, delays: Sequence[int]) -> tuple[Mask, float] | None:
        """Which of these readings count, and their share of all in the long run. None if all do."""
        return None

    # Its theory. None means that it has none, and the page says so.

    def shares(self, setup: Setup, route: Route) -> Shares | None:
        return None

    def matched(self, setup: Setup, route: Route) -> tuple[Changes, str] | None:
        """Settings that suit these dynamics better, and a sentence that advises them."""
        return None

    def averaging(self, setup: Setup, rate: float) -> float:
        """The share of the variance of its products that a low-pass of this rate leaves."""
        return rate * self.correlation_time(setup) / 2

    def warnings(self, setup: Setup, demands: Demands) -> Iterator[str]:
        yield from ()

    def paced(self, setup: Setup, dt: float, wait: float, together: bool) -> Changes:
        """The fastest settings for samples `dt` apart, and a plant that takes `wait` to settle after a step.

        `together` says that the controller knows the delays, and that they are all equal.
        """
        return {}

    # On the page.

    def adopted(self, setup: Setup, sluggish: bool) -> tuple[Changes, str]:
        """The settings with which to switch to it from the dither of `setup`, and a note on them."""
        return {"dither.omega": float(np.max(setup.dither.omega))}, ""

    def resized(self, setup: Setup, inputs: int) -> Changes:
        return {}

    def tex(self, setup: Setup, pen: Pen) -> tuple[list[str], str, str]:
        """For the diagram: the equations of r, their numbers in the paper, and a sentence on them."""
        sentence = "Each input is probed by a signal of its own, which is how their effects are told apart."
        return [], "", sentence

    def recalled_tex(self, setup: Setup, i: int, time: str) -> str:
        return f"r_{i}({time})"

    def close_span(self, setup: Setup) -> float:
        """A length of time that shows its shape."""
        return 15 * self.correlation_time(setup)
