"""Seeded logs with lags, coloured noise and drift, and how often `identify` is right about them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.signal import lfilter

from esc_core import InputError, identify
from esc_core.arrays import Array
from esc_core.identification.identify import Identification

#: Plants with a delay and at most one lag, by how their inputs move.
SIMPLE_KINDS = (
    "random",
    "held",
    "two-level",
    "smooth",
    "one step",
    "few steps",
    "closed loop",
    "quantised",
    "between rows",
    "three inputs",
)
#: Other plants, under steps, a two-level sequence or a dither.
RICHER_KINDS = (
    "wrong way first",
    "overshoot",
    "ringing",
    "three lags",
    "cost first",
    "one sweep",
    "strong curvature",
    "disturbance",
)
KINDS = SIMPLE_KINDS + RICHER_KINDS
# Each is far from a quadratic between −1 and 1.
_CURVES = (
    lambda x: np.exp(1.5 * x),
    lambda x: np.tanh(2 * x),
    lambda x: np.exp(-2 * (x - 0.3) ** 2),
    lambda x: (x + 1.6) ** 3,
    lambda x: 1 / (x + 2),
)
Tally = dict[str, list[bool]]


@dataclass(frozen=True)
class Experiment:
    """A log, and the plant that made it."""

    theta: Array
    y: Array
    delays: Array
    lags: Array | None  # None for richer dynamics
    #: From the inputs, the settled map's gradient and the diagonal of its Hessian.
    derivatives: Callable[[Array], tuple[Array, Array]]
    measured: dict[str, Array] = field(default_factory=dict)

    def identified(self) -> Identification:
        return identify((None, self.theta, self.y), dt=1, disturbances=self.measured)


def _parabolas(slope: Array, bend: Array, theta: Array) -> tuple[Array, Array]:
    return slope + bend * theta, bend


def smoothed(values: Array, lag: float, start: float = 0.0) -> Array:
    share, state, path = (1 - math.exp(-1 / lag) if lag else 1.0), start, []
    for value in values.tolist():
        state += share * (value - state)
        path.append(state)
    return np.array(path)


def disturbance(rng: np.random.Generator, rows: int, size: float) -> Array:
    """White noise of this size, coloured noise of up to twice that, a random walk and a ramp."""
    coloured = smoothed(rng.standard_normal(rows), _log_uniform(rng, 1, 40))
    walk = np.cumsum(rng.standard_normal(rows)) / math.sqrt(rows)
    parts = np.array([coloured / coloured.std(), walk, np.linspace(-1, 1, rows)])
    return size * (rng.standard_normal(rows) + rng.uniform(0, [2, 4, 4]) @ parts)


def experiment(kind: str, seed: int, is_linear: bool, has_effect: bool = True) -> Experiment:
    rng = np.random.default_rng([seed, KINDS.index(kind), is_linear])
    if kind in RICHER_KINDS:
        return _richer(rng, kind, is_linear, has_effect)
    n, rows = 3 if kind == "three inputs" else 1, int(rng.integers(600, 3000))
    delays = rng.integers(2, 40, n) + rng.uniform(0, 1, n) * (kind == "between rows")
    is_after = rng.random() < 0.5
    lags = np.array([_log_uniform(rng, 2, rows / 30) * (rng.random() < 0.85) for _ in range(n)])
    lags = np.full(n, lags[0]) if is_after else lags
    slope = rng.uniform(0.5, 2, n) * rng.choice([-1, 1], n) * has_effect
    bend = rng.uniform(0.5, 2, n) * rng.choice([-1, 1]) * (not is_linear)
    if kind == "closed loop":
        return _closed_loop(rng, rows, int(delays[0]), lags[0], slope[0])
    # A dither was running before the log began. A step test begins at rest.
    lead = 0 if "step" in kind else 500
    theta = np.array([_moves(rng, kind, rows + lead) for _ in range(n)])
    y, samples = np.zeros(rows + lead), np.arange(rows + lead)
    for i in range(n):
        x = smoothed(np.interp(samples - delays[i], samples, theta[i]), lags[i] * (not is_after), theta[i, 0])
        y += slope[i] * x + bend[i] * x * x / 2
    y = smoothed(y, lags[0] * is_after, y[0])[lead:]
    size = _log_uniform(rng, 0.01, 0.1) * (y.std() if has_effect else 1.0)
    y += disturbance(rng, rows, size)
    y = np.round(y / (4 * size)) * 4 * size if kind == "quantised" else y
    units = 10.0 ** rng.integers(-3, 4, n)
    return Experiment(
        theta[:, lead:].T * units, y, delays, lags, partial(_parabolas, slope / units, bend / units**2)
    )


def _richer(rng: np.random.Generator, kind: str, is_linear: bool, has_effect: bool) -> Experiment:
    rows, delay = int(rng.integers(600, 3000)), int(rng.integers(2, 40))
    moves = rng.choice(["few steps", "held", *(["one step", "two-level"] if is_linear else [])])
    moves = kind if kind == "one sweep" else str(moves)
    lead = 500 if moves in ("held", "two-level") else 0
    theta = _moves(rng, moves, rows + lead)
    late = np.concatenate([np.full(delay, theta[0]), theta[:-delay]])
    lag, is_after = _log_uniform(rng, 4, rows / 40), rng.random() < 0.5
    dynamics = _dynamics(rng, kind, lag)
    slope, bend = rng.uniform(0.5, 2, 2) * rng.choice([-1, 1], 2) * [1, not is_linear]
    is_strong = kind == "strong curvature" or (kind == "one sweep" and not is_linear and rng.random() < 0.5)
    curve = (
        _CURVES[rng.integers(len(_CURVES))] if is_strong else np.polynomial.Polynomial([0, slope, bend / 2])
    )
    y = dynamics(curve(late)) if is_after else curve(dynamics(late))
    if kind == "cost first":
        y += rng.uniform(0.5, 3) * rng.choice([-1, 1]) * (late - dynamics(late))
    spread, measured = y[lead:].std(), {}
    y = y[lead:] * has_effect + disturbance(rng, rows, _log_uniform(rng, 0.01, 0.1) * spread)
    if kind == "disturbance":
        # A load with a daily cycle and a wander of its own, which outweighs the input.
        wander = smoothed(smoothed(rng.standard_normal(rows), _log_uniform(rng, 10, 100)), 5)
        load = np.sin(np.arange(rows) * 2 * np.pi * rng.uniform(1, 5) / rows) + wander / wander.std()
        y += rng.uniform(1, 4) * spread * smoothed(load, rng.uniform(0, lag), load[0])
        measured["load"] = 50 + 10 * load
    unit = 10.0 ** rng.integers(-3, 4)

    def derivatives(point: Array) -> tuple[Array, Array]:
        below, here, above = (curve(point / unit + step) for step in (-1e-3, 0, 1e-3))
        return (above - below) / (2e-3 * unit), (above - 2 * here + below) / (1e-3 * unit) ** 2

    return Experiment(theta[lead:, None] * unit, y, np.array([delay]), None, derivatives, measured)


def _dynamics(rng: np.random.Generator, kind: str, lag: float) -> Callable[[Array], Array]:
    """Of unit gain, and at rest on the first value."""
    second, third = (max(1.5, lag * _log_uniform(rng, 0.1, 1)) for _ in range(2))
    # The time constant of the zero.
    zero = lag * rng.uniform(*((-2.5, -0.5) if kind == "wrong way first" else (1.5, 3.5)))
    damping = rng.uniform(0.2, 0.6)

    def through(x: Array) -> Array:
        slow = smoothed(x, lag, x[0])
        if kind in ("wrong way first", "overshoot"):
            return smoothed(slow + zero / lag * (x - slow), second / 2, x[0])
        if kind == "three lags":
            return smoothed(smoothed(slow, second, x[0]), third, x[0])
        if kind == "ringing":
            poles = np.poly(np.exp(np.roots([1, 2 * damping, 1]) * 2 / lag)).real
            return x[0] + lfilter([poles.sum()], poles, x - x[0])
        return slow

    return through


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _moves(rng: np.random.Generator, kind: str, rows: int) -> Array:
    if kind == "smooth":
        wander = smoothed(smoothed(rng.standard_normal(rows), _log_uniform(rng, 2, 15)), 2)
        return wander / (2 * wander.std())
    if kind == "one sweep":
        # From end to end of the log, or with a rest on either side.
        begin, end = np.array([0, 1]) + rng.uniform(0.05, 0.3, 2) * [1, -1] * (rng.random() < 0.75)
        return rng.choice([-1, 1]) * np.interp(np.arange(rows) / rows, [begin, end], [-1, 1])
    if "step" in kind:
        count = 1 if kind == "one step" else int(rng.integers(3, 7))
        times = (np.arange(count) + rng.uniform(0.1, 0.5, count)) * rows / count
        sizes = rng.uniform(0.5, 1.5, count) * (-1) ** np.arange(count)
        return sizes @ (np.arange(rows) >= times[:, None])
    hold = 1 if kind == "random" else int(rng.integers(2, 30))
    values = rng.uniform(-1, 1, rows // hold + 1)
    return np.repeat(np.sign(values) if kind == "two-level" else values, hold)[:rows]


def _closed_loop(rng: np.random.Generator, rows: int, delay: int, lag: float, slope: float) -> Experiment:
    """A linear plant under a PI controller whose setpoint is stepped."""
    setpoint, noise = _moves(rng, "few steps", rows), disturbance(rng, rows, _log_uniform(rng, 0.005, 0.05))
    integral_gain = 1 / ((slope or 1.0) * 3 * (delay + 1))
    share, state, integral = (1 - math.exp(-1 / lag) if lag else 1.0), 0.0, 0.0
    u, y = np.zeros(rows + delay), np.zeros(rows)
    for t in range(rows):
        state += share * (slope * u[t] - state)
        y[t] = state + noise[t]
        integral += setpoint[t] - y[t]
        u[t + delay] = integral_gain * (integral + max(lag, delay / 3) * (setpoint[t] - y[t]))
    return Experiment(
        u[delay:, None],
        y,
        np.array([delay]),
        np.array([lag]),
        partial(_parabolas, np.array([slope]), np.zeros(1)),
    )


def study(kind: str, seeds: Iterable[int]) -> Tally:
    """Every other plant is linear. An interval is 1.96 standard errors to each side."""
    tally: Tally = defaultdict(list)
    for seed in seeds:
        # A step or two levels cannot show a curve, and the controller is tuned for a straight map.
        is_linear = seed % 2 == 0 or kind in ("two-level", "one step", "closed loop")
        is_linear &= kind != "strong curvature"
        truth = experiment(kind, seed, is_linear)
        try:
            found = truth.identified()
        except InputError:
            tally["answered"].append(False)
            continue
        tally["answered"].append(True)
        gradient, curvature = truth.derivatives(found.point)
        for name, value, error, right in (
            ("delay", found.delays, found.delay_error, truth.delays),
            ("lag", found.lags, found.lag_error, truth.lags),
            ("gain", found.gradient, found.gradient_error, gradient),
            ("curvature", np.diag(found.hessian), np.diag(found.hessian_error), curvature),
        ):
            if right is not None:
                is_held = np.abs(value - right) <= 1.96 * np.array(error)
                tally[name] += is_held[np.isfinite(value)].tolist()
        is_right = np.abs(found.delays - truth.delays) < 1
        tally["right when sure"] += is_right[np.array(found.confidence) >= 0.95].tolist()
        tally["sure"] += (np.array(found.confidence) >= 0.95).tolist()
        if is_linear:
            tally["false optimum"].append(found.scenario.to_dict()["plant"]["kind"] != "external")
    return tally


def invents_a_delay(kind: str, seed: int) -> bool:
    idle = experiment(kind, seed, is_linear=True, has_effect=False)
    try:
        idle.identified()
    except InputError:
        return False
    return True
