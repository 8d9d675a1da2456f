"""Signs that a controller made an input follow the output."""

from collections.abc import Sequence

import numpy as np

from esc_core.arrays import Array

_ROWS = 20_000


def answers_output(values: Array, y: Array, modelled: Array) -> bool:
    """Whether y foretells the input beyond what its own past and the model's do."""
    rows = min(len(y), _ROWS)
    order = min(12, rows // 20)
    alone, helped = (np.mean(_unforetold(values, pasts, order) ** 2) for pasts in ([modelled], [modelled, y]))
    is_foretold = alone > 1e-8 * values.var() and alone - helped > alone * max(0.02, (2 * order + 20) / rows)
    return bool(is_foretold) or _obeys_a_rule_between_steps(values, y)


def is_computed_from(values: Array, y: Array) -> bool:
    """Whether a linear rule, such as a PID controller's, gives the input from y up to the same row."""
    return bool(_unforetold(values, [np.roll(y, -1)], 4).std() < 0.01 * _unforetold(values, [], 4).std())


def _obeys_a_rule_between_steps(values: Array, y: Array) -> bool:
    """A controller's rule fails only in the few rows where its setpoint is stepped."""
    ruled, free = (_unforetold(values, others, 4, trims=3) for others in ([np.roll(y, -1)], []))
    usual = np.median(np.abs(ruled))
    return bool(usual < 0.1 * np.median(np.abs(free)) and usual < 0.1 * ruled.std())


def _unforetold(values: Array, others: Sequence[Array], order: int, trims: int = 0) -> Array:
    """What is left by a fit to the last `order` rows of it and of the `others`, trimmed of its worst rows."""
    now = values[-_ROWS:][order:] - values.mean()
    past = np.array(
        [each[-_ROWS:][order - k : -k] for each in (values, *others) for k in range(1, order + 1)]
    )
    past -= past.mean(axis=1, keepdims=True)
    past = np.vstack([past, np.ones(len(now))])
    past /= np.linalg.norm(past, axis=1, keepdims=True) + 1e-300
    left = np.zeros(len(now))
    for _ in range(trims + 1):
        used = past * (np.abs(left) <= np.quantile(np.abs(left), 0.85))
        left = now - np.linalg.solve(used @ used.T + 1e-11 * np.eye(len(past)), used @ now) @ past
    return left


def may_be_a_controller(values: Array, delay: int, is_curved: bool) -> bool:
    """A straight map without delay, of an ever-moving input, is also a controller seen backwards."""
    return delay == 0 and not is_curved and bool(np.mean(np.diff(values) != 0) > 0.5)
