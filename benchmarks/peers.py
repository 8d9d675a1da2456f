"""Other optimisers, made to work through delays.

Each is told the delays and the bounds, and asks for batches of points. Every input is sent ahead by its own
delay, so that each sample is one clean evaluation and a batch waits out the longest delay only once.
"""

import itertools
import warnings
from collections import deque
from collections.abc import Callable, Generator
from typing import NamedTuple

import cma
import numpy as np
from scipy.stats import qmc
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from esc_core.arrays import Array
from tests.support.seeking.case import Case

#: Yields its estimate and the points to try, as rows, and is sent their readings. It maximises.
Method = Generator[tuple[Array, Array], Array, None]


class Staggered:
    """Runs a method one sample at a time. While it waits for readings, it sends its estimate."""

    def __init__(self, method: Method, delays: tuple[int, ...]) -> None:
        self._method, self._longest = method, max(delays)
        self._waits = [self._longest - delay for delay in delays]
        self._begin(*next(method))

    def ask(self) -> Array:
        return np.array(
            [line.popleft() if line else rest for line, rest in zip(self._lines, self.theta_hat, strict=True)]
        )

    def tell(self, y: float) -> None:
        self._readings.append(y)
        if len(self._readings) == self._longest + self._batch:
            self._begin(*self._method.send(np.array(self._readings[self._longest :])))

    def _begin(self, estimate: Array, points: Array) -> None:
        self.theta_hat, self._batch = estimate, len(points)
        self._lines = [deque([estimate[i]] * wait + list(points[:, i])) for i, wait in enumerate(self._waits)]
        self._readings: list[float] = []


def cma_es(case: Case, seed: int, population: float, sigma: float) -> Method:
    options = {"popsize": int(population), "bounds": [case.low, case.high], "seed": seed + 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(list(case.start), sigma, options)
    estimate = np.array(case.start, dtype=float)
    while True:
        points = strategy.ask()
        readings = yield estimate, np.array(points)
        strategy.tell(points, (-readings).tolist())
        estimate = np.array(strategy.result.xfavorite)


def spsa(case: Case, seed: int, pairs: float, gain: float, width: float) -> Method:
    """With Spall's exponents, and the gradient averaged over a batch of pairs."""
    rng, estimate = np.random.default_rng(seed), np.array(case.start, dtype=float)
    for k in itertools.count(1):
        signs, c = rng.choice([-1.0, 1.0], (int(pairs), len(estimate))), width / k**0.101
        readings = yield estimate, np.clip(estimate + c * np.vstack([signs, -signs]), case.low, case.high)
        gradient = np.subtract(*np.split(readings, 2)) @ signs / (2 * c * len(signs))
        estimate = np.clip(estimate + gain * (6 / (k + 5)) ** 0.602 * gradient, case.low, case.high)


def gaussian_process(case: Case, seed: int, batch: float, reach: float) -> Method:
    """A Sobol design within `reach` of the start, then two batches by Thompson sampling. Then it stays."""
    n, estimate = len(case.start), np.array(case.start, dtype=float)
    low, high = np.maximum(estimate - reach, case.low), np.minimum(estimate + reach, case.high)
    sobol = qmc.Sobol(n, seed=seed)
    points, tried, readings = qmc.scale(sobol.random(int(batch)), low, high), np.empty((0, n)), np.empty(0)
    kernel = ConstantKernel(1.0, (1e-2, 1e6)) * RBF(np.ones(n)) + WhiteKernel(1e-2, (1e-8, 1.0))
    for _ in range(3):
        readings, tried = np.append(readings, (yield estimate, points)), np.vstack([tried, points])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            model = GaussianProcessRegressor(kernel, normalize_y=True).fit(tried, readings)
        kernel = model.kernel_
        for width in (6.0, 1.0, 0.1):
            grid = np.clip(estimate + width * (2 * sobol.random(1024) - 1), case.low, case.high)
            estimate = grid[model.predict(grid).argmax()]
        grid = np.clip(estimate + 2 * sobol.random(256) - 1, case.low, case.high)
        points = grid[model.sample_y(grid, int(batch), random_state=seed).argmax(axis=0)]
    while True:
        yield estimate, estimate[None]


class Peer(NamedTuple):
    method: Callable[..., Method]
    #: The values tried for each of its settings.
    grid: dict[str, tuple[float, ...]]


PEERS = {
    "CMA-ES": Peer(cma_es, {"population": (20, 60, 150), "sigma": (0.3, 0.7, 1.5)}),
    "SPSA": Peer(spsa, {"pairs": (5, 20), "gain": (0.2, 0.35, 0.5), "width": (0.22, 0.5, 1.0)}),
    "Gaussian process": Peer(gaussian_process, {"batch": (16, 32, 64, 128), "reach": (1.5, 6.0)}),
}
