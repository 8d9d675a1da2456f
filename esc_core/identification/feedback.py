"""Signs that a controller made an input follow the output."""

from collections.abc import Sequence

import numpy as np

from esc_core.arrays import Array

_ROWS = 20_000


def answers_output(values: Array, y: Array, modelled: Array) -> bool:
    """Whether y's past foretells the input, beyond its own past and the model's."""
    rows = min(len(y), _ROWS)
    order = min(12, rows // 20)
    alone, helped = (_unforetold(values, pasts, order) for pasts in ([modelled], [modelled, y]))
    return alone > 1e-8 and alone - helped > alone * max(0.02, (2 * order + 20) / rows)


def is_computed_from(values: Array, y: Array) -> bool:
    """Whether a linear rule, such as a PID controller's, gives the input from y up to the same row."""
    return _unforetold(values, [np.roll(y, -1)], 4) < 1e-4 * _unforetold(values, [], 4)


def _unforetold(values: Array, others: Sequence[Array], order: int) -> float:
    """The share of the variance that is left by a fit to the last `order` rows of it and of the `others`."""
    now = values[-_ROWS:][order:] - values[-_ROWS:][order:].mean()
    past = np.array(
        [each[-_ROWS:][order - k : -k] for each in (values, *others) for k in range(1, order + 1)]
    )
    past -= past.mean(axis=1, keepdims=True)
    past /= np.linalg.norm(past, axis=1, keepdims=True) + 1e-300
    left = now - np.linalg.solve(past @ past.T + 1e-11 * np.eye(len(past)), past @ now) @ past
    return float(left @ left / (now @ now + 1e-300))
