"""Fits, spoils and mends a random plant, and checks each verdict against a judge that knows the optimum."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from esc_core import InputError, Scenario, fit_settings, simulate
from esc_core.arrays import Array
from esc_core.scenario.parameters import PARAMETERS, is_used
from esc_core.studies.trial import evaluate_here
from esc_core.study_requests import parse_study

# Hills with their top at z = 0. Q is a positive definite form in z, and SUM a sum over its coordinates.
SHAPES = ("-Q/2", "exp(-Q/2)", "1/(1 + Q/2)", "-sqrt(1 + Q)", "-Q/4 - SUM")
LAWS = ("newton",) * 4 + ("gradient", "least-squares")
NEW_SEEDS = (101, 102, 103)


@dataclass
class Plant:
    #: Only what a user knows: no dither, gain or timing.
    settings: dict[str, Any]
    optimum: Array
    scales: Array


@dataclass
class Report:
    fitted: bool = False
    spoiled: str = ""
    remedy: str = ""
    #: On how many of the new seeds the first remedy converged.
    restored: int = 0
    verdicts: int = 0
    disagreements: list[str] = field(default_factory=list)


def random_plant(random: np.random.Generator) -> Plant:
    n, sign = int(random.integers(1, 5)), random.choice([-1, 1])
    scales, height = 10 ** random.uniform(-3, 6, n), 10 ** random.uniform(-6, 6)
    optimum = scales * random.uniform(-8, 8, n)
    z = [f"((x{i + 1} - ({optimum[i]:.17g}))/{scales[i]:.17g})" for i in range(n)]
    mixed = [f"({z[i]} + ({random.uniform(-0.6, 0.6):.2f})*{z[i - 1]})" if i else z[0] for i in range(n)]
    shape = str(random.choice(SHAPES)).replace("Q", f"({' + '.join(f'{m}^2' for m in mixed)})")
    shape = shape.replace("SUM", f"({' + '.join(f'exp({each}) - {each}' for each in z)})/2")
    direction, pace = random.standard_normal(n), 10 ** random.uniform(-2, 2)
    settings = {
        "plant.formula": f"{sign * height:.6g}*({random.uniform(-20, 20):.3f} + ({shape}))",
        "plant.delays": (pace * random.uniform(0, 1, n) * (random.random() < 0.85)).tolist(),
        "plant.noise": height * random.choice([0, 0.003, 0.02]),
        "plant.lag": pace * random.choice([0, 0, 0, 0.02]),
        "controller.goal": "max" if sign > 0 else "min",
        "controller.law": str(random.choice(LAWS)),
        "controller.theta0": (
            optimum + scales * direction / np.linalg.norm(direction) * random.uniform(0.7, 1.6)
        ).tolist(),
    }
    if random.random() < 0.3:
        settings["controller.theta_min"] = (optimum - scales * random.uniform(2, 5, n)).tolist()
        settings["controller.theta_max"] = (optimum + scales * random.uniform(2, 5, n)).tolist()
    return Plant(settings, optimum, scales)


def spoilings(scenario: Scenario, random: np.random.Generator) -> Iterator[dict[str, Any]]:
    """Changes of one setting each, in a random order."""

    def off(path: str, *directions: int) -> dict[str, Any]:
        factor = 10 ** (random.choice(directions) * random.uniform(1, 3))
        return {path: (factor * np.array(scenario.get(path))).tolist()}

    controller = scenario.controller
    options = [
        off("dither.a", -1, 1),
        off(f"dither.a[{random.integers(scenario.n) + 1}]", -1, 1),
        off("controller.gamma0", -1, 1),
        off("controller.curvature_floor", -1, 1),
        off("controller.K", -1),
        off("controller.K", 1),
        off("controller.c", -1),
        off("controller.omega_r", 1),
        off("controller.washout", -1, 1),
        off("run.duration", -1),
        {"controller.compensation": "none"},
        {"controller.delays": [1.3 * delay for delay in scenario.plant.delays]},
        {"dither.hold": scenario.run.duration / 100},
        {
            "controller.goal": "min" if controller.goal == "max" else "max",
            "controller.gamma0": np.negative(controller.gamma0).tolist(),
        },
    ]
    for k in random.permutation(len(options)):
        if is_used(PARAMETERS[next(iter(options[k])).partition("[")[0]], scenario.get):
            yield options[k]


def true_optimum(scenario: Scenario, plant: Plant) -> Array:
    """With the goal reversed it is the best corner of the bounds, if there is one."""
    low, high = scenario.controller.theta_min, scenario.controller.theta_max
    if scenario.controller.goal == plant.settings["controller.goal"]:
        return plant.optimum
    if low is None or high is None:
        return np.full(scenario.n, np.inf)
    corners = np.array(list(product(*zip(low, high, strict=True))))
    # Python reads the formula that random_plant wrote, so that the judge shares nothing with the product.
    inputs = {f"x{i}": column for i, column in enumerate(corners.T, 1)}
    y = eval(plant.settings["plant.formula"].replace("^", "**"), {"exp": np.exp, "sqrt": np.sqrt, **inputs})
    return corners[y.argmax() if scenario.controller.goal == "max" else y.argmin()]


def converges(scenario: Scenario, plant: Plant, report: Report) -> bool:
    """By the judge, who also notes a verdict that differs from its own. Near the edge either may be right."""
    run = simulate(scenario)
    optimum, a = true_optimum(scenario, plant), np.array(scenario.dither.a)
    if scenario.controller.goal != plant.settings["controller.goal"] and np.isfinite(optimum).all():
        # In a corner, θ̂ may stay a narrow dither short.
        short = np.where(optimum == scenario.controller.theta_min, optimum + a, optimum - a)
        optimum = short if (a / scenario.run.tolerance).max() <= 3 else optimum
    errors = np.abs(run.theta_hat[len(run.time) * 4 // 5 :] - optimum)
    used = (
        (errors / scenario.run.tolerance).max(axis=1)
        if len(run.time) == scenario.rows
        else np.full(1, np.inf)
    )
    truth = bool(used.mean() < 1 and used[-1] < 3 and (errors.mean(axis=0) < plant.scales / 4).all())
    report.verdicts += 1
    if truth != (run.outcome == "converged") and abs(used.mean() - 1) > 0.01:
        report.disagreements.append(f"{used.mean():.3g} tolerances off: {run.reason}")
    return truth


def first_remedy(scenario: Scenario) -> Any:
    """The first that `advise` gives, provided that it keeps the law. The rest need not be waited for."""
    snapshots = parse_study({"kind": "advise", "scenario": scenario}).run(evaluate_here)
    remedies: list[Any] = next((each["remedies"] for each in snapshots if each["remedies"]), [])
    return next((remedy for remedy in remedies if "controller.law" not in remedy["changes"]), None)


def study(number: int) -> Report:
    random, report = np.random.default_rng([12, number]), Report()
    plant = random_plant(random)
    try:
        fitted = fit_settings(plant.settings).replace({"run.seed": 50})
    except InputError as error:
        report.remedy = str(error)
        return report
    report.fitted = converges(fitted, plant, report)
    for changes in spoilings(fitted, random) if report.fitted else ():
        try:
            spoiled = fitted.replace(changes)
        except InputError:
            continue
        if not converges(spoiled, plant, report):
            report.spoiled = next(iter(changes))
            if remedy := first_remedy(spoiled):
                report.remedy = remedy["text"]
                mended = [spoiled.replace({**remedy["changes"], "run.seed": seed}) for seed in NEW_SEEDS]
                report.restored = sum(converges(each, plant, report) for each in mended)
            break
    return report
