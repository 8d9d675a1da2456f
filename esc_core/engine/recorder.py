"""Thins solved samples to rows, and keeps what thinning would lose: envelopes and averages."""

from collections.abc import Sequence

import numpy as np

from esc_core.arrays import Array, still
from esc_core.engine.loop import SolvedBlock
from esc_core.laws import LAWS
from esc_core.numerics.filters import lowpass
from esc_core.numerics.history import LONGEST_BLOCK
from esc_core.numerics.symmetric import unpack
from esc_core.scenario.model import Scenario
from esc_core.signals import ALL_SIGNALS

# An average of fewer samples than this is mostly noise, so H_smooth fades in from zero over them.
_FADE_IN = 1000
_STEPS = np.arange(LONGEST_BLOCK + 1, dtype=float)


class Recorder:
    """Records samples `first`, `first + record_every` and so on, with envelopes of the `spans` signals."""

    def __init__(self, scenario: Scenario, first: int, spans: Sequence[str]) -> None:
        self._scenario = scenario
        self._first = first
        self._every = scenario.run.record_every
        self._average = _HessianAverage(scenario)
        self._spans = spans
        self._envelope = _Envelope(self._every)
        self._heights: dict[str, int] = {}
        self._pending: list[Array] = []
        self.rows_taken = 0

    def add(self, block: SolvedBlock) -> None:
        trace, count = block.trace, block.length
        skipped = max(self._first - block.start, 0)
        offset = skipped + (self._first - block.start - skipped) % self._every
        rows = slice(offset, count, self._every)
        signals = {
            "theta": block.theta,
            "y": block.y[None],
            "theta_hat": trace.theta_hat,
            "U": trace.U,
            "G": trace.G,
            "H_hat": trace.H_hat,
            "Gamma": block.theta[:0] if trace.P is None else trace.P,  # inverted once the rows are taken
            "dither": block.dither,
            "theta_seen": block.theta_seen,
            "e": trace.e[None],
            "z": trace.z,
            "I": trace.I,
        }
        picked = {name: values[:, rows] for name, values in signals.items()}
        picked["D_hat"] = still(block.delays * self._scenario.run.dt, picked["y"].shape[1])
        if block.uses_process_model is not None:
            ones = np.ones(picked["y"].shape)
            picked["process_model"] = block.uses_process_model * ones
            picked["plant_settling"] = block.plant_settling * self._scenario.run.dt * ones
        own = trace.H_smooth
        picked["H_smooth"] = self._average.add(block, rows) if own is None else own[:, rows]
        if not self._heights:
            self._heights = {name: len(values) for name, values in picked.items()}
            for suffix in ("low", "high", "mean"):
                self._heights |= {f"{name}_{suffix}": len(signals[name]) for name in self._spans}
        if skipped < count:
            spanned = np.concatenate([signals[name][:, skipped:count] for name in self._spans])
            envelope = self._envelope.add(spanned, offset - skipped)
            if offset < count:
                self._pending.append(np.concatenate([*picked.values(), envelope]))

    def take(self) -> dict[str, Array]:
        """The rows recorded since the last call, with time as the first axis."""
        table = np.concatenate([np.empty((sum(self._heights.values()), 0)), *self._pending], axis=1)
        self._pending = []
        numbers = np.arange(self.rows_taken, self.rows_taken + table.shape[1])
        self.rows_taken += table.shape[1]
        signals = {"time": (self._first + numbers * self._every) * self._scenario.run.dt}
        top = 0
        for name, height in self._heights.items():
            signals[name] = self._shaped(name, table[top : top + height])
            top += height
        return signals

    def _shaped(self, name: str, values: Array) -> Array:
        if name == "Gamma":
            return gamma_rows(self._scenario, values)
        signal = ALL_SIGNALS.get(name) or ALL_SIGNALS.get(name.rpartition("_")[0])
        shape = signal.shape if signal else "vector"
        if shape == "matrix":
            return unpack(values, self._scenario.n)
        return values[0].copy() if shape == "scalar" else values.T.copy()


def gamma_rows(scenario: Scenario, P: Array) -> Array:
    """Γ as (rows, n, n) from the packed P. A law that has none leaves it at Γ(0)."""
    if not len(P):
        return np.tile(scenario.controller.gamma0, (P.shape[1], 1, 1))
    with np.errstate(all="ignore"):
        return LAWS[scenario.controller.law].gamma(scenario, P)


class _HessianAverage:
    """The mean of the raw Ĥ so far, forgetting at the rate ω_r. Unlike Γ⁻¹ it owes nothing to Γ(0)."""

    def __init__(self, scenario: Scenario) -> None:
        self._filter = lowpass(scenario.run.dt, scenario.controller.omega_r)
        self._decay = scenario.run.dt * scenario.controller.omega_r
        self._decays = np.exp(-self._decay * _STEPS)
        self._sum = np.zeros(scenario.n * (scenario.n + 1) // 2)
        self._samples = 0

    def add(self, block: SolvedBlock, rows: slice) -> Array:
        trace, steps = block.trace, _STEPS[rows]
        if block.active.waiting:
            sums, steps = self._sum[:, None], 0 * steps
        elif trace.P is not None and trace.P_filter and trace.P_filter.shares == self._filter.shares:
            # Γ⁻¹ is this very filter from another start, and the difference only decays.
            gap = self._sum - trace.P[:, 0]
            sums = trace.P[:, rows] + gap[:, None] * self._decays[rows]
            self._sum = trace.P[:, block.length] + gap * self._decays[block.length]
        else:
            path = self._filter.path(self._sum, trace.H_hat)
            sums, self._sum = path[:, rows], path[:, block.length].copy()
        weights = np.expm1(-self._decay * np.maximum(self._samples + steps, _FADE_IN))
        self._samples += 0 if block.active.waiting else block.length
        return sums / -weights


class _Envelope:
    """The least, greatest and mean value over the samples after one row, up to and including the next."""

    def __init__(self, every: int) -> None:
        self._every = every
        #: The low, high and sum of the samples since the last row, if there are any.
        self._open: Array | None = None
        self._is_first = True

    def add(self, values: Array, first_row: int) -> Array:
        """Lows, highs and means, stacked, for the rows at `first_row`, `first_row + every` and so on."""
        channels, length = values.shape
        starts = np.arange(first_row + 1 - self._every, length, self._every)
        starts[0] = 0
        spans = np.empty((3, channels, len(starts)))
        for k, combine in enumerate((np.minimum, np.maximum, np.add)):
            span = combine.reduceat(values, starts, axis=1, out=spans[k])
            if self._open is not None:
                combine(span[:, 0], self._open[k], out=span[:, 0])
        rows = len(range(first_row, length, self._every))
        self._open = spans[:, :, -1] if len(starts) > rows else None
        # The very first row has only its own sample.
        spans[2, :, int(self._is_first) : rows] /= self._every
        self._is_first = False
        return spans[:, :, :rows].reshape(3 * channels, rows)
