"""One scenario over many seeds: Theorem 1 is a statement about probability."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from esc_core.analysis.summary import METRICS
from esc_core.scenario.model import Scenario
from esc_core.scenario.options import read_count
from esc_core.studies.base import MOST_SEEDS, Cost, Study, over_seeds
from esc_core.studies.results import EnsembleResult
from esc_core.studies.statistics import BAND, band, converged_share, count_outcome, metric_quantile
from esc_core.studies.trial import Evaluate, Trial


class Ensemble(Study[EnsembleResult]):
    """The median and the 5 to 95% band of θ̂, y and the error, and the share that converged."""

    kind = "ensemble"
    option_names = ("seeds",)

    def __init__(self, scenario: Scenario, options: Mapping[str, Any]) -> None:
        super().__init__(scenario, options)
        self.seeds = read_count(options.get("seeds", 50), "seeds", 1, MOST_SEEDS)

    @property
    def cost(self) -> Cost:
        return Cost(self.seeds, self.seeds * self.scenario.samples, self.scenario)

    def run(self, evaluate: Evaluate) -> Iterator[EnsembleResult]:
        trials: list[Trial] = []
        series = []
        for trial in evaluate(over_seeds(self.scenario, self.seeds)):
            trials.append(trial)
            series.append(np.array([trial["y"], trial["error"], *trial["theta_hat"]], dtype=float))
            y, error, *theta_hat = np.stack(series, axis=1)
            yield {
                "kind": self.kind,
                "progress": len(trials) / self.seeds,
                "seeds": self.seeds,
                "share": converged_share(trials),
                "diverged": count_outcome(trials, "diverged"),
                "time": trial["time"],
                "running": np.isfinite(y).sum(axis=0).tolist(),
                "theta_hat": [band(channel) for channel in theta_hat],
                "y": band(y),
                "error": band(error),
                "metrics": {
                    metric: {name: metric_quantile(trials, metric, level) for name, level in BAND.items()}
                    for metric in METRICS
                },
            }
