"""Theorem 1's residuals, (35) and (36), measured against the dither's amplitude and frequency."""

from collections.abc import Iterator, Mapping
from typing import Any, cast

import numpy as np

from esc_core.dithers import DITHERS
from esc_core.errors import InputError
from esc_core.scenario.model import Scenario
from esc_core.scenario.options import read_count, read_numbers
from esc_core.schema.values import refuse
from esc_core.studies.base import Cost, Study, trials_by_case
from esc_core.studies.results import ScalingResult, ScalingSeries
from esc_core.studies.statistics import converged_share, metric_quantile
from esc_core.studies.trial import Evaluate, Trial
from esc_core.theory.predictions import predicted_loss, predicted_ripple

MOST_FACTORS = 20
MOST_SEEDS_A_POINT = 50
A_FACTORS = (0.25, 0.5, 1, 2, 4)

Point = dict[str, Any]


class Scaling(Study[ScalingResult]):
    """The residual in θ should grow as |a| and the one in y as |a|²; ω only sets how well it averages."""

    kind = "scaling"
    option_names = ("seeds", "factors", "omega_factors")

    def __init__(self, scenario: Scenario, options: Mapping[str, Any]) -> None:
        super().__init__(scenario, options)
        self.seeds = read_count(options.get("seeds", 5), "seeds", 1, MOST_SEEDS_A_POINT)
        self.factors = {
            "a": _read_factors(options, "factors", A_FACTORS),
            "omega": _read_factors(options, "omega_factors", DITHERS[scenario.dither.kind].omega_factors),
        }

    @property
    def cost(self) -> Cost:
        runs = self.seeds * sum(map(len, self.factors.values()))
        return Cost(runs, runs * self.scenario.samples, self.scenario)

    def options(self) -> dict[str, Any]:
        return {"seeds": self.seeds, "factors": self.factors["a"], "omega_factors": self.factors["omega"]}

    def run(self, evaluate: Evaluate) -> Iterator[ScalingResult]:
        series = {name: [self._point(name, f) for f in factors] for name, factors in self.factors.items()}
        valid = [point for points in series.values() for point in points if point["case"]]

        def snapshot(finished: int) -> ScalingResult:
            progress = finished / len(valid) if valid else 1.0
            a, omega = map(_columns, series.values())
            return {"kind": self.kind, "progress": progress, "seeds": self.seeds, "a": a, "omega": omega}

        yield snapshot(0)
        for k, trials in enumerate(trials_by_case(evaluate, [point["case"] for point in valid], self.seeds)):
            valid[k].update(_measure(trials))
            yield snapshot(k + 1)

    def _point(self, name: str, factor: float) -> Point:
        path = f"dither.{name}"
        setting = factor * np.array(self.scenario.get(path))
        value = float(setting.max())
        point: Point = {"factors": factor, "values": value, "case": None}
        try:
            case = self.scenario.replace({path: setting.tolist()})
        except InputError as error:
            return {**point, "problems": str(error)}
        predicted = {"theta_predicted": predicted_ripple(case), "y_predicted": predicted_loss(case)}
        return {**point, "case": case, **predicted}


def _read_factors(options: Mapping[str, Any], field: str, default: tuple[float, ...]) -> list[float]:
    factors = read_numbers(options.get(field, default), field, MOST_FACTORS)
    if min(factors) <= 0:
        raise refuse(field, factors, "each must be above 0")
    return factors


def _measure(trials: list[Trial]) -> Point:
    ripple, error = metric_quantile(trials, "ripple"), metric_quantile(trials, "final_error")
    return {
        "final_error": error,
        "hessian_error": metric_quantile(trials, "hessian_error"),
        "converged": converged_share(trials)["share"],
        "theta": None if ripple is None or error is None else ripple + error,
        "y": metric_quantile(trials, "loss"),
    }


def _columns(points: list[Point]) -> ScalingSeries:
    columns = {name: [point.get(name) for point in points] for name in ScalingSeries.__annotations__}
    return cast(
        ScalingSeries, {**columns, "theta_slope": _slope(points, "theta"), "y_slope": _slope(points, "y")}
    )


def _slope(points: list[Point], name: str) -> float | None:
    """The exponent of a power law through the points where most seeds converged."""
    pairs = {p["values"]: p[name] for p in points if p.get(name) and p["converged"] > 0.5}
    if len(pairs) < 2:
        return None
    x, y = np.log(list(pairs)), np.log(list(pairs.values()))
    x -= x.mean()
    return float(x @ y / (x @ x)) if x.any() else None
