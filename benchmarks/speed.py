"""Every speed figure, each as a ratio to a baseline measured in the same run.

python -m benchmarks.speed [ROW ...]
"""

import os

# Before NumPy loads: the server's workers run BLAS on one thread too.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import itertools
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.baselines.plain import plain_numpy
from esc_core import Controller, Scenario, load_scenario, simulate
from esc_core.arrays import Array
from esc_server.batch import evaluator

Baseline = Callable[[Scenario], Array]
#: Our time and the baseline's, in seconds.
Times = tuple[float, float]

PAPER = load_scenario("paper")
_unused_seeds = itertools.count(1000)


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def new_seed(scenario: Scenario) -> Scenario:
    return scenario.replace({"run.seed": next(_unused_seeds)})


def whole_run(scenario: Scenario) -> float:
    began = time.perf_counter()
    run = simulate(scenario)
    elapsed = time.perf_counter() - began
    if run.outcome == "diverged":
        raise RuntimeError(f"A run that ends early would flatter the figure. {run.reason}")
    return elapsed


def medians(pair: Callable[[], Times], repeats: int) -> Times:
    """The two sides take turns, so that a slow moment of the machine falls on both."""
    ours, theirs = zip(*(pair() for _ in range(repeats)), strict=True)
    return statistics.median(ours), statistics.median(theirs)


def beside(scenario: Scenario, baseline: Baseline, repeats: int) -> Times:
    def pair() -> Times:
        ours = [whole_run(new_seed(scenario)) for _ in range(5)]
        fresh = new_seed(scenario)
        began = time.perf_counter()
        theta_hat = baseline(fresh)
        theirs = time.perf_counter() - began
        ours += [whole_run(new_seed(scenario)) for _ in range(5)]
        np.testing.assert_allclose(theta_hat, simulate(fresh).theta_hat, rtol=0, atol=1e-8)
        return statistics.median(ours), theirs

    return medians(pair, repeats)


def beside_numba(series: bool) -> Times:
    from benchmarks.baselines.compiled import with_numba

    with_numba(PAPER, series)
    return beside(PAPER, partial(with_numba, series=series), repeats=11)


def beside_pathsim() -> Times:
    from benchmarks.baselines.blocks import with_pathsim

    return beside(PAPER, with_pathsim, repeats=1)


def another_gain() -> Times:
    scenario = new_seed(PAPER)
    first = whole_run(scenario)
    return whole_run(scenario.replace({"controller.K": 0.006})), first


def beside_the_paper(changes: dict[str, object]) -> Times:
    return medians(lambda: (whole_run(new_seed(PAPER.replace(changes))), whole_run(new_seed(PAPER))), 11)


def eight_inputs() -> Scenario:
    H = [[-3.0 if i == j else -0.2 for j in range(8)] for i in range(8)]
    plant = {"H": H, "theta_star": 0, "delays": np.linspace(50, 100, 8).round()}
    return Scenario.from_dict({"plant": plant, "controller": {"theta0": [0.3] * 8, "gamma0": -0.01}})


def two_cores() -> Times:
    def batch(processes: int) -> float:
        scenarios = [new_seed(PAPER) for _ in range(200)]
        with evaluator(processes) as evaluate:
            # A server's processes are warm too.
            list(evaluate([new_seed(PAPER) for _ in range(20)]))
            return seconds(lambda: list(evaluate(scenarios)))

    return medians(lambda: (batch(2), batch(1)), 3)


def online_steps() -> Times:
    """The time of 10,000 steps, beside one second."""
    controller = Controller.from_scenario(PAPER.replace({"plant.delays": 0}))

    def steps() -> None:
        for _ in range(10_000):
            x1, x2 = controller.ask().tolist()
            controller.tell(5 - x1 * x1 - 2 * x1 * (x2 - 1) - 2 * (x2 - 1) ** 2)

    elapsed = statistics.median(seconds(steps) for _ in range(5))
    if controller.status != "seeking":
        raise RuntimeError(controller.reason)
    return elapsed, 1.0


def in_browser(measurement: str) -> Times:
    from benchmarks import browser

    return getattr(browser, measurement)()


@dataclass(frozen=True)
class Row:
    work: str
    baseline: str
    measure: Callable[[], Times]
    #: The least speed-up, or the greatest multiple of the baseline's time.
    faster: float | None = None
    within: float | None = None

    def report(self) -> tuple[str, bool]:
        ours, theirs = self.measure()
        if self.faster:
            ratio, target = f"{theirs / ours:.3g}× faster", f"{self.faster:g}× faster"
        else:
            ratio, target = (
                f"{ours / theirs:.3g}× the time",
                f"at most {self.within:g}×" if self.within else "none",
            )
        met = (self.faster or 0) * ours <= theirs and ours <= (self.within or np.inf) * theirs
        cells = (self.work, f"{ours * 1e3:,.0f} ms", self.baseline, f"{theirs * 1e3:,.0f} ms", ratio, target)
        return f"| {' | '.join(cells)}{'' if met else ', not met'} |", met


PLAIN, THE_PAPER = "a plain NumPy loop", "the paper's run"
# fmt: off
ROWS = {
    "paper": Row(f"{THE_PAPER}, new seed", PLAIN, partial(beside, PAPER, plain_numpy, 5), faster=120),
    "zero": Row("the same with zero delay", PLAIN,
                partial(beside, PAPER.replace({"plant.delays": 0}), plain_numpy, 5), faster=50),
    "numba": Row(THE_PAPER, "the loop compiled with numba", partial(beside_numba, False), within=2),
    "series": Row(THE_PAPER, "the same, given our series for the sine", partial(beside_numba, True)),
    "pathsim": Row(THE_PAPER, "the loop in PathSim", beside_pathsim, faster=400),
    "gain": Row("the same seed, another gain", "a new seed", partial(medians, another_gain, 21), faster=1.5),
    "duration": Row("10× the duration", THE_PAPER, partial(beside_the_paper, {"run.duration": 30_000}),
                    within=12),
    "delay": Row("10× the delay", THE_PAPER, partial(beside_the_paper, {"plant.delays": [500, 1000]}),
                 within=1.5),
    "inputs": Row("8 inputs", PLAIN, partial(beside, eight_inputs(), plain_numpy, 3), faster=15),
    "cores": Row("200 seeds on two cores", "one core", two_cores, faster=1.7),
    "online": Row("10,000 steps of ask and tell", "one second", online_steps, within=1),
    "key": Row("key press to finished curves", "one bare Plotly redraw",
               partial(in_browser, "key_press_to_curves"), within=6),
    "visit": Row("first visit to first curves", "a minimal Dash page",
                 partial(in_browser, "first_visit_to_curves"), within=1.5),
}
# fmt: on


def main(names: list[str]) -> int:
    if unknown := set(names) - set(ROWS):
        sys.exit(f"There is no row {min(unknown)}; the rows are {', '.join(ROWS)}.")
    whole_run(PAPER)
    print("| work | time | beside | time | ratio | target |\n|---|--:|---|--:|---|---|")
    missed = 0
    for name in names or ROWS:
        line, met = ROWS[name].report()
        print(line, flush=True)
        missed += not met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
