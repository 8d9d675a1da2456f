import json

import numpy as np
import pytest

from esc_core import simulate, theory
from esc_core.errors import InputError
from esc_core.studies.statistics import band, metric_quantile, wilson_interval
from esc_core.studies.trial import evaluate_here, run_trial
from esc_core.study_requests import parse_study

K_AXIS = {"path": "controller.K", "values": [0.02, 0.03]}


def test_a_trial_is_the_run_boiled_down(quick):
    trial, run = run_trial(quick), simulate(quick)
    rows = np.searchsorted(run.time, np.array(trial["time"]) - 1e-9)
    assert {**trial["summary"], "reference": run.summary["reference"]} == run.summary
    np.testing.assert_array_equal(trial["theta_hat"], run.theta_hat[rows].T)
    np.testing.assert_allclose(trial["error"], np.linalg.norm(run.theta_hat[rows] - [0, 1], axis=1))
    assert trial["y"][-1] == pytest.approx(run.signals["y_mean"][rows[-2] + 1 :].mean())


def test_a_check_that_raises_stops_the_trial(quick):
    def withdrawn():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        run_trial(quick, withdrawn)


@pytest.mark.parametrize(
    ("successes", "runs", "interval"),
    [(81, 263, (0.2553, 0.3662)), (0, 20, (0, 0.1611)), (20, 20, (0.8389, 1))],
)
def test_wilson_interval(successes, runs, interval):
    assert wilson_interval(successes, runs) == pytest.approx(interval, abs=5e-5)


def test_band_is_the_percentiles_of_the_runs_still_going():
    series = np.random.default_rng(0).normal(size=(30, 4))
    series[:12, 2] = series[:, 3] = np.nan
    for name, level in {"low": 5, "median": 50, "high": 95}.items():
        assert band(series)[name][:3] == pytest.approx(np.nanpercentile(series[:, :3], level, axis=0))
        assert band(series)[name][3] is None


def test_runs_that_never_settle_count_against_the_median():
    def median(*times):
        return metric_quantile([{"summary": {"settling_time": time}} for time in times], "settling_time")

    assert median(10, 30, None) == 30
    assert median(10, None, None) is None


def test_an_ensemble_streams_seed_by_seed(quick):
    study = parse_study({"kind": "ensemble", "scenario": quick.replace({"run.seed": 7}), "seeds": "5"})
    snapshots = list(study.run(evaluate_here))
    assert [snapshot["share"]["runs"] for snapshot in snapshots] == [1, 2, 3, 4, 5]
    finals = [simulate(quick.replace({"run.seed": seed})).theta_hat[-1, 1] for seed in range(7, 12)]
    assert snapshots[-1]["theta_hat"][1]["median"][-1] == np.median(finals)
    assert snapshots[-1]["share"]["share"] == 1


def test_an_ensemble_counts_the_runs_that_diverge(quick):
    scenario = quick.replace({"controller.compensation": "none", "controller.curvature_floor": 0})
    result = parse_study({"kind": "ensemble", "scenario": scenario, "seeds": 4}).result()
    assert (result["diverged"], result["share"]["converged"]) == (4, 0)
    assert (result["running"][0], result["running"][-1]) == (4, 0)
    assert result["y"]["median"][-1] is None


def test_residuals_grow_as_a_and_a_squared_whatever_omega(quick):
    options = {"seeds": 3, "factors": [1, 2, 4], "omega_factors": [1, 10, 1e-9]}
    result = parse_study({"kind": "scaling", "scenario": quick, **options}).result()
    by_a, by_omega = result["a"], result["omega"]
    assert (by_a["theta_slope"], by_a["y_slope"]) == pytest.approx((1, 2), abs=0.05)
    assert by_a["theta"] == pytest.approx(by_a["theta_predicted"], rel=0.15)
    assert by_a["y"] == pytest.approx([theory.predicted_loss(quick) * f**2 for f in (1, 2, 4)], rel=0.03)
    assert by_omega["y"][:2] == pytest.approx(by_omega["y_predicted"][:2], rel=0.03)
    assert "dither.omega is 1e-08" in by_omega["problems"][2]


@pytest.mark.parametrize(
    "options",
    [
        {"kind": "ensemble", "seeds": 3},
        {"kind": "scaling", "seeds": 1},
        {"kind": "sweep", "x": K_AXIS, "y": {"path": "run.duration", "low": 10, "high": 50, "count": 3}},
        {"kind": "tune"},
    ],
    ids=lambda options: options["kind"],
)
def test_every_study_survives_json_keeps_within_its_cost_and_ends_at_progress_1(quick, options):
    study = parse_study({"scenario": quick.replace({"run.duration": 8, "run.dt": 0.5}), **options})
    again = parse_study(json.loads(json.dumps(study.to_dict())))
    asked = []

    def evaluate(scenarios):
        asked.extend(scenarios)
        return evaluate_here(scenarios)

    snapshots = json.loads(json.dumps(list(again.run(evaluate)), allow_nan=False))
    progress = [snapshot["progress"] for snapshot in snapshots]
    assert progress == sorted(progress)
    assert progress.index(1) == len(progress) - 1
    assert again.to_dict() == study.to_dict()
    # The tuner gives up early on a run this short.
    assert len(asked) < study.cost.runs if study.kind == "tune" else len(asked) == study.cost.runs
    assert sum(scenario.samples for scenario in asked) <= study.cost.samples
    assert max(scenario.samples for scenario in asked) == study.cost.largest.samples


def sweep(**axis):
    return {"kind": "sweep", "x": {"path": "controller.K", **axis}}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "kind is missing"),
        ({"kind": ["sweep"]}, "one of sweep, ensemble"),
        ({"kind": "ensemble", "scenario": None}, "scenario is missing"),
        ({"kind": "ensemble", "seeds": 201}, "from 1 to 200"),
        ({"kind": "ensemble", "seeds": 2.5}, "whole number"),
        ({"kind": "ensemble", "seds": 2}, "did you mean seeds"),
        ({"kind": "scaling", "factors": [1, 0]}, "above 0"),
        ({"kind": "tune", "scenario": {"plant": {"kind": "external"}}}, "needs a model"),
        ({"kind": "sweep"}, "x is missing"),
        (sweep(), "x.low is missing"),
        (sweep(low=2, high=1), "above x.low"),
        (sweep(low=0, high=1, log=True), "log axis"),
        (sweep(low=1, high=2, count=10**9), "from 2 to 100"),
        (sweep(values=[1], low=1), "both values and a range"),
        (sweep(values=[float("nan")]), "finite"),
        (sweep(path="controler.K", values=[1]), "did you mean controller.K"),
        (sweep(path="controller.K[3]", values=[1]), "numbered 1 to 2"),
        (sweep(path="run.seed", values=[1]), "a sweep can vary"),
        (sweep(path="plant.noise", values=[1], relative=True), "nothing to multiply"),
        (sweep(path="controller.law", values=["secant"]), "newton, gradient"),
        ({**sweep(values=[1]), "y": {"path": "controller.K[1]", "values": [1]}}, "already sweeps"),
        ({**sweep(values=[1] * 100), "y": {"path": "dither.a", "values": [1] * 26}}, "limit is 2,500"),
    ],
)
def test_bad_options_are_refused_by_name(paper, options, words):
    with pytest.raises(InputError, match=words):
        parse_study({"scenario": paper, **options})
