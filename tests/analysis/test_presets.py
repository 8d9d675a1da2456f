from functools import cache

import numpy as np
import pytest

from esc_core import load_scenario, simulate
from esc_core.scenario.presets import preset_names
from esc_core.studies.base import over_seeds
from esc_core.studies.statistics import count_outcome, metric_quantile
from esc_core.studies.trial import evaluate_here
from tests.support.tapes import many_tapes  # noqa: F401

# One worker, so that trials_of runs each preset once.
pytestmark = pytest.mark.xdist_group("presets")

# From the plants' published figures and closed forms, not from the code that judges the runs.
KNOWN_OPTIMA = {
    "solar": (99, [46.90]),
    "tyre": (6, [np.log(1.2801 * 23.99 / 0.52) / 23.99]),
    "bioreactor": (2000, [0.55]),
    # The power coefficient peaks at 0.48, at a tip speed ratio of 8.1.
    "wind-turbine": (9000, [3.91 * 0.48 / (8.1 * 8 / 63) ** 3]),
    "resonant-mirror": (120, [0.4, -0.2]),
    "false-peak": (1000, [1, 0.5]),
    "drifting-source": (3000, [np.cos(5), np.sin(5)]),
    "eight-inputs": (900, [-0.8, -0.6, -0.4, -0.2, 0.2, 0.4, 0.6, 0.8]),
}


@cache
def trials_of(name, seeds):
    return list(evaluate_here(over_seeds(load_scenario(name), seeds)))


def test_every_preset_has_its_own_title_and_a_description():
    presets = [load_scenario(name) for name in preset_names()]
    assert len({preset.name for preset in presets}) == len({preset.key for preset in presets}) == len(presets)
    assert all(preset.description for preset in presets)
    assert {name for name in preset_names() if not name.startswith("paper")} == {
        *KNOWN_OPTIMA,
        "williams-otto",
    }


@pytest.mark.slow
def test_the_williams_otto_preset_reaches_the_published_optimum():
    """Its runs take seconds each, so it has one seed and not 20."""
    summary = simulate(load_scenario("williams-otto")).summary
    assert summary["reference"]["theta"][0] == pytest.approx([4.787, 89.7], rel=1e-3)
    assert summary["outcome"] == "converged"


@pytest.mark.slow
@pytest.mark.parametrize("name", KNOWN_OPTIMA)
def test_practical_preset_reaches_its_known_optimum_on_19_of_20_seeds(name):
    scenario, trials = load_scenario(name), trials_of(name, 20)
    time, optimum = KNOWN_OPTIMA[name]
    point = np.searchsorted(trials[0]["time"], time) - 1
    errors = [
        np.linalg.norm(np.array(trial["theta_hat"], dtype=float)[:, point] - optimum) for trial in trials
    ]
    assert sum(error < scenario.run.tolerance for error in errors) >= 19
    assert count_outcome(trials, "converged") >= 19
    assert trials[0]["error"][0] > 10 * scenario.run.tolerance
    assert scenario.controller.curvature_floor > 0
    assert scenario.labels.inputs


@pytest.mark.slow
def test_the_cloud_moves_the_solar_optimum_far_past_the_tolerance():
    assert trials_of("solar", 20)[0]["summary"]["theta_final"][0] < 46.9 - 10 * 0.25


def test_a_narrow_dither_stays_on_the_false_peak():
    narrow = load_scenario("false-peak").replace({"dither.a": 0.1})
    for trial in evaluate_here(over_seeds(narrow.replace({"events": []}), 3)):
        assert trial["summary"]["theta_final"] == pytest.approx([-1, -0.5], abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "outcome", "metric", "reference"),
    [
        ("paper-no-delay", "converged", "settling_time", 1246),
        ("paper-equal-delays", "converged", "settling_time", 1388),
        ("paper-delays-ignored", "diverged", "ended_at", 856),
        ("paper-as-printed", "not_converged", "final_error", 1.23),
        ("paper-gradient-no-delay", "not_converged", "final_error", 1.32),
        ("paper-gradient-equal-delays", "not_converged", "final_error", 1.32),
        ("paper-gradient-no-delay-same-k", "converged", "settling_time", 688),
        ("paper-gradient-equal-delays-same-k", "converged", "settling_time", 780),
        ("paper-high-gain-predictor", "converged", "settling_time", 989),
    ],
)
def test_figure_presets_match_an_independent_implementation(name, outcome, metric, reference):
    trials = trials_of(name, 5)
    assert count_outcome(trials, outcome) == 5
    assert metric_quantile(trials, metric) == pytest.approx(reference, rel=0.1)


def test_the_high_gain_twins_differ_only_in_the_predictor_and_the_one_without_fails():
    twin = load_scenario("paper-high-gain-aligned").replace({"controller.compensation": "predictor"})
    assert twin.key == load_scenario("paper-high-gain-predictor").key
    assert count_outcome(trials_of("paper-high-gain-aligned", 5), "diverged") == 5
