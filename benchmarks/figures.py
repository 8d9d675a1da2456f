"""Prints what each preset does over many seeds: python -m benchmarks.figures [PRESET ...]"""

import argparse
from statistics import median

from esc_core import load_scenario
from esc_core.analysis.results import MetricName
from esc_core.scenario.presets import preset_names
from esc_core.studies.base import over_seeds
from esc_core.studies.statistics import count_outcome, metric_quantile
from esc_core.studies.trial import Trial
from esc_server.batch import evaluator

COLUMNS: dict[MetricName, str] = {
    "settling_time": ".4g",
    "final_error": ".2g",
    "loss": ".3g",
    "hessian_error": ".1%",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="*", metavar="PRESET", default=preset_names())
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()

    print("| preset | converged | diverged | settling | final error | loss in y | Hessian error |")
    print("|---|---|---|---|---|---|---|")
    with evaluator(arguments.workers) as evaluate:
        for name in arguments.presets:
            trials = list(evaluate(over_seeds(load_scenario(name), arguments.seeds)))
            print(f"| `{name}` | {' | '.join(_cells(trials))} |", flush=True)


def _cells(trials: list[Trial]) -> list[str]:
    ends = [trial["summary"]["ended_at"] for trial in trials if trial["summary"]["outcome"] == "diverged"]
    cells = [f"{count_outcome(trials, 'converged')}/{len(trials)}"]
    cells.append(f"{len(ends)}, at t = {median(ends):.0f}" if ends else "0")
    for metric, style in COLUMNS.items():
        value = None if 2 * len(ends) > len(trials) else metric_quantile(trials, metric)
        cells.append("–" if value is None else format(value, style))
    return cells


if __name__ == "__main__":
    main()
