"""The classical dither: s_i = sin(ω_i·t), at a frequency of its own for each input."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

import numpy as np

from esc_core.arrays import Array
from esc_core.dithers.base import CHUNK, Demands, Dither, Route, Shares, Waveform
from esc_core.dithers.moments import SINUSOID, Moments
from esc_core.numerics.linear import frequency_response
from esc_core.schema.drawing import Pen
from esc_core.schema.parameter import Parameter, Slider
from esc_core.schema.part import Changes
from esc_core.schema.sections import DitherSettings, Setup
from esc_core.schema.values import Vector, refuse

# A beat must be this many times faster than the loop for the loop to average it out.
_SEPARATION = 3
_MOST_LISTED = 3
# Marks of a Golomb ruler: no two pairs have the same sum or difference, so no two sines are confused.
_RULER = (0, 1, 4, 9, 15, 22, 32, 34)

#: A frequency in y, its name, and whether the law relies on it.
_Tone = tuple[float, str, bool]


class Sine(Dither):
    name = "sine"
    label = "Sine"
    frequency_per_input = True
    parameters = (
        Parameter("controller.phase", "φ", "Demodulation phase",
                  "How far each demodulator lags its sine, to match the plant's dynamics.", "per_input", 0.0,
                  "rad", slider=Slider(-3.2, 3.2), live=True, off_by_default=True),
    )  # fmt: skip
    unused = ("dither.hold",)
    against_mismatch = "slow the sine"
    against_lag = "Make 1/ω about 5 times the lag."

    def chunk(self, waveform: Waveform, index: int, carried: Array) -> tuple[Array, Array]:
        times = np.arange(index * CHUNK, (index + 1) * CHUNK) * waveform.dt
        return np.sin(np.outer(waveform.dither.omega, times)), carried

    def moments(self, dither: DitherSettings) -> Moments:
        return SINUSOID

    def check(self, setup: Setup, delays: Sequence[int]) -> None:
        if setup.dither.hold > 0:
            raise refuse("dither.hold", setup.dither.hold, "it must be 0 for a sine dither")

    def recalled(self, setup: Setup, r: Array, start: int, delays: Sequence[int]) -> Array:
        phase = setup.controller.own("phase")
        if not any(phase):
            return r
        sent = (np.arange(start, start + r.shape[1]) - np.array(delays)[:, None]) * setup.run.dt
        return np.sin(np.array(_omega(setup))[:, None] * sent - np.array(phase)[:, None])

    def correlation_time(self, setup: Setup) -> float:
        return max(1 / min(_omega(setup)), setup.run.dt)

    def shares(self, setup: Setup, route: Route) -> Shares:
        omega = np.array(_omega(setup))
        after = np.vectorize(lambda w: frequency_response(route.after, w, setup.run.dt))
        at_map = _arriving(setup, route) * np.exp(1j * np.array(setup.controller.own("phase")))
        # A product of two sines appears at their sum and at their difference; a square, at the sum alone.
        at_sums = (np.outer(at_map, at_map) * after(np.add.outer(omega, omega))).real
        at_differences = (np.outer(at_map, at_map.conj()) * after(np.subtract.outer(omega, omega))).real
        hessian = (at_sums + at_differences) / 2
        np.fill_diagonal(hessian, np.diag(at_sums))
        return Shares((at_map * after(omega)).real, hessian)

    def matched(self, setup: Setup, route: Route) -> tuple[Changes, str] | None:
        after = [frequency_response(route.after, w, setup.run.dt) for w in _omega(setup)]
        lags = -np.angle(_arriving(setup, route) * after)
        if np.cos(lags - setup.controller.own("phase")).min() > 0.9:
            return None
        phase = (lags.round(2) + 0.0).tolist()
        listed = ", ".join(f"{lag:g}" for lag in phase)
        return {"controller.phase": phase}, f"Set the demodulation phase to ({listed}), or slow the sine."

    def averaging(self, setup: Setup, rate: float) -> float:
        """Its products oscillate instead of wandering, so the filter attenuates them as the square."""
        return (rate * self.correlation_time(setup)) ** 2

    def warnings(self, setup: Setup, demands: Demands) -> Iterator[str]:
        tones, washout = _tones(_omega(setup), demands.hessian), setup.controller.washout
        used = [(frequency, name) for frequency, name, demodulated in tones if demodulated]
        nyquist, slow = math.pi / setup.run.dt, _SEPARATION * demands.rate
        (lowest, lowest_name), (highest, highest_name) = min(used), max(used)
        if highest >= nyquist:
            yield (
                f"The sample rate cannot carry the dither: {highest_name} = {highest:.4g} is demodulated, "
                f"and dt = {setup.run.dt:g} carries only up to π/dt = {nyquist:.4g}. Lower ω or dt."
            )
        elif clashes := _clashes(tones, nyquist, slow):
            more = f", and {len(clashes) - _MOST_LISTED} more" if len(clashes) > _MOST_LISTED else ""
            yield (
                f"Dither frequencies collide: {'; '.join(clashes[:_MOST_LISTED])}{more}. "
                "The demodulators cannot tell them apart; keep every ω_i, 2·ω_i and ω_i ± ω_j "
                f"at least {slow:.2g} from the others and from 0."
            )
        elif washout > 0.5 * lowest:
            yield (
                f"The washout, {washout:g}, distorts the dither's effect at {lowest_name} = {lowest:.4g}. "
                "Keep it under a tenth of that."
            )

    def paced(self, setup: Setup, dt: float, wait: float, together: bool) -> Changes:
        if setup.n > len(_RULER):
            return {}
        marks = _RULER[: setup.n]
        spacing = 1 / max(2 * dt, wait / 1.5) / (2 * marks[-1] + 4)
        return {"dither.omega": _on_ruler(marks, spacing), "controller.phase": 0}

    def adopted(self, setup: Setup, sluggish: bool) -> tuple[Changes, str]:
        return {**self.resized(setup, setup.n), "dither.hold": 0}, "ω now has one frequency for each input."

    def resized(self, setup: Setup, inputs: int) -> Changes:
        """Within one octave, so that no harmonic or sum of two lands on a third."""
        marks = _RULER[:inputs]
        first, step = marks[-1] + 4, max(setup.run.dt, setup.dither.hold)
        # Clear of the washout, as far as samples (or a slow plant's hold) can carry twice the highest.
        spacing = min(
            max(0.01 / setup.run.dt, 10 * setup.controller.washout), 1.2 / step / (first + marks[-1])
        )
        return {"dither.omega": _on_ruler(marks, spacing)}

    def tex(self, setup: Setup, pen: Pen) -> tuple[list[str], str, str]:
        text = "Each input is probed at a frequency of its own, which is how their effects are told apart."
        return [pen.in_a_row(lambda i: rf"r_{i}=\sin ω_{i}t")], "", text

    def recalled_tex(self, setup: Setup, i: int, time: str) -> str:
        lagging = any(setup.controller.own("phase"))
        return rf"\sin (ω_{i}({time})−φ_{i})" if lagging else super().recalled_tex(setup, i, time)

    def close_span(self, setup: Setup) -> float:
        return 3 * math.tau / min(_omega(setup))


def _omega(setup: Setup) -> Vector:
    assert isinstance(setup.dither.omega, tuple)
    return setup.dither.omega


def _on_ruler(marks: Sequence[int], spacing: float) -> list[float]:
    return [float(f"{float(f'{spacing:.2g}') * (marks[-1] + 4 + mark):.6g}") for mark in marks]


def _arriving(setup: Setup, route: Route) -> Array:
    """Each sine at the map, as a complex multiple of the one that the controller expects without a phase."""
    gains = [
        frequency_response(*pair, setup.run.dt) for pair in zip(route.before, _omega(setup), strict=True)
    ]
    return np.array(gains) * np.exp(-1j * route.shift * _omega(setup))


def _tones(omega: Vector, uses_curvature: bool) -> list[_Tone]:
    """The frequencies that a quadratic map puts in y."""
    tones = [(w, f"ω{i}", True) for i, w in enumerate(omega, 1)]
    tones += [(2 * w, f"2·ω{i}", uses_curvature) for i, w in enumerate(omega, 1)]
    for (i, first), (j, second) in combinations(enumerate(omega, 1), 2):
        tones.append((first + second, f"ω{i} + ω{j}", uses_curvature))
        tones.append((abs(first - second), f"|ω{i} − ω{j}|", uses_curvature))
    return tones


def _clashes(tones: list[_Tone], nyquist: float, least_gap: float) -> list[str]:
    # Sampling folds the tones of y that lie above the Nyquist frequency back under it.
    folded = sorted((abs(math.remainder(f, 2 * nyquist)), name, used) for f, name, used in tones)
    return [
        f"{first[1]} and {second[1]} (both near {second[0]:.4g})"
        for first, second in pairwise([(0.0, "the offset in y", False), *folded])
        if second[0] - first[0] < least_gap and (first[2] or second[2])
    ]
