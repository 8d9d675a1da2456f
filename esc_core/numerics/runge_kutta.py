"""Solves differential equations from sample to sample, by Dormand and Prince's method of order 5."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from esc_core.arrays import Array

#: From the states, then the inputs, then the time, in one list, to the rate of each state.
Rates = Callable[[Sequence[Any]], Sequence[Any]]

ACCURACY = 1e-8
#: Each sample earns this many steps, and unused ones are saved up for a sudden change.
STEPS_A_SAMPLE, MOST_SAVED_STEPS = 40, 4000
LARGEST_STATE = 1e90
# A state that has only ever been 0 still needs some error to be allowed.
_NEGLIGIBLE = 1e-30
_SHORTEST_STEP = 1e-12


class Solution(NamedTuple):
    #: (T + 1) columns: the states, then the solver's own memory. NaN after the sample where it failed.
    path: Array
    #: Why it failed, as a clause; empty if it did not.
    trouble: str = ""


def first_memory(states: Sequence[float]) -> tuple[float, ...]:
    """The largest size of each state so far, the step as a share of a sample, and the saved steps."""
    return (*map(abs, states), 1.0, MOST_SAVED_STEPS)


def solve(rates: Rates, start: Array, inputs: Array, times: Array, dt: float) -> Solution:
    """Each input is held over its sample. All memory is in the path, so blocks may be cut anywhere."""
    count = (len(start) - 2) // 2
    *rest, step, budget = start.tolist()
    q, sizes = rest[:count], rest[count:]
    path = [start.tolist()]
    trouble = ""
    for x, time in zip(inputs.T.tolist(), times.tolist(), strict=True):
        budget = min(budget + STEPS_A_SAMPLE, MOST_SAVED_STEPS)
        first_sizes, slope, left, jumped = sizes, rates([*q, *x, time]), 1.0, False
        while left > 0 and not trouble:
            share = left if step * 1.01 >= left else step
            after, slope_after, errors = _step(rates, q, slope, x, time + (1 - left) * dt, share * dt)
            budget -= 1
            excess = sum([abs(e) / (size + abs(v) + _NEGLIGIBLE) for e, size, v in zip(errors, sizes, after)])  # noqa: B905
            excess /= ACCURACY
            # Where a rate jumps while its state is 0, no step is short enough for a relative error. The
            # shortest is then taken anyway, but not twice in a row, as a state that blows up would need.
            is_jump = share < 5 * _SHORTEST_STEP and 1 < excess < np.inf and not jumped
            if excess <= 1 or is_jump:
                q, slope, left, jumped = after, slope_after, left - share, is_jump
                excess = 0.0 if is_jump else excess
                sizes = list(map(max, sizes, map(abs, q)))
                step = min(max(share * min(5, 0.9 * (excess + 1e-9) ** -0.2), step * (share < step)), 1.0)
            else:
                # NaN comes here too: a shorter step may stay inside the equations' domain.
                step = share * (max(0.2, 0.9 * excess**-0.2) if excess < np.inf else 0.2)
            if budget < 0 or step < _SHORTEST_STEP or max(sizes) > LARGEST_STATE:
                trouble = _diagnosis(q, slope, first_sizes, excess, share * dt, step < _SHORTEST_STEP)
        if trouble:
            break
        path.append([*q, *sizes, step, budget])
    columns = np.full((len(start), len(times) + 1), np.nan)
    columns[:, : len(path)] = np.array(path).T
    return Solution(columns, trouble)


def _step(
    rates: Rates, q: list[float], k1: Sequence[float], x: list[float], t: float, h: float
) -> tuple[list[float], Sequence[float], list[float]]:
    """The states after `h`, their rates there, and an estimate of each one's error."""
    index = range(len(q))
    # fmt: off
    k2 = rates([q[i] + h * (1 / 5 * k1[i]) for i in index] + x + [t + h / 5])
    k3 = rates([q[i] + h * (3 / 40 * k1[i] + 9 / 40 * k2[i]) for i in index] + x + [t + 0.3 * h])
    k4 = rates([q[i] + h * (44 / 45 * k1[i] - 56 / 15 * k2[i] + 32 / 9 * k3[i])
                for i in index] + x + [t + 0.8 * h])
    k5 = rates([q[i] + h * (19372 / 6561 * k1[i] - 25360 / 2187 * k2[i] + 64448 / 6561 * k3[i]
                            - 212 / 729 * k4[i]) for i in index] + x + [t + 8 / 9 * h])
    # Just short of the end, so that a switch such as step(t - 100) acts from the next sample on.
    end = t + (1 - 1e-9) * h
    k6 = rates([q[i] + h * (9017 / 3168 * k1[i] - 355 / 33 * k2[i] + 46732 / 5247 * k3[i]
                            + 49 / 176 * k4[i] - 5103 / 18656 * k5[i]) for i in index] + x + [end])
    after = [q[i] + h * (35 / 384 * k1[i] + 500 / 1113 * k3[i] + 125 / 192 * k4[i]
                         - 2187 / 6784 * k5[i] + 11 / 84 * k6[i]) for i in index]
    k7 = rates([*after, *x, end])
    errors = [h * (71 / 57600 * k1[i] - 71 / 16695 * k3[i] + 71 / 1920 * k4[i]
                   - 17253 / 339200 * k5[i] + 22 / 525 * k6[i] - 1 / 40 * k7[i]) for i in index]
    # fmt: on
    return after, k7, errors


def _diagnosis(
    q: list[float], slope: Sequence[float], sizes: list[float], excess: float, h: float, stalled: bool
) -> str:
    """`sizes` are those from before this sample. A solver stalls where a state blows up in finite time."""
    for k, (value, rate, size) in enumerate(zip(q, slope, sizes, strict=True), 1):
        if abs(value) > LARGEST_STATE or (stalled and abs(value) > size and rate * h / value > 1e-6):
            return f"the plant's state q{k} grows without bound; check the signs in its equations"
    states = ", ".join(f"{value:.6g}" for value in q)
    if not (np.isfinite(slope).all() and np.isfinite(excess)):
        return (
            f"the plant's equations have no finite rate past q = ({states}); keep the states in their domain"
        )
    return (
        f"the plant's equations are too stiff, or switch too sharply, near q = ({states}): they need steps "
        f"of {h:.2g}, and a sample allows {STEPS_A_SAMPLE}; lower run.dt, or write the fastest state as "
        "settled"
    )
