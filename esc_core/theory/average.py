"""The average model: the controller's own law, fed the means of G and Ĥ in place of measurements."""

import bisect
import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.dithers import true_moments
from esc_core.engine.controller_core import ControllerCore, CoreState
from esc_core.engine.dither import DitherReader
from esc_core.engine.plants import require_model
from esc_core.engine.recorder import gamma_rows
from esc_core.engine.schedule import Schedule
from esc_core.errors import InputError
from esc_core.laws import LAWS
from esc_core.laws.running import LawTrace, PreparedBlock
from esc_core.numerics.history import LONGEST_BLOCK, History
from esc_core.numerics.symmetric import pack, unpack
from esc_core.plants import PLANTS
from esc_core.scenario.delays import is_searched
from esc_core.scenario.model import Scenario, stages
from esc_core.theory.derivatives import probe_steps, slopes
from esc_core.theory.dither_response import linear_route, recovered_shares
from esc_core.theory.stability import learning_rate, loop_rates

ROWS = 6000
# Steps in the loop's shortest time constant: the usual number, and the least that a long run may take.
FINE_STEPS, COARSE_STEPS = 100, 5
LONG_RUN_STEPS = 60_000
# The fixed-point iteration's longest block, its most passes, and its accuracy in dither amplitudes.
LONGEST_TRY, MOST_PASSES = 1024, 12
AGREEMENT = 1e-7
# The model has diverged once θ̂ is this many dither amplitudes from its start, or Γ has grown this much.
RUNAWAY, ESCAPE = 1e8, 1e4


@dataclass(frozen=True, eq=False)
class AverageRun:
    """A run of the average model, as `average_model` gives it.

    Attributes
    ----------
    scenario : Scenario
    diverged : bool
        Whether it ended early, because Γ escaped, θ̂ ran away or the map's domain was left.
    time, y : ndarray of shape (rows,)
        The times are a grid of the model's own.
    theta_hat, theta_seen, U, G, z, I : ndarray of shape (rows, n)
        The signals of those names in a simulated `Run`, with the dither averaged out.
    H_hat, Gamma : ndarray of shape (rows, n, n)

    Examples
    --------
    >>> from esc_core import load_scenario
    >>> average = average_model(load_scenario("paper"))
    >>> average.diverged, average.Gamma[-1].round(2).tolist()
    (False, [[-1.0, 0.5], [0.5, -0.5]])
    """

    scenario: Scenario
    diverged: bool
    time: Array
    y: Array
    theta_hat: Array
    theta_seen: Array
    U: Array
    G: Array
    z: Array
    I: Array
    H_hat: Array
    Gamma: Array


def average_model(scenario: Scenario) -> AverageRun:
    """The loop with G replaced by the map's gradient at the delayed θ̂, and Ĥ by its Hessian.

    The demodulators keep only the share of both that wrong delays, the lag and the filters leave them. Noise,
    the bias of the printed demodulation and the time that the plant takes to follow θ̂ are left out.

    Parameters
    ----------
    scenario : Scenario
        It needs a model of its plant, and the Newton or the gradient law.

    Returns
    -------
    AverageRun

    Examples
    --------
    >>> from esc_core import load_scenario
    >>> average = average_model(load_scenario("paper"))
    >>> abs(average.theta_hat[-1]).round(2).tolist()
    [0.0, 1.0]
    """
    require_model(scenario)
    if LAWS[scenario.controller.law].theory is None:
        raise InputError(f"The {scenario.controller.law} law has no average model.", "controller.law")
    with np.errstate(all="ignore"):
        return _AverageLoop(scenario).solve()


class _AverageLoop:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._stages = [stage for _, stage in stages(scenario)]
        self._stage_times = [first * scenario.run.dt for first, _ in stages(scenario)]
        self._dt = _step(scenario, self._stages)
        controller = scenario.controller
        if is_searched(controller):
            # On average the search has already found the true delays.
            controller = replace(controller, delays=None)
        # Without a washout and with y = 1, the law's G = M·y and Ĥ = N·y are whatever M and N are.
        coarse = replace(
            scenario,
            run=replace(scenario.run, dt=self._dt),
            controller=replace(controller, washout=0.0, max_delay=None),
        )
        self._steps = coarse.samples
        self._schedule = Schedule(coarse, longest=self._steps + LONGEST_BLOCK)
        memory = CoreState.at_start(coarse, self._schedule.reach())
        self._core = ControllerCore(self._schedule, DitherReader(scenario), memory)
        self._start, self._first_P = self._core.law.theta_hat, memory.arrays.get("P")
        self._sent = History(self._start[:, None], self._schedule.reach())
        self._length = 64

    def solve(self) -> AverageRun:
        core, every = self._core, max(1, self._steps // ROWS)
        parts: dict[str, list[Array]] = {}
        diverged = False
        while core.sample < self._steps and not diverged:
            start = core.sample
            trace, seen, y, lost = self._block()
            count = int(lost.argmax()) if lost.any() else len(y)
            diverged = count < len(y)
            kept = slice(-start % every, count, every)
            for name, values in self._signals(trace, seen, y, kept).items():
                parts.setdefault(name, []).append(values)
            core.commit(trace, trace.theta_hat[:, :count], y[:count])
        signals = {name: np.concatenate(values) for name, values in parts.items()}
        time = np.arange(len(signals["y"]), dtype=np.float64) * (every * self._dt)
        return AverageRun(self._scenario, diverged, time, **signals)

    def _block(self) -> tuple[LawTrace, Array, Array, Mask]:
        """Solve a block of steps by fixed-point iteration on θ̂, and halve the block if that is slow."""
        core, schedule, start = self._core, self._schedule, self._core.sample
        controller_stage, plant_stage = (self._stage(start - late) for late in (0, schedule.output_delay))
        kept_G, kept_H = _recovered_shares(replace(controller_stage, plant=plant_stage.plant))
        a, steps = np.array(controller_stage.dither.a), probe_steps(controller_stage)
        variance = true_moments(controller_stage).m2 * a**2
        while True:
            count = int(min(self._length, self._steps - start, core.active.until - start))
            times = np.maximum(np.arange(count) + float(start - schedule.output_delay), 0) * self._dt
            guess = np.repeat(core.law.theta_hat[:, None], count, axis=1)
            for passes in range(MOST_PASSES):
                self._sent.write(start, guess)
                seen = self._sent.read(start, count, schedule.true_delays(start))
                value, G, H = slopes(plant_stage, seen, times, steps)
                outside = ~np.isfinite(H).all(axis=0)
                G[:, outside] = H[:, outside] = 0.0
                trace = core.respond(PreparedBlock(guess, (kept_G * G, kept_H * H)), guess, np.ones(count))
                answer = trace.theta_hat[:, :-1]
                agrees = np.abs(answer - guess) <= AGREEMENT * a[:, None] + 1e-13 * np.abs(guess)
                if count == 1 or agrees.all():
                    self._length = min(self._length * (2 if passes < MOST_PASSES / 2 else 1), LONGEST_TRY)
                    y = value + variance @ H[: len(a)] / 2 * (not core.active.waiting)
                    return trace, seen, y, outside | self._has_diverged(trace, H, a)
                guess = answer.copy()
            self._length = max(count // 2, 1)

    def _has_diverged(self, trace: LawTrace, H: Array, a: Array) -> Mask:
        n = len(a)
        travel = np.abs(trace.theta_hat[:, 1:].T - self._start)
        lost: Mask = ~np.all(travel <= RUNAWAY * a, axis=1)
        is_floored = self._scenario.controller.curvature_floor
        if trace.P is not None and self._first_P is not None and not is_floored:
            least_sound = np.minimum(np.abs(H[:n]), np.abs(self._first_P[:n, None]))
            lost |= (ESCAPE * np.abs(trace.P[:n, :-1]) < least_sound).any(axis=0)
        if trace.escape is not None:
            lost[trace.escape] = True
        return lost

    def _signals(self, trace: LawTrace, seen: Array, y: Array, kept: slice) -> dict[str, Array]:
        vectors = {"theta_hat": trace.theta_hat, "theta_seen": seen, "U": trace.U}
        vectors |= {"G": trace.G, "z": trace.z, "I": trace.I}
        return {
            **{name: values[:, kept].T.copy() for name, values in vectors.items()},
            "y": y[kept],
            "H_hat": unpack(trace.H_hat[:, kept], self._scenario.n),
            "Gamma": gamma_rows(self._scenario, (trace.G[:0] if trace.P is None else trace.P)[:, kept]),
        }

    def _stage(self, step: int) -> Scenario:
        return self._stages[bisect.bisect_right(self._stage_times, (max(step, 0) + 1e-6) * self._dt) - 1]


@lru_cache(maxsize=4)
def _recovered_shares(stage: Scenario) -> tuple[Array, Array]:
    """Columns of the shares of the gradient and of the packed Hessian that the demodulators recover."""
    route = linear_route(stage)
    if PLANTS[stage.plant.kind].equations(stage.plant) and not route.shift.any():
        # With states the shares depend on θ̂, so the demodulators are assumed to be matched to the plant.
        return np.ones((1, 1)), np.ones((1, 1))
    shares = recovered_shares(stage, route)
    if shares is None:
        message = f"The {stage.dither.kind} dither has no average model with wrong delays, a lag or filters."
        raise InputError(message, "dither.kind")
    return shares.gradient[:, None], pack(shares.hessian)[:, None]


def _step(scenario: Scenario, all_stages: list[Scenario]) -> float:
    """A whole number of samples, short beside the loop's fastest time constant."""
    run = scenario.run
    hardest = max(all_stages, key=lambda stage: max(stage.controller.K))
    rate = max(float(loop_rates(hardest)[-1]), *map(learning_rate, all_stages))
    wanted = min(run.duration / ROWS, 1 / (FINE_STEPS * rate))
    affordable = min(run.duration / LONG_RUN_STEPS, 1 / (COARSE_STEPS * rate))
    return run.dt * max(1, math.floor(max(wanted, affordable) / run.dt + 1e-9))
