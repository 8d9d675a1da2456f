"""Every speed figure, each as a ratio to a baseline measured in the same run.

python -m benchmarks.speed [ROW ...]

"core" stands for the rows that need no browser, no second core and no PathSim.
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
from pathlib import Path

import numpy as np

from benchmarks import stepping
from benchmarks.baselines.plain import plain_numpy
from benchmarks.baselines.released import COMMIT, ROOT, printed_by, released_core
from esc_core import Controller, Scenario, load_scenario, simulate
from esc_core.arrays import Array
from esc_server.batch import evaluator

Baseline = Callable[[Scenario], Array]
#: Our time and the baseline's, in seconds. A third is that of our slowest step.
Times = tuple[float, ...]

PAPER = load_scenario("paper")
_unused_seeds = itertools.count(1000)


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def new_seed(scenario: Scenario) -> Scenario:
    return scenario.replace({"run.seed": next(_unused_seeds)})


def timed(scenario: Scenario) -> float | None:
    """In processor time, like its baselines. None if it diverges, which would flatter the figure."""
    began = time.process_time()
    run = simulate(scenario)
    return None if run.outcome == "diverged" else time.process_time() - began


def whole_run(scenario: Scenario) -> float:
    """With a new seed. With very long delays Γ escapes on a few seeds, and those are passed over."""
    for _ in range(4):
        if elapsed := timed(new_seed(scenario)):
            return elapsed
    raise RuntimeError("The scenario diverges.")


def medians(pair: Callable[[], Times], repeats: int) -> Times:
    """The two sides take turns, so that a slow moment of the machine falls on both."""
    return tuple(map(statistics.median, zip(*(pair() for _ in range(repeats)), strict=True)))


def beside(scenario: Scenario, baseline: Baseline, repeats: int) -> Times:
    def pair() -> Times:
        ours = [whole_run(scenario) for _ in range(5)]
        fresh = new_seed(scenario)
        began = time.process_time()
        theta_hat = baseline(fresh)
        theirs = time.process_time() - began
        ours += [whole_run(scenario) for _ in range(5)]
        np.testing.assert_allclose(theta_hat, simulate(fresh).theta_hat, rtol=0, atol=1e-8)
        return statistics.median(ours), theirs

    return medians(pair, repeats)


def beside_numba() -> Times:
    from benchmarks.baselines.compiled import with_numba

    with_numba(PAPER)
    return beside(PAPER, with_numba, repeats=11)


def beside_pathsim() -> Times:
    from benchmarks.baselines.blocks import with_pathsim

    return beside(PAPER, with_pathsim, repeats=1)


def another_gain() -> Times:
    scenario = new_seed(PAPER)
    first, second = timed(scenario), timed(scenario.replace({"controller.K": 0.006}))
    return (second, first) if first and second else another_gain()


def beside_the_paper(changes: dict[str, object]) -> Times:
    scenario = PAPER.replace(changes)
    return medians(lambda: (whole_run(scenario), whole_run(PAPER)), 11)


def at_a_bound() -> Times:
    changes: dict[str, object] = {"controller.theta_min": [0.5, -3], "controller.theta_max": 3}
    if simulate(PAPER.replace(changes)).signals["theta_low"][:, 0].min() > 0.501:
        raise RuntimeError("The bound is not reached.")
    return beside_the_paper(changes)


def gain_changes(count: int) -> dict[str, object]:
    """Each to a value of its own, as when someone drags a slider during play."""
    times, gains = np.linspace(0, PAPER.run.duration, count + 2)[1:-1], np.linspace(0.004, 0.006, count)
    return {"events": [{"time": t, "set": {"controller.K": K}} for t, K in zip(times, gains, strict=True)]}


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


def newton_beside_the_release() -> Times:
    script = Path(stepping.__file__)
    with released_core() as released:
        return medians(lambda: (printed_by(script, ROOT), printed_by(script, released)), 5)


def least_squares_beside_cernml() -> Times:
    """The `paper` case of benchmarks.least_squares, from its start. cernml's step is spared the delays."""
    from cernml.extremum_seeking import ExtremumSeeker, Step

    def pair() -> Times:
        seed, delays, bounds = next(_unused_seeds), (50, 100), (np.full(2, -3.0), np.full(2, 3.0))
        controller = Controller.start([1, 0], 0.22, theta_min=-3, theta_max=3, delays=delays, seed=seed)
        ours = stepping.step_times(controller.ask, controller.tell, delays, noise=0.05, seed=seed)
        if np.linalg.norm(controller.theta_hat - (0, 1)) > 0.1:
            raise RuntimeError("The controller has not found the optimum.")
        seeker, step = ExtremumSeeker(), Step(np.array([1.0, 0.0]), bounds=bounds)

        def tell(y: float) -> None:
            nonlocal step
            step = seeker.calc_next_step(step, cost=-y)

        return (
            sum(ours),
            sum(stepping.step_times(lambda: step.params, tell, noise=0.05, seed=seed)),
            max(ours),
        )

    return medians(pair, 11)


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
        ours, theirs, *slowest = self.measure()
        if self.faster:
            ratio, target = f"{theirs / ours:.3g}× faster", f"{self.faster:g}× faster"
        else:
            ratio, target = (
                f"{ours / theirs:.3g}× the time",
                f"at most {self.within:g}×" if self.within else "none",
            )
        met = (self.faster or 0) * ours <= theirs and ours <= (self.within or np.inf) * theirs
        taken = f"{ours * 1e3:,.0f} ms" + "".join(f", the slowest step {t * 1e3:.2g} ms" for t in slowest)
        cells = (self.work, taken, self.baseline, f"{theirs * 1e3:,.0f} ms", ratio, target)
        return f"| {' | '.join(cells)}{'' if met else ', not met'} |", met


PLAIN, THE_PAPER = "a plain NumPy loop", "the paper's run"
# fmt: off
ROWS = {
    "paper": Row(f"{THE_PAPER}, new seed", PLAIN, partial(beside, PAPER, plain_numpy, 3), faster=120),
    "zero": Row("the same with zero delay", PLAIN,
                partial(beside, PAPER.replace({"plant.delays": 0}), plain_numpy, 3), faster=80),
    "numba": Row(THE_PAPER, "numba, given the same series for the sine", beside_numba, within=1.8),
    "pathsim": Row(THE_PAPER, "the loop in PathSim", beside_pathsim, faster=400),
    "gain": Row("the same seed, another gain", "a new seed", partial(medians, another_gain, 21), faster=1.5),
    "duration": Row("10× the duration", THE_PAPER, partial(beside_the_paper, {"run.duration": 30_000}),
                    within=12),
    "delay": Row("10× the delay", THE_PAPER, partial(beside_the_paper, {"plant.delays": [500, 1000]}),
                 within=1.5),
    "gradient": Row("the gradient law", THE_PAPER, partial(beside_the_paper, {"controller.law": "gradient"}),
                    within=2.5),
    "bound": Row("a bound that is reached", THE_PAPER, at_a_bound, within=2.5),
    "fitting": Row("the least-squares law", THE_PAPER,
                   partial(beside_the_paper, {"controller.law": "least-squares"}), within=3),
    "events": Row("500 events", THE_PAPER, partial(beside_the_paper, gain_changes(500)), within=5),
    "inputs": Row("8 inputs", PLAIN, partial(beside, eight_inputs(), plain_numpy, 2), faster=15),
    "cores": Row("200 seeds on two cores", "one core", two_cores, faster=1.7),
    "online": Row("10,000 steps of ask and tell, Newton", f"the same at {COMMIT}", newton_beside_the_release,
                  faster=1.5),
    "online-fitting": Row("10,000 steps of ask and tell, least squares, delays told",
                          "cernml-extremum-seeking's step", least_squares_beside_cernml, within=2),
    "key": Row("key press to finished curves", "one bare Plotly redraw",
               partial(in_browser, "key_press_to_curves"), within=3),
    "visit": Row("first visit to first curves", "a minimal Dash page",
                 partial(in_browser, "first_visit_to_curves"), within=1.5),
}
# fmt: on
CORE = [name for name in ROWS if name not in ("pathsim", "cores", "key", "visit")]


def main(names: list[str]) -> int:
    names = [row for name in names for row in (CORE if name == "core" else [name])]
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
