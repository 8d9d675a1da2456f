"""Settings scaled to the plant: designs are tried in turn, and the chosen one is measured on new seeds."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from esc_core.cost import sample_cost
from esc_core.errors import InputError
from esc_core.scenario.build import count_inputs, flatten
from esc_core.scenario.model import Scenario
from esc_core.studies.base import Cost, Study, over_seeds
from esc_core.studies.results import DesignResult
from esc_core.studies.trial import Evaluate
from esc_core.tuning.design import MOST_SAMPLES, VARIANTS, design_settings, design_tolerance
from esc_core.tuning.plant_scales import measure_scales
from esc_core.tuning.scoring import FAILURES_ALLOWED, VALIDATION_SEEDS, failures, validation_runs, worst_share

SELECTION_SEEDS = 3
# A design that uses more of the tolerance than this would leave it on another seed.
_SAFE_SHARE = 0.62


class DesignStudy(Study[DesignResult]):
    """Keeps the plant, the law, the goal, the start, the bounds and the assumed delays."""

    kind = "fit"

    @property
    def cost(self) -> Cost:
        runs = len(VARIANTS) * SELECTION_SEEDS + VALIDATION_SEEDS
        samples = max(round(MOST_SAMPLES / sample_cost(self.scenario)), self.scenario.samples)
        return Cost(runs, runs * samples, self.scenario)

    def run(self, evaluate: Evaluate) -> Iterator[DesignResult]:
        def result(progress: float, message: str) -> DesignResult:
            return DesignResult(
                kind=self.kind, progress=progress, status=None, message=message, field=None, scenario=None
            )

        yield result(0.0, "Measuring the plant's scales.")
        tried: list[tuple[int, float, Scenario]] = []
        try:
            for case in _designs(self.scenario):
                yield result(len(tried) / len(VARIANTS) / 2, "Trying the settings.")
                trials = list(evaluate(over_seeds(case, SELECTION_SEEDS)))
                tried.append((failures(trials), worst_share(trials), case))
                if tried[-1][:2] < (0, _SAFE_SHARE):
                    break
        except InputError as error:
            yield {**result(1.0, str(error)), "status": "impossible", "field": error.field}
            return
        *_, best = min(tried, key=lambda entry: entry[:2])
        chosen = result(0.5, f"Checking the settings on {VALIDATION_SEEDS} new seeds.")
        chosen["scenario"] = best.to_dict()
        yield chosen
        failed = 0
        for done, trial in enumerate(evaluate(validation_runs(best))):
            failed += failures([trial])
            yield {**chosen, "progress": 0.5 + done / VALIDATION_SEEDS / 2}
        is_reliable = failed <= FAILURES_ALLOWED
        outcome = "and settle on" if is_reliable else "but settle on only"
        count = f"{VALIDATION_SEEDS - failed} of {VALIDATION_SEEDS} new seeds"
        last = result(1.0, f"The settings were scaled to the plant, {outcome} {count}.")
        yield {**last, "scenario": chosen["scenario"], "status": "fitted" if is_reliable else "unreliable"}


def _designs(scenario: Scenario) -> Iterator[Scenario]:
    scales = measure_scales(scenario)
    scenario = scenario.replace(design_tolerance(scales))
    yield scenario.replace(design_settings(scenario, scales))
    for variant in VARIANTS[1:]:
        with suppress(InputError):
            yield scenario.replace(design_settings(scenario, scales, variant))


def with_placeholders(mapping: Mapping[str, Any]) -> Scenario:
    """A scenario from settings that leave out what fitting will choose."""
    given = flatten(mapping)
    is_minimum = str(given.get("controller.goal")).strip().lower() == "min"
    stand_ins: dict[str, Any] = {"controller.gamma0": 1 if is_minimum else -1}
    if count_inputs(given) != 2:
        stand_ins["plant.delays"] = 0
    if "controller.theta_min" in given and "controller.theta_max" in given and "dither.a" not in given:
        # The usual amplitude may not fit between the bounds.
        controller = Scenario.from_dict(stand_ins | given | {"dither.a": 1e-30}).controller
        ends = zip(controller.theta_min or (), controller.theta_max or (), strict=True)
        stand_ins["dither.a"] = [
            (high - low) / 50 if math.isfinite(high - low) else 0.1 for low, high in ends
        ]
    return Scenario.from_dict(stand_ins | given)
