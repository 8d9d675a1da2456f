"""Signs that a controller made an input follow the output."""

from collections.abc import Sequence

import numpy as np

from esc_core.arrays import Array

_ROWS = 20_000


def granger_caused(values: Array, y: Array, modelled: Array) -> bool:
    """Granger's test: whether y's past predicts the input better than its own and the model's alone."""
    rows = min(len(y), _ROWS)
    order = min(12, rows // 20)
    alone, helped = (
        np.mean(_prediction_errors(values, pasts, order) ** 2) for pasts in ([modelled], [modelled, y])
    )
    is_predicted = alone > 1e-8 * values.var() and alone - helped > alone * max(0.02, (2 * order + 20) / rows)
    return bool(is_predicted) or _obeys_a_rule_between_steps(values, y)


def is_computed_from(values: Array, y: Array) -> bool:
    """Whether a linear rule, such as a PID controller's, gives the input from y up to the same row."""
    return bool(
        _prediction_errors(values, [np.roll(y, -1)], 4).std() < 0.01 * _prediction_errors(values, [], 4).std()
    )


def _obeys_a_rule_between_steps(values: Array, y: Array) -> bool:
    """A controller's rule fails only in the few rows where its setpoint is stepped."""
    ruled, free = (_prediction_errors(values, others, 4, trims=3) for others in ([np.roll(y, -1)], []))
    usual = np.median(np.abs(ruled))
    return bool(usual < 0.1 * np.median(np.abs(free)) and usual < 0.1 * ruled.std())


def _prediction_errors(values: Array, others: Sequence[Array], order: int, trims: int = 0) -> Array:
    """The residuals of an ARX model of `values` on the `others`, refitted `trims` times without outliers."""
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
