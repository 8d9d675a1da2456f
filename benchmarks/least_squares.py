"""Judges the least-squares law.

python -m benchmarks.least_squares [table] [fade] [random] [delays] [peers]
"""

import argparse
import itertools
import math
from collections.abc import Callable
from functools import partial
from statistics import mean, median

from esc_core import load_scenario, simulate
from esc_core.laws import LAWS
from tests.support.delay_pairs import TUNING
from tests.support.seeking.case import Case, Score, Seeker, controller_for, score
from tests.support.seeking.random_plants import SHAPES, random_case
from tests.support.seeking.table import TABLE

FADE = 0.1
# The peers are tuned on seeds of their own, and that work is not counted.
TUNING_SEEDS = range(1000, 1005)


def ours(case: Callable[[int], Case], seeds: range, fade: float = 1.0) -> list[Score]:
    return [score(case(seed), controller_for(case(seed), seed, fade), seed) for seed in seeds]


def table(seeds: range) -> None:
    _head("case", "settled", "median", "goal", "met")
    for name, row in TABLE.items():
        scores = ours(row.case, seeds)
        met = mean(s.settled for s in scores) >= 0.95 and median(s.count for s in scores) <= row.goal
        _line(name, *_summary(scores)[:2], row.goal, "yes" if met else "NO")


def fade(seeds: range) -> None:
    _head(f"case, with `dither.fade = {FADE}`", "settled", "median", "regret")
    for name in ("paper", "noisy", "jump", "drift"):
        _line(name, *_summary(ours(TABLE[name].case, seeds, FADE)))


def random(seeds: range) -> None:
    _head("random plants", "settled", "median")
    for shape in SHAPES:
        _line(shape, *_summary(ours(partial(random_case, shape), seeds))[:2])


def delays(seeds: range) -> None:
    _head("`paper` preset, `max_delay = 150`", "converged", "delays exact", "median settling, s")
    paper = load_scenario("paper").replace({"controller.max_delay": 150, "controller.curvature_floor": 0.4})
    for law in LAWS:
        runs = [simulate(paper.replace({"controller.law": law, "run.seed": seed})) for seed in seeds]
        converged = sum(run.outcome == "converged" for run in runs)
        exact = sum(run.D_hat[-1].tolist() == [50, 100] for run in runs)
        settling = median(run.summary["settling_time"] or math.inf for run in runs)
        _line(law, f"{converged}/{len(runs)}", f"{exact}/{len(runs)}", f"{settling:.0f}")


def peers(seeds: range) -> None:
    # Only this part needs the packages of benchmarks/requirements.txt.
    from benchmarks.peers import PEERS, Peer, Staggered

    def scores(case: Case, make: Callable[[int], Seeker], seeds: range) -> list[Score]:
        return [score(case, make(seed), seed) for seed in seeds]

    def staggered(peer: Peer, case: Case, settings: dict[str, float]) -> Callable[[int], Seeker]:
        return lambda seed: Staggered(peer.method(case, seed, **settings), case.delays)

    def newton(case: Case, seed: int) -> Seeker:
        return controller_for(case, seed, 1.0, law="newton", **TUNING)

    _head("case", "method", "settled", "median", "regret")
    for name in ("paper", "noisy"):
        case = TABLE[name].case(0)
        methods: dict[str, Callable[[int], Seeker]] = {
            "least squares": partial(controller_for, case),
            f"least squares, fade {FADE}": partial(controller_for, case, fade=FADE),
            "Newton, tuned": partial(newton, case),
        }
        for label, peer in PEERS.items():
            grid = [
                dict(zip(peer.grid, values, strict=True)) for values in itertools.product(*peer.grid.values())
            ]
            counts = [
                mean(s.count for s in scores(case, staggered(peer, case, each), TUNING_SEEDS))
                for each in grid
            ]
            best = grid[counts.index(min(counts))]
            methods[", ".join([label, *(f"{key} {value:g}" for key, value in best.items())])] = staggered(
                peer, case, best
            )
        for label, make in methods.items():
            _line(name, label, *_summary(scores(case, make, seeds)))


def _summary(scores: list[Score]) -> tuple[str, str, str]:
    counts, settled, regrets = zip(*scores, strict=True)
    return f"{sum(settled)}/{len(scores)}", f"{median(counts):.0f}", f"{median(regrets):.0f}"


def _head(*names: str) -> None:
    print()
    _line(*names)
    print("|---" * len(names) + "|")


def _line(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main() -> None:
    named = {part.__name__: part for part in (table, fade, random, delays, peers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(named)}; all by default")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(named):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for name in arguments.parts or named:
        named[name](range(arguments.first_seed, arguments.first_seed + arguments.seeds))


if __name__ == "__main__":
    main()
