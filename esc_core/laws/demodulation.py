"""The loop that the paper's laws share. Equation numbers are those of arXiv:2502.00861.

It washes y out, demodulates G and Ĥ, asks a `Rule` what to demand, and filters and integrates that.
"""

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from esc_core.arrays import Array, Mask, all_of, still, surely_within
from esc_core.dithers import assumed_moments
from esc_core.laws.base import Scales
from esc_core.laws.demodulators import demodulators
from esc_core.laws.running import (
    ActiveSettings,
    DelayedDither,
    Divergence,
    LawTrace,
    PreparedBlock,
    RunningLaw,
    State,
)
from esc_core.numerics.filters import Lowpass, lowpass
from esc_core.numerics.history import LONGEST_BLOCK, History
from esc_core.numerics.integrator import Integrator
from esc_core.numerics.symmetric import Curvature
from esc_core.schema.sections import Setup


@dataclass(frozen=True, slots=True)
class Gains:
    """The settings in force, in the form that a rule uses."""

    setup: Setup
    #: A column, so that it broadcasts over time.
    K: Array
    #: The filter of rate ω_r.
    riccati: Lowpass
    curvature: Curvature


class Direction(NamedTuple):
    z: Array
    #: The paths of the rule's own state, each with a column for the end. One named "P" is recorded as Γ⁻¹.
    paths: State
    #: Where Γ could be used as it stands. Elsewhere it is floored or, without a floor, has escaped.
    definite: Mask | None = None
    #: The filter that gave P from Ĥ, if that is all there is to it. It saves the recorder averaging Ĥ.
    P_filter: Lowpass | None = None
    #: If the rule is not linear, roughly how strongly each demand falls as θ̂ rises. It saves passes.
    stiffness: Array | None = None


class Rule(Protocol):
    """What tells one demodulating law from another."""

    def direction(self, gains: Gains, state: State, G: Array, H: Array) -> Direction:
        """The signal z, from the estimates."""

    def demand(self, gains: Gains, z: Array, H: Array, I: Array) -> Array:
        """The rate that θ̂ should move at. I is the way that it has gone since y's inputs were sent."""


def first_state(theta0: Array, reach: int, H: Array | float = 0.0) -> State:
    """`H` is the packed value that the low-pass on Ĥ starts from."""
    n = len(theta0)
    return {
        # ȳ of the washout starts at the first reading.
        "y_mean": np.full(1, np.nan),
        # G and then Ĥ, behind the low-pass.
        "smoothed": np.concatenate([np.zeros(n), H + np.zeros(n * (n + 1) // 2)]),
        "U": np.zeros(n),
        "theta_hat": theta0,
        "past_theta_hat": np.broadcast_to(theta0[:, None], (n, reach)),
    }


def tuning_ranges(scales: Scales) -> dict[str, tuple[float, float]]:
    """c is a multiple of the loop's rate."""
    rates = scales.slowest, scales.quickest
    return {"rate": rates, "c": (3.0, 300.0), "washout": (scales.slowest, scales.dither_rate / 5)}


def usual(scales: Scales, rate: float) -> dict[str, float]:
    return {"rate": rate, "c": 30.0, "washout": min(scales.dither_rate / 10, 100 * rate)}


def tuned(at: Mapping[str, float], gain_for_unit_rate: Array) -> dict[str, Any]:
    return {
        "controller.K": at["rate"] * gain_for_unit_rate,
        "controller.c": np.full(len(gain_for_unit_rate), at["rate"] * at["c"]),
        "controller.washout": at["washout"],
    }


class Demodulation(RunningLaw):
    """`linear` says that the demand is −K·I plus something free of I, which one pass then solves."""

    def __init__(self, rule: Rule, state: State, sample: int, linear: bool = False) -> None:
        self._rule, self._linear, self._sample = rule, linear, sample
        self._state = dict(state)
        self.theta_hat = self._state.pop("theta_hat")
        past = self._state.pop("past_theta_hat")
        self._past = History(past, past.shape[1], sample)
        self._used_share = 1.0

    def enter(self, active: ActiveSettings) -> None:
        controller, dt, n = active.setup.controller, active.setup.run.dt, active.setup.n
        self._active = active
        curvature = Curvature(controller.curvature_sign, controller.curvature_floor)
        K = np.array(controller.K)[:, None]
        self._gains = Gains(active.setup, K, lowpass(dt, controller.omega_r), curvature)
        self._moments = assumed_moments(active.setup)
        self._washout = lowpass(dt, controller.washout) if controller.washout else None
        self._lowpass = lowpass(dt, controller.lowpass) if controller.lowpass else None
        self._predicts = controller.compensation == "predictor"
        feedback = controller.K if self._linear and self._predicts else (0.0,) * n
        self._integrator = Integrator(controller.c, feedback, dt, active.bounds)
        is_solved = self._linear and self._integrator.solves_feedback
        #: The latency while no limit is reached.
        self._free_latency = min(active.assumed_delays) * is_solved if self._predicts else LONGEST_BLOCK
        if active.bounds:
            # A larger amplitude needs more room at the bounds.
            self.theta_hat = np.clip(self.theta_hat, active.bounds.low[:, 0], active.bounds.high[:, 0])

    def prepare(self, dither: DelayedDither) -> PreparedBlock:
        ahead: tuple[Array, ...] = demodulators(dither.recalled, self._active.a_delayed, self._moments)
        if dither.used is not None:
            # The readings that count stand in for the others too, so that every rate keeps its meaning.
            self._used_share = dither.used_share
            weight = dither.used[None] / max(dither.used_share, 1e-300)
            ahead = (ahead[0] * weight, ahead[1] * weight, weight)
        return PreparedBlock(self._active.a * dither.sent, ahead)

    def respond(self, prepared: PreparedBlock, guess: Array, y: Array) -> LawTrace:
        M, N, *weight = prepared.ahead
        used = weight[0][0] > 0 if weight else None
        if self._active.setup.controller.spike_limit and (spikes := np.isnan(y)).any():
            used = ~spikes if used is None else used & ~spikes
        e, y_mean = self._wash_out(y, self._washout) if used is None else self._wash_out_some(y, used)
        if self._active.waiting:
            return self._wait(e, y_mean, guess)
        G = M * e  # (10)
        H = H_hat = N * e  # (16)
        paths = {"y_mean": y_mean}
        if self._lowpass:
            paths["smoothed"] = self._lowpass.path(self._state["smoothed"], np.concatenate([G, H_hat]))
            G, H = paths["smoothed"][: len(G), 1:], paths["smoothed"][len(G) :, 1:]
        z, own_paths, definite, P_filter, stiffness = self._rule.direction(self._gains, self._state, G, H)
        if self._predicts and not self._linear:
            self._integrator.expect(stiffness, len(y))
        # θ̂, U and I are stand-ins until `_steer`.
        trace = LawTrace(guess, guess, e, G, H_hat, z, guess, paths | own_paths, own_paths.get("P"))
        trace.P_filter = None if self._lowpass else P_filter
        if definite is not None and self._gains.curvature.floor:
            trace.floored = ~definite
        elif definite is not None and not all_of(definite):
            trace.escape = int(definite.argmin())
        return self._steer(trace, guess)

    def respond_again(self, prepared: PreparedBlock, guess: Array, y: Array, last: LawTrace) -> LawTrace:
        return self._steer(last, guess)

    def _steer(self, trace: LawTrace, guess: Array) -> LawTrace:
        """Fill in the half of the trace that depends on the guess other than through y."""
        H = trace.paths["smoothed"][len(guess) :, 1:] if self._lowpass else trace.H_hat
        trace.I = self._integral(guess)
        demand = self._rule.demand(self._gains, trace.z, H, trace.I)
        trace.escape = _silence_from(demand, trace.escape)
        # At a limit, the integrator may as well try again by itself if no other pass is needed.
        is_last = self._active.bounds and guess.shape[1] <= self._free_latency + 1
        tolerance = self.tolerance(self._active.a) if is_last else None
        motion = self._integrator.move(self._state["U"], guess, demand, tolerance)
        trace.latency = self._free_latency if motion.is_solved else 0
        trace.theta_hat, trace.U, trace.paths["U"] = motion.theta_hat, motion.U, motion.filtered
        return trace

    def _wait(self, e: Array, y_mean: Array, guess: Array) -> LawTrace:
        """Until every input's dither has come back there is nothing to demodulate: only the washout runs."""
        (n, count), zeros = guess.shape, np.zeros(guess.shape)
        H_hat, P = np.zeros((n * (n + 1) // 2, count)), self._state.get("P")
        still_P = None if P is None else still(P, count + 1)
        theta_hat, I = still(self.theta_hat, count + 1), self._integral(guess)
        return LawTrace(theta_hat, zeros, e, zeros, H_hat, zeros, I, {"y_mean": y_mean}, still_P)

    def _integral(self, theta_hat: Array) -> Array:
        """The predictor's integral of U over each delay, (30).

        As a difference of θ̂, limits cannot wind it up.
        """
        delays = self._active.assumed_delays
        if not self._predicts or not any(delays):
            return still(np.zeros(len(theta_hat)), theta_hat.shape[1])
        count = theta_hat.shape[1]
        if count > min(delays):
            self._past.write(self._sample, theta_hat[:, : count - min(delays)])
        past = self._past.read(self._sample, count, delays)
        return np.subtract(theta_hat, past, out=past)

    def _wash_out(self, y: Array, washout: Lowpass | None) -> tuple[Array, Array]:
        start = self._state["y_mean"]
        if math.isnan(start.item()):
            start = y[:1]
        if washout is None:
            return y, still(start, len(y) + 1)
        # Filtering the change from ȳ keeps a large offset in y from costing digits.
        change = y - start
        drift = washout.path(np.zeros(1), change[None])
        return change - drift[0, :-1], start + drift

    def _wash_out_some(self, y: Array, used: Mask) -> tuple[Array, Array]:
        """The washout of the readings that count. e is 0 at the others, and ȳ stands still."""
        e, setup = np.zeros_like(y), self._active.setup
        if not used.any():
            return e, still(self._state["y_mean"], len(y) + 1)
        washout = self._washout and lowpass(setup.run.dt, setup.controller.washout / self._used_share)
        e[used], y_mean = self._wash_out(y[used], washout)
        y_mean = np.concatenate([self._state["y_mean"][None], y_mean[:, 1:]], axis=1)
        return e, y_mean[:, np.concatenate([[0], used.cumsum()])]

    def commit(self, trace: LawTrace, theta: Array, y: Array) -> None:
        count = len(y)
        if count > 1:
            # It was taken along the guess, which after a single pass is not the answer.
            trace.I = self._integral(trace.theta_hat[:, :count])
        self._past.write(self._sample, trace.theta_hat[:, :count])
        self._sample += count
        self.theta_hat = trace.theta_hat[:, count].copy()
        for name, path in trace.paths.items():
            self._state[name] = path[:, count].copy()

    @np.errstate(all="ignore")
    def step(
        self, prepared: PreparedBlock, column: int, theta: Array, y: float, runaway: list[float]
    ) -> Divergence | None:
        """`respond` and `commit` without a trace, for a plain reading that leaves the loop sound."""
        state, gains, level = self._state, self._gains, self._state["y_mean"].item()
        e = y - level if self._washout else y
        if self._active.waiting or self._lowpass or len(prepared.ahead) > 2 or math.isnan(y - level):
            return super().step(prepared, column, theta, y, runaway)
        (M, N), here = prepared.ahead, self.theta_hat[:, None]
        G, H = M[:, column, None] * e, N[:, column, None] * e  # (10), (16)
        z, paths, definite, *_ = self._rule.direction(gains, state, G, H)
        self._past.write(self._sample, here)
        demand = self._rule.demand(gains, z, H, self._integral(here))
        U, theta_hat = self._integrator.step(state["U"], self.theta_hat, demand)
        is_sound = (definite is None or gains.curvature.floor or definite.item()) and math.isfinite(sum(U))
        if not (is_sound and all(map(operator.le, map(abs, theta_hat), runaway))):
            return super().step(prepared, column, theta, y, runaway)
        self._sample += 1
        self.theta_hat, state["U"] = np.array(theta_hat), np.array(U)
        if self._washout:
            state["y_mean"] = np.array((level + self._washout.shares[0] * e,))
        for name, path in paths.items():
            state[name] = path[:, 1]
        return None

    def skip(self, theta: Array) -> None:
        self._past.write(self._sample, self.theta_hat[:, None])
        self._sample += 1

    def move_to(self, theta_hat: Array) -> None:
        self.theta_hat = theta_hat
        self._state["U"] = np.zeros_like(theta_hat)
        H = self._state["smoothed"][len(theta_hat) :]
        self._state["smoothed"] = np.concatenate([np.zeros_like(theta_hat), H])

    def curvature(self) -> Array | None:
        return self._state.get("P")

    def forget_level(self) -> None:
        self._state["y_mean"] = np.full(1, np.nan)

    def state(self) -> State:
        return {**self._state, "theta_hat": self.theta_hat, "past_theta_hat": self._past.before(self._sample)}

    def latency(self) -> int:
        return 0 if self._predicts and self._active.bounds else self._free_latency

    def sensitivity(self) -> Array:
        return self._gains.K


def _silence_from(demand: Array, escape: int | None) -> int | None:
    """Zero the demand once it is invalid, since a NaN would spread backwards through a matrix product."""
    if not (surely_within(demand, 1e150) or all_of(np.isfinite(demand))):
        first = int(np.isfinite(demand).all(axis=0).argmin())
        escape = first if escape is None else min(escape, first)
    if escape is not None:
        demand[:, escape:] = 0.0
    return escape
