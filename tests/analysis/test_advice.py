import numpy as np
import pytest

from esc_core import InputError, Scenario, advise, fit_settings, load_scenario, simulate, sweep, tune
from esc_core.studies.trial import evaluate_here
from esc_core.study_requests import parse_study
from esc_core.tuning.plant_scales import measure_scales
from tests.analysis import cases
from tests.analysis.cases import typed
from tests.support.advice import NEW_SEEDS, study

SMALL = typed(
    "5 - (x1 - 2)^2", [0], 4, controller_K=0.1, controller_curvature_floor=1, run_duration=150, run_dt=0.1
)


def settles(scenario):
    runs = (simulate(scenario.replace({"run.seed": seed})) for seed in (71, 72))
    return all(run.summary["settling_time"] is not None for run in runs)


@pytest.mark.parametrize("u", [1e-4, 1, 1e7])
def test_a_survey_finds_the_closed_form_scales_in_any_units(u):
    scales = measure_scales(typed(f"7 - (x1/{u} - 3)^2 - (x1/{u} - 3)*x2 - x2^2", [u, 0], plant_lag=2))
    np.testing.assert_allclose(scales.curvatures, [2 / u**2, 2], rtol=1e-6)
    np.testing.assert_allclose(scales.widths, [2 * u, 2], rtol=0.2)
    assert scales.least_eigenvalue == pytest.approx(0.5)
    assert scales.settling_time == pytest.approx(2 * np.log(100), rel=0.1)


HILL = {
    "plant.formula": "exp(-(x1/1000 - 1)^2 - (x2 - 1)^2)",
    "controller.theta0": [0, 0.3],
    "plant.delays": 1,
}
ONE = {"plant.formula": "3 - (x1 - 2)^2", "controller.theta0": [0], "plant.delays": 2}


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        HILL,
        {**HILL, "dither.kind": "sine", "dither.omega": [7, 9]},
        {**ONE, "controller.law": "least-squares", "controller.max_delay": 5},
        {**ONE, "plant.output_filter": "(1 - 2*s)/(3*s + 1)^2"},
        {**ONE, "plant.states": ["(x1 - q1)/5"], "plant.formula": "3 - (q1 - 2)^2", "plant.delays": 500},
        {**ONE, "plant.formula": "log(x1) - 500*x1", "controller.theta0": [5e-4]},
        {**ONE, "plant.formula": "x1", "controller.theta_min": 0, "controller.theta_max": 1e-3},
        {**ONE, "controller.theta0": [2]},
    ],
    ids=["hill", "sine", "least squares", "filter", "equations", "domain", "bound", "on the peak"],
)
def test_fitted_settings_settle_and_keep_the_plant(settings):
    fitted = fit_settings(settings)
    assert settles(fitted)
    kept = {path: value for path, value in settings.items() if path != "dither.omega"}
    assert fitted.replace(kept) == fitted


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (cases.WRONG_GOAL, "minimum at 120"),
        (typed("2*x1", [0]), "no curved maximum"),
        (typed("log(x1)", [-1]), "no finite settled output"),
        (Scenario.from_dict({"controller.theta0": [0], "controller.gamma0": -1, "plant.delays": 0}), "plant"),
    ],
)
def test_fitting_says_why_it_cannot(scenario, cause):
    with pytest.raises(InputError, match=cause):
        fit_settings(scenario)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (cases.MIXED_UNITS, "Dither amplitude"),
        (cases.HUGE_COST, "Curvature floor|First inverse Hessian"),
        (cases.COARSE_ACTUATOR, "Raise Dither amplitude"),
        (cases.WRONG_GOAL, "Set Goal to Minimum"),
        (cases.TRAILING.replace({"run.duration": 475}), "Raise Gain"),
        (SMALL.replace({"controller.compensation": "none"}), "Set Delay compensation to Predictor"),
        (SMALL.replace({"controller.max_delay": 2}), "Raise Longest delay"),
    ],
)
def test_the_first_remedy_is_the_right_one_and_works_on_other_seeds(scenario, words):
    first = advise(scenario)[0]
    mended = scenario.replace(first.changes)
    assert any(each in first.text for each in words.split("|")), first.text
    assert settles(mended)
    assert (mended.plant, mended.controller.law) == (scenario.plant, scenario.controller.law)
    assert mended.run.tolerance == scenario.run.tolerance


def test_there_is_no_advice_when_nothing_is_wrong_or_nothing_can_be_judged():
    assert advise(SMALL) == advise(SMALL.replace({"plant.formula": "x1"})) == []


def test_advice_keeps_to_the_settings_that_it_may_change_and_to_its_cost():
    def advice(only):
        slow, asked = SMALL.replace({"controller.K": 1e-3}), []
        question = parse_study({"kind": "advise", "scenario": slow, "only": only})
        result = question.result(lambda runs: asked.extend(runs) or evaluate_here(runs))
        assert len(asked) <= question.cost.runs
        return result

    assert [list(each["changes"]) for each in advice(["controller.K[1]"])["remedies"]] == [["controller.K"]]
    assert advice(["dither.a"])["message"].startswith("None of the")


@pytest.mark.slow
@pytest.mark.parametrize("number", [0, 3, 4])
def test_a_slice_of_the_study_of_random_plants(number):
    report = study(number)
    assert (report.fitted, report.restored, report.disagreements) == (True, len(NEW_SEEDS), [])


def test_a_sweep_gives_the_figures_of_its_runs():
    table = sweep(SMALL, {"controller.K": np.array([1e-3, 0.1]), "dither.a": [0.1, 0.2, -1]}, seeds=1)
    np.testing.assert_array_equal(table.grid("converged"), [[0, 0, np.nan], [1, 1, np.nan]])
    assert (
        table.grid("final_error")[1, 1] == simulate(SMALL.replace({"dither.a": 0.2})).summary["final_error"]
    )
    assert "above 0" in table.cells[-1]["problem"]
    with pytest.raises(InputError, match="one or two settings"):
        sweep(SMALL, {})


@pytest.mark.slow
def test_the_tuner_starts_from_fitted_settings_and_keeps_the_dither_within_its_cost():
    failing = typed("100 - 0.02*(x1 - 350)^2", [300], 120, run_dt=0.5, run_duration=900, run_tolerance=3)
    tuning = tune(failing, max_loss=0.5)
    assert tuning.status == "improved"
    assert "dither costs about" in tuning.message
    assert settles(tuning.scenario)
    assert 0.02 * tuning.scenario.dither.a[0] ** 2 / 2 <= 0.5


def test_the_tuner_asks_about_a_wrong_goal():
    tuning = tune(cases.WRONG_GOAL)
    assert (tuning.status, tuning.scenario) == ("nothing_found", cases.WRONG_GOAL)
    assert "is the goal really a maximum" in tuning.message


def test_runs_and_scenarios_save_by_their_suffix(tmp_path):
    run = simulate(SMALL)
    for thing, name in ((SMALL, "a.toml"), (SMALL, "a.JSON"), (run, "a.csv"), (run, "a.npz"), (run, "a.mat")):
        thing.save(tmp_path / name)
        assert load_scenario(tmp_path / name) == SMALL
    with pytest.raises(InputError, match=r"\.csv or \.npz"):
        run.save(tmp_path / "a.toml")
    with pytest.raises(FileNotFoundError, match=r"b\.toml"):
        SMALL.save(tmp_path / "missing/b.toml")
