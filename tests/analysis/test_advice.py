from collections import defaultdict

import numpy as np
import pytest

from esc_core import InputError, Scenario, advise, fit_settings, load_scenario, simulate, sweep, theory, tune
from esc_core.cost import run_cost, sample_cost
from esc_core.studies.trial import evaluate_here
from esc_core.study_requests import parse_study
from esc_core.tuning.design import MOST_SAMPLES, design_settings, design_tolerance
from esc_core.tuning.plant_scales import measure_scales
from esc_core.tuning.search_space import starting_point
from tests.analysis import cases
from tests.analysis.cases import typed
from tests.support.advice import NEW_SEEDS, first_remedy, study

SMALL = typed(
    "5 - (x1 - 2)^2", [0], 4, controller_K=0.1, controller_curvature_floor=1, run_duration=150, run_dt=0.1
)


@pytest.fixture
def brief_validation(monkeypatch):
    """Validation only measures what was chosen, so a test of the choice can do with one seed."""
    monkeypatch.setattr("esc_core.tuning.scoring.VALIDATION_SEEDS", 1)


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
        (typed("0.5*x1 + 2000/x1", [20]), "minimum at 63.25: is the goal really a maximum"),
        (typed("exp(x1)", [0]), "no curved maximum"),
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
def test_the_first_remedy_is_the_right_one_and_works_on_other_seeds(scenario, words, brief_validation):
    first = first_remedy(scenario)
    mended = scenario.replace(first["changes"])
    assert any(each in first["text"] for each in words.split("|")), first["text"]
    assert settles(mended)
    assert (mended.plant, mended.controller.law) == (scenario.plant, scenario.controller.law)
    assert mended.run.tolerance == scenario.run.tolerance


def seeds_by_settings(kind, scenario):
    """The study's result, and each run's seed and success under the key of its other settings."""
    asked = defaultdict(dict)

    def evaluate(runs):
        for run, trial in zip(runs, evaluate_here(runs), strict=True):
            asked[run.replace({"run.seed": 0}).key][run.run.seed] = (
                trial["summary"]["settling_time"] is not None
            )
            yield trial

    return parse_study({"kind": kind, "scenario": scenario}).result(evaluate), asked


@pytest.mark.slow
def test_a_remedys_figure_is_from_seeds_on_which_nothing_was_chosen_and_a_sound_one_is_first():
    scenario = Scenario.from_dict(
        {
            "plant": {"formula": "80 - ((x1-3000)/400)^2 - ((x2-0.8)/0.05)^2", "delays": [8, 20]},
            "controller": {"theta0": [2400, 0.86]},
            "run": {"dt": 0.05, "tolerance": 20},
        }
    )
    result, asked = seeds_by_settings("advise", scenario)
    offered = [scenario.replace(remedy["changes"]).key for remedy in result["remedies"]]
    new = list(asked[offered[0]])[-20:]
    assert {key for key, seeds in asked.items() if set(seeds) & set(new)} == {scenario.key, *offered}
    assert (
        f"on {sum(asked[offered[0]][seed] for seed in new)} of 20 new seeds" in result["remedies"][0]["text"]
    )
    mended = scenario.replace(result["remedies"][0]["changes"])
    runs = (simulate(mended.replace({"run.seed": seed})) for seed in range(100, 140))
    assert sum(run.summary["settling_time"] is not None for run in runs) >= 39


def test_a_designs_figure_is_from_seeds_on_which_it_was_not_chosen():
    result, asked = seeds_by_settings("fit", SMALL)
    chosen = asked.pop(Scenario.from_dict(result["scenario"]).key)
    assert len(chosen) == 3 + 20
    assert f"on {sum(list(chosen.values())[3:])} of 20 new seeds" in result["message"]


def test_a_design_keeps_the_dithers_cost_on_a_bound_small():
    start = {"plant.formula": cases.KELVIN_AND_RATIO, "plant.delays": 0, "controller.theta0": [300, 1]}
    run = simulate(fit_settings(start | {"controller.theta_max": [330, 2]}).replace({"run.seed": 71}))
    assert run.outcome == "converged"
    assert [*run.summary["reference"]["theta"][0], run.summary["reference"]["y"][0]] == pytest.approx(
        [330, 1.2, 92]
    )
    # From the start y can rise by 58.
    assert run.summary["loss"] < 1.5
    assert f"y averages {run.summary['loss']:.2g} below y*" in run.reason


@pytest.mark.slow
@pytest.mark.parametrize("law", ["newton", "least-squares"])
def test_the_usual_design_for_a_lagging_state_is_a_modest_run_that_finds_the_optimum(law):
    scenario = typed(
        "5-(q1-3)^2", [1], plant_states=["dq1/dt = (x1 - q1)/5"], controller_law=law, run_dt=0.01
    )
    scales = measure_scales(scenario)
    scenario = scenario.replace(design_tolerance(scales))
    designed = scenario.replace(design_settings(scenario, scales))
    assert run_cost(designed) <= MOST_SAMPLES
    assert simulate(designed).summary["theta_final"] == pytest.approx([3], abs=0.05)
    if law == "least-squares":
        # The state settles to 1% in 5·ln(100) = 23 s.
        assert (designed.dither.hold, designed.run.dt) == (0, 0.5)
        assert 1000 < designed.samples < 5000


def test_a_refusal_names_the_goal_as_the_setting_at_fault():
    with pytest.raises(InputError) as refusal:
        fit_settings(typed("0.5*x1 + 2000/x1", [20]))
    assert refusal.value.field == "controller.goal"


@pytest.mark.parametrize("kind", ["fit", "advise"])
def test_a_costly_sample_is_weighed_only_once_in_a_studys_cost(kind):
    scenario = typed("5 - (q1 - 3)^2", [1], plant_states=["(x1 - q1)/5"], run_duration=10)
    cost = parse_study({"kind": kind, "scenario": scenario}).cost
    assert cost.samples * sample_cost(scenario) == pytest.approx(cost.runs * MOST_SAMPLES, rel=1e-3)


def test_the_tuner_counts_the_room_on_a_bound_in_the_dithers_cost():
    bounded = SMALL.replace({"controller.theta_max": 1})
    space, _ = starting_point(bounded, measure_scales(bounded), failing=False, max_loss=0.1)
    assert 0.05 < theory.predicted_loss(bounded.replace(space.changes(np.ones(space.dimensions)))) <= 0.1


def test_there_is_no_advice_when_nothing_is_wrong_or_nothing_can_be_judged():
    assert advise(SMALL) == advise(SMALL.replace({"plant.formula": "x1"})) == []


def test_advice_keeps_to_the_settings_that_it_may_change_and_to_its_cost(brief_validation):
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
def test_a_slice_of_the_study_of_random_plants(number, brief_validation):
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
