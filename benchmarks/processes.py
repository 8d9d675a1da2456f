"""Judges the least-squares law on processes with dynamics, of which it is told nothing.

python -m benchmarks.processes [textbook] [tower] [rough] [random] [outside]
"""

import argparse
from collections.abc import Iterator, Mapping
from dataclasses import replace
from statistics import mean, median

from benchmarks.outside_plants import cantera_burner, tclab_heaters
from tests.support.processes.case import Process, Result, run
from tests.support.processes.generated import random_process
from tests.support.processes.textbook import TEXTBOOK
from tests.support.processes.tower import run_tower

Row = tuple[object, ...]
RUN_COLUMNS = "settled", "median", "ends far off while ok"
RANDOM_PROCESSES_A_SEED = 5
#: Three days of the tower take as long as twenty other runs.
SEEDS_A_TOWER = 4


def _summary(results: list[Result]) -> Row:
    settled, middle = sum(each.settled for each in results), median(each.last_outside for each in results)
    return f"{settled}/{len(results)}", round(middle), sum(each.misleads for each in results)


def _named(processes: Mapping[str, Process], seeds: range) -> Iterator[Row]:
    yield "process", *RUN_COLUMNS, "settling time found"
    for name, process in processes.items():
        results = [run(process, seed) for seed in seeds]
        yield name, *_summary(results), round(median(each.settling_time for each in results))


def textbook(seeds: range) -> Iterator[Row]:
    return _named(TEXTBOOK, seeds)


def rough(seeds: range) -> Iterator[Row]:
    """The same behind delays that it must find, with 1% of the readings wild and 5% lost."""
    changed = {
        name: replace(each, delays=[7, 19, 12][: len(each.a)], told=False, spikes=0.01, gaps=0.05)
        for name, each in TEXTBOOK.items()
    }
    return _named(changed, seeds)


def tower(seeds: range) -> Iterator[Row]:
    yield "tower", "excess kW, mean", "worst", "readings over 31 °C, mean", "worst", "highest °C"
    few = seeds[: -(-len(seeds) // SEEDS_A_TOWER)]
    for name, wet_bulb, is_limited in (("weather measured", 20, False), ("and the water limited", 22, True)):
        power, over, hottest = zip(*(run_tower(seed, wet_bulb, is_limited) for seed in few), strict=True)
        limit = (f"{mean(over):.2%}", f"{max(over):.2%}", f"{max(hottest):.2f}") if is_limited else ("",) * 3
        yield name, f"{mean(power):.2f}", f"{max(power):.2f}", *limit


def random(seeds: range) -> Iterator[Row]:
    yield "inputs", *RUN_COLUMNS
    numbers = range(RANDOM_PROCESSES_A_SEED * seeds.start, RANDOM_PROCESSES_A_SEED * seeds.stop)
    for inputs in range(1, 5):
        processes = {k: process for k in numbers if len((process := random_process(k)).a) == inputs}
        yield inputs, *_summary([run(process, k) for k, process in processes.items()])


def outside(seeds: range) -> Iterator[Row]:
    return _named({"tclab, two heaters": tclab_heaters(), "Cantera burner": cantera_burner()}, seeds)


def main() -> None:
    named = {part.__name__: part for part in (textbook, tower, rough, random, outside)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(named)}; all by default")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument(
        "--first-seed", type=int, default=200, help="the constants were chosen on lower seeds"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(named):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for name in arguments.parts or named:
        for row in named[name](range(arguments.first_seed, arguments.first_seed + arguments.seeds)):
            print("|", " | ".join(map(str, row)), "|", flush=True)
        print()


if __name__ == "__main__":
    main()
