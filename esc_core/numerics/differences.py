"""The gradient and the Hessian of a function by central differences, at many points at once."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from esc_core.arrays import Array
from esc_core.numerics.symmetric import pack


def central_differences(
    function: Callable[[Array], Array], points: Array, steps: Array
) -> tuple[Array, Array, Array]:
    """The value (T,), the gradient (n, T) and the packed Hessian at `points` (n, T).

    `function` is called once, on 2·n² + 1 shifted copies of the points, side by side.
    """
    n, count = points.shape
    pairs = list(combinations(range(n), 2))
    along = np.diag(steps)
    corners = [along[i] + sign * along[j] for sign in (1, -1) for i, j in pairs]
    offsets = np.vstack([along, *corners])
    stencil = np.vstack([np.zeros(n), offsets, -offsets])
    values = function((points[:, None] + stencil.T[:, :, None]).reshape(n, -1))
    centre, forward, backward = np.split(values.reshape(-1, count), [1, 1 + len(offsets)])
    with np.errstate(all="ignore"):
        gradient = (forward[:n] - backward[:n]) / (2 * steps[:, None])
        straight, together, opposed = np.split(forward + backward - 2 * centre, [n, n + len(pairs)])
        second = np.concatenate([straight, (together - opposed) / 4])
        return centre[0], gradient, second / pack(np.outer(steps, steps))[:, None]
