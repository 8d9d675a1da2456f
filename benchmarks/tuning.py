"""Times the tuner on the paper's scenario and on other maps: python -m benchmarks.tuning [CASE ...]"""

import argparse
import time

from esc_core import Scenario, load_scenario
from esc_core.study_requests import parse_study
from esc_server.batch import evaluator

# What each case changes in the paper's scenario. Most so begin with settings that do not suit them.
CASES: dict[str, dict[str, object]] = {
    "steep": {"plant.H": [[-2e3, -2e3], [-2e3, -4e3]], "plant.y_star": 5e3},
    "minimum": {
        "controller.goal": "min",
        "plant.H": [[0.03, -0.005], [-0.005, 0.01]],
        "controller.gamma0": 0.01,
    },
    "gradient": {"controller.law": "gradient"},
    "no-predictor": {"controller.compensation": "aligned"},
    "delays-ignored": {"controller.compensation": "none"},
}
OTHER_MAPS: dict[str, dict[str, object]] = {
    "one-input": {
        "plant": {"formula": "x1 * exp(-x1)", "delays": [20]},
        "controller": {"theta0": [2.5], "gamma0": -0.01},
    },
    "three-inputs": {
        "plant": {
            "H": [[-1, 0.3, 0], [0.3, -2, 1], [0, 1, -5]],
            "theta_star": [1, -1, 0.5],
            "delays": [40, 10, 25],
        },
        "controller": {"theta0": [0, 0, 0], "gamma0": -0.01},
    },
    "formula": {
        "plant": {"formula": "10 * exp(-(x1 - 1)^2 / 4 - (x2 + x1 / 2)^2 / 2)", "delays": [30, 15]},
        "controller": {"theta0": [-1, 1.5]},
    },
}
# Only the paper's own case is a speed target, so the others take fewer samples.
COARSER = {"run.dt": 0.05, "run.record_every": 20, "run.duration": 2000}


def main() -> None:
    paper = load_scenario("paper")
    others = {name: paper.replace(changes) for name, changes in CASES.items()}
    others |= {name: Scenario.from_dict(mapping) for name, mapping in OTHER_MAPS.items()}
    scenarios = {"paper": paper, **{name: case.replace(COARSER) for name, case in others.items()}}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(scenarios)}")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(scenarios):
        parser.error(f"unknown case {unknown.pop()}")

    print("| case | verdict | before: settled, median | after: settled, median | wall time |")
    print("|---|---|---|---|---|")
    with evaluator(arguments.workers) as evaluate:
        for name in arguments.cases or scenarios:
            started = time.perf_counter()
            result = parse_study({"kind": "tune", "scenario": scenarios[name]}).result(evaluate)
            figures = " | ".join(_settling(result[which]) for which in ("baseline", "tuned"))
            print(
                f"| {name} | {result['status']} | {figures} | {time.perf_counter() - started:.0f} s |",
                flush=True,
            )


def _settling(report: dict[str, float | None]) -> str:
    median = report["settling_time"]
    return f"{report['settled']}/{report['runs']}" + ("" if median is None else f", {median:.0f} s")


if __name__ == "__main__":
    main()
