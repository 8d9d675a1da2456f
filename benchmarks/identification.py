"""How honest `identify` is, over seeded logs with lags, coloured noise and drift.

python -m benchmarks.identification [--logs 200] [--first-seed 0] [--cost] [--paper] [KIND ...]
"""

import argparse
import math
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from esc_core import InputError, identify, load_scenario, simulate
from esc_core.arrays import Array

KINDS = (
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
Tally = dict[str, list[bool]]


@dataclass(frozen=True)
class Experiment:
    """A log, and the plant that made it: y settles at slope·θ + ½ bend·θ², summed over the inputs."""

    theta: Array
    y: Array
    delays: Array
    lags: Array
    slope: Array
    bend: Array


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
    return Experiment(theta[:, lead:].T * units, y, delays, lags, slope / units, bend / units**2)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _moves(rng: np.random.Generator, kind: str, rows: int) -> Array:
    if kind == "smooth":
        wander = smoothed(smoothed(rng.standard_normal(rows), _log_uniform(rng, 2, 15)), 2)
        return wander / (2 * wander.std())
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
    return Experiment(u[delay:, None], y, np.array([delay]), np.array([lag]), np.array([slope]), np.zeros(1))


def study(kind: str, seeds: Iterable[int]) -> Tally:
    """Every other plant is linear. An interval is 1.96 standard errors to each side."""
    tally: Tally = defaultdict(list)
    for seed in seeds:
        # A step or two levels cannot show a curve, and the controller is tuned for a straight map.
        is_linear = seed % 2 == 0 or kind in ("two-level", "one step", "closed loop")
        truth = experiment(kind, seed, is_linear)
        try:
            found = identify((None, truth.theta, truth.y), dt=1)
        except InputError:
            tally["answered"].append(False)
            continue
        tally["answered"].append(True)
        for name, value, error, right in (
            ("delay", found.delays, found.delay_error, truth.delays),
            ("lag", found.lags, found.lag_error, truth.lags),
            ("gain", found.gradient, found.gradient_error, truth.slope + truth.bend * found.point),
            ("curvature", np.diag(found.hessian), np.diag(found.hessian_error), truth.bend),
        ):
            is_held = np.abs(value - right) <= 1.96 * np.array(error)
            tally[name] += is_held[np.isfinite(value)].tolist()
        is_right = np.abs(found.delays - truth.delays) < 1
        tally["right when sure"] += is_right[np.array(found.confidence) >= 0.95].tolist()
        if is_linear:
            tally["false optimum"].append(found.scenario.to_dict()["plant"]["kind"] == "quadratic")
    return tally


def invents_a_delay(kind: str, seed: int) -> bool:
    idle = experiment(kind, seed, is_linear=True, has_effect=False)
    try:
        identify((None, idle.theta, idle.y), dt=1)
    except InputError:
        return False
    return True


def _print_row(name: str, tally: Tally) -> None:
    shares = ("answered", "delay", "lag", "gain", "curvature", "right when sure")
    cells = [f"{np.mean(tally[key]):.1%}" if tally[key] else "–" for key in shares]
    cells += [f"{sum(tally[key])} of {len(tally[key])}" for key in ("false optimum", "false delay")]
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def _print_cost() -> None:
    rng, seconds = np.random.default_rng(0), []
    for rows in (30_000, 300_000, 3_000_000):
        theta = rng.uniform(-1, 1, rows)
        y = smoothed(np.roll(theta - theta**2, 20), 10) + 0.1 * rng.standard_normal(rows)
        start = time.process_time()
        identify((None, theta, y), dt=1)
        seconds.append((time.process_time() - start) / rows)
        print(
            f"{rows:,} rows: {seconds[-1] * rows:.2f} s, {seconds[-1] / seconds[0]:.2f} times the first a row"
        )


def _print_paper() -> None:
    """The paper's map with noise of 0.2, logged in closed loop on a slope and at the peak."""
    delays = (37.42, 81.07)
    for start, hold, duration in (((1, 0), 0, 105), ((0, 1), 0, 105), ((1, 0), 0.2, 300), ((0, 1), 0.2, 400)):
        changes = {
            "plant.delays": delays,
            "plant.noise": 0.2,
            "controller.theta0": start,
            "dither.hold": hold,
        }
        changes |= {"run.duration": duration, "run.record_every": 1, "controller.curvature_floor": 0.4}
        right = 0
        for seed in range(20):
            run = simulate(load_scenario("paper").replace({**changes, "run.seed": seed}))
            with suppress(InputError):
                right += identify((run.time, run.theta, run.y)).delays == delays
        print(f"from {start}, held for {hold} s, {duration} s long: {right} of 20 right to the sample")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=", ".join(KINDS))
    parser.add_argument(
        "--logs", type=int, default=200, help="of each kind; a quarter as many have no effect"
    )
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--cost", action="store_true", help="time logs of three lengths instead")
    parser.add_argument("--paper", action="store_true", help="try logs of the paper's example instead")
    options = parser.parse_args()
    if options.cost or options.paper:
        (_print_cost if options.cost else _print_paper)()
        return
    seeds = range(options.first_seed, options.first_seed + options.logs)
    print(
        "| log | answered | delay | lag | gain | curvature | right when sure | false optimum | false delay |"
    )
    total: Tally = defaultdict(list)
    for kind in options.kinds or KINDS:
        tally = study(kind, seeds)
        tally["false delay"] = [invents_a_delay(kind, seed) for seed in seeds[: len(seeds) // 4]]
        _print_row(kind, tally)
        for key, values in tally.items():
            total[key] += values
    _print_row("all", total)


if __name__ == "__main__":
    main()
