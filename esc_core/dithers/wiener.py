"""The paper's dither, (11) and (14): s_i = sin(ωπ(1 + sin W_i)), with a Wiener process W_i for each input."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.dithers import holding
from esc_core.dithers.base import CHUNK, START, Demands, Dither, Route, Shares, Waveform, random_stream
from esc_core.dithers.moments import Moments
from esc_core.numerics.sines import sine_of_turns
from esc_core.schema.drawing import Pen
from esc_core.schema.part import Changes
from esc_core.schema.sections import DitherSettings, Setup
from esc_core.schema.values import refuse

# Below this it barely moves, and its demodulators divide by almost nothing. Above the other, the grid over
# which its moments are summed grows too long.
SLOWEST, FASTEST = 1e-3, 1e5
# A faster one forgets its past within any practical step, like this one.
_FASTEST_RESOLVED = 1e3


class Wiener(Dither):
    name = "wiener"
    label = "Wiener"
    parameters = (holding.SETTLE,)
    against_mismatch = "hold the dither for 4 times the mismatch"
    against_lag = "Make the dither's hold about 5 times the lag."
    omega_factors = (0.1, 0.3, 1, 3, 10)

    def first_carried(self, waveform: Waveform) -> Array:
        """The processes' angles."""
        return np.array(
            [random_stream(waveform.seed, START, i).uniform(0, math.tau) for i in range(waveform.inputs)]
        )

    def chunk(self, waveform: Waveform, index: int, carried: Array) -> tuple[Array, Array]:
        W, first, hold = walk(waveform, index, carried), index * CHUNK, waveform.hold
        s = sine_of_turns(_omega(waveform.dither) / 2 * (1 + sine_of_turns(W / math.tau)))
        if hold <= 1:
            return s[:, 1:], W[:, -1].copy()
        return s[:, np.arange(first, first + CHUNK) // hold - (first - 1) // hold], W[:, -1].copy()

    def moments(self, dither: DitherSettings) -> Moments:
        return wiener_moments(_omega(dither))

    def check(self, setup: Setup, delays: Sequence[int]) -> None:
        if not SLOWEST <= _omega(setup.dither) <= FASTEST:
            rule = f"a Wiener dither needs it between {SLOWEST:g} and {FASTEST:g}"
            raise refuse("dither.omega", setup.dither.omega, rule)
        holding.check_settle(setup, delays)

    def used(self, setup: Setup, start: int, count: int, delays: Sequence[int]) -> tuple[Mask, float] | None:
        return holding.settled_readings(setup, start, count, delays)

    def correlation_time(self, setup: Setup) -> float:
        kept = float(_correlation(setup, np.ones(1), 1)[0]) ** 2
        return setup.run.dt * holding.hold_samples(setup) * (1 + kept) / max(1 - kept, 1e-12)

    def shares(self, setup: Setup, route: Route) -> Shares:
        return holding.shares(setup, route, lambda holds, power: _correlation(setup, holds, power))

    def matched(self, setup: Setup, route: Route) -> tuple[Changes, str] | None:
        return holding.matched(setup, route)

    def warnings(self, setup: Setup, demands: Demands) -> Iterator[str]:
        memory = self.correlation_time(setup)
        if setup.controller.washout * memory > 1:
            yield f"The washout is so fast that it removes the dither too. Keep it under {0.2 / memory:.2g}."

    def paced(self, setup: Setup, dt: float, wait: float, together: bool) -> Changes:
        omega = max(_omega(setup.dither), _white_omega(dt))
        return {"dither.omega": omega, **holding.paced(dt, wait, together)}

    def adopted(self, setup: Setup, sluggish: bool) -> tuple[Changes, str]:
        # A plant with dynamics needs each value for as long as a sine's half period gave it.
        hold = float(f"{np.pi / np.max(setup.dither.omega):.2g}") if sluggish else 0
        omega = _white_omega(setup.run.dt)
        changes = {"dither.omega": omega, "dither.hold": hold}
        return changes, "ω and the hold were set to suit a Wiener dither."

    def tex(self, setup: Setup, pen: Pen) -> tuple[list[str], str, str]:
        mean = r"−\mathrm{E}[\sin η_i]" if setup.controller.demodulation == "exact" else ""
        text = "Each input has a random walk W of its own, which is how their effects are told apart."
        text += " Each value is held for a while." * bool(setup.dither.hold)
        text += " The first readings after each change are not used." * bool(holding.settle_samples(setup))
        return [rf"r_i=\sin η_i{mean}", r"η_i=ωπ(1+\sin W_i(ωt))"], "11, 14", text

    def close_span(self, setup: Setup) -> float:
        return 15 * setup.dither.hold


def _omega(dither: DitherSettings) -> float:
    assert not isinstance(dither.omega, tuple)
    return dither.omega


def _white_omega(dt: float) -> float:
    """An ω at which successive samples are nearly independent."""
    return min(max(10, round(0.1 / dt)), 10_000)


def walk(waveform: Waveform, index: int, angles: Array) -> Array:
    """The Wiener processes: `angles`, then one column for each new value within the chunk."""
    first, hold = index * CHUNK, waveform.hold
    W = np.empty((waveform.inputs, 1 + (first + CHUNK - 1) // hold - (first - 1) // hold))
    for i in range(waveform.inputs):
        waveform.random(i, index).standard_normal(out=W[i, 1:])
    W[:, 1:] *= math.sqrt(_omega(waveform.dither) * waveform.dt * hold)
    W[:, 0] = angles
    np.cumsum(W, axis=1, out=W)
    W[:, -1] %= math.tau
    return W


@lru_cache(maxsize=64)
def wiener_moments(omega: float) -> Moments:
    """For W uniform on the circle."""
    # The midpoint rule is exact on a circle once it resolves the highest harmonic of s⁴, near 4πω.
    points = 256 + math.ceil(7 * omega)
    angle = (np.arange(points) + 0.5) * (np.pi / points)
    # The phase sweeps 0 to 2πω, so a slow dither never reaches ±1.
    last = 2 * math.pi * omega
    extremes = min(0.0, math.sin(min(last, 3 * math.pi / 2))), math.sin(min(last, math.pi / 2))
    return Moments.of(np.sin(omega * np.pi * (1 + np.cos(angle))), *extremes)


def _correlation(setup: Setup, holds: Array, power: int) -> Array:
    """The correlation between values of r, raised to `power`, that are a whole number of holds apart."""
    omega = _omega(setup.dither)
    spectrum = _spectrum(min(omega, _FASTEST_RESOLVED), power)
    # Harmonic k of a function of W decays as exp(−k²·variance/2).
    decay = np.arange(1, len(spectrum) + 1) ** 2 * (omega * setup.run.dt * holding.hold_samples(setup) / 2)
    return np.exp(-np.outer(holds, decay)) @ spectrum


@lru_cache(maxsize=16)
def _spectrum(omega: float, power: int) -> Array:
    """The share of the variance of r^power in each harmonic of W."""
    angle = np.linspace(0, 2 * np.pi, 64 + 16 * round(omega), endpoint=False)
    s = np.sin(omega * np.pi * (1 + np.sin(angle)))
    energy = np.abs(np.fft.rfft((s - s.mean()) ** power)[1:]) ** 2
    return energy / energy.sum()
