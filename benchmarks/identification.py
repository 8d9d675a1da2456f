"""How honest `identify` is, over seeded logs with simple and richer dynamics, coloured noise and drift.

python -m benchmarks.identification [--logs 200] [--first-seed 0] [--cost] [--paper] [KIND ...]
"""

import argparse
import time
from collections import defaultdict
from contextlib import suppress

import numpy as np

from esc_core import InputError, identify, load_scenario, simulate
from tests.support.identification import KINDS, Tally, invents_a_delay, smoothed, study


def _print_row(name: str, tally: Tally) -> None:
    shares = ("answered", "delay", "lag", "gain", "curvature")
    cells = [f"{np.mean(tally[key]):.1%} of {len(tally[key])}" if tally[key] else "–" for key in shares]
    cells += [
        f"{sum(tally[key])} of {len(tally[key])}"
        for key in ("right when sure", "false optimum", "false delay")
    ]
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
