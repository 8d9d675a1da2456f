"""Plants drawn at random: any shape, 1 to 8 inputs in any units, with lags and coarse readings."""

from collections.abc import Callable

import numpy as np

from esc_core.arrays import Array
from tests.support.seeking.case import Case


def _bent(u: Array) -> float:
    return float(u[:-1] @ u[:-1] + (u[-1] + (len(u) > 1) * u[0] ** 2 / 2) ** 2) / 2


#: Each is least at 0, where its Hessian is the identity.
SHAPES: dict[str, Callable[[Array], float]] = {
    "bowl": lambda u: float(u @ u) / 2,
    "bell": lambda u: -float(np.exp(-(u @ u) / 2)),
    "cone": lambda u: float(np.sqrt(1 + 4 * u @ u)) / 4,
    "quartic": lambda u: float(u @ u / 2 + (u @ u) ** 2 / 4),
    "lopsided": lambda u: float(np.sum(np.exp(u) - u)),
    "bent valley": _bent,
}


def random_case(shape: str, seed: int) -> Case:
    """Its curvatures differ up to tenfold, and θ̂ must come within half the amplitude in every input."""
    rng = np.random.default_rng([seed, list(SHAPES).index(shape)])
    n = int(rng.integers(1, 9))
    axes = np.sqrt(10 ** rng.random((n, 1))) * np.linalg.qr(rng.standard_normal((n, n)))[0]
    way = rng.standard_normal(n)
    way *= rng.uniform(0.5, 1.5) / np.linalg.norm(axes @ way)
    units = 10 ** rng.uniform(-3, 3, n)
    start = units * rng.uniform(-100, 100, n)
    best, a = start + units * way, rng.uniform(0.04, 0.1)
    scale = rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 3)
    offset, noise = scale * rng.uniform(-1e3, 1e3), abs(scale) * a**2 * 10 ** rng.uniform(-1.5, 0.5)
    lag, where = rng.uniform(1, 5), rng.integers(4)
    return Case(
        height=lambda x, _: offset + scale * SHAPES[shape](axes @ ((x - best) / units)),
        best=lambda _: best,
        start=tuple(start),
        a=tuple(a * units),
        delays=tuple(rng.integers(0, 101, n).tolist()),
        samples=3000,
        noise=noise,
        tolerance=tuple(a * units / 2),
        low=tuple(start - 3 * units),
        high=tuple(start + 3 * units),
        goal="min" if scale > 0 else "max",
        told=bool(rng.integers(2)),
        lag=lag if where == 0 else 0.0,
        output_lag=lag if where == 1 else 0.0,
        step=2 * noise if rng.integers(3) == 0 else 0.0,
    )
