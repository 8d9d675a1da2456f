import pytest

from esc_core import Scenario, simulate
from esc_core.studies.trial import evaluate_here
from esc_core.study_requests import parse_study
from esc_core.tuning.scoring import conclude

TUNED = {f"controller.{name}" for name in ("K", "c", "omega_r", "gamma0", "washout", "curvature_floor")}


@pytest.fixture
def small_search(monkeypatch):
    """A third of the runs, held to the same standard. The paper's test has the whole search."""
    monkeypatch.setattr("esc_core.tuning.tune.ROUNDS", ((40, 1), (16, 2), (12, 2), (12, 2)))
    monkeypatch.setattr("esc_core.tuning.tune.COMPARISON_SEEDS", 6)


def tune(scenario, evaluate=evaluate_here):
    return parse_study({"kind": "tune", "scenario": scenario}).result(evaluate)


def settling_times(scenario, seeds):
    summaries = [simulate(scenario.replace({"run.seed": seed})).summary for seed in seeds]
    return [summary["settling_time"] for summary in summaries]


def small_map(plant, **controller):
    run = {"duration": 150, "dt": 0.1, "record_every": 10}
    controller = {"gamma0": 0.01 if controller.get("goal") == "min" else -0.01, **controller}
    return Scenario.from_dict({"plant": {"delays": 4, **plant}, "controller": controller, "run": run})


@pytest.mark.slow
def test_paper_settles_in_a_third_of_the_time_on_seeds_the_search_never_saw(paper):
    seeds_asked, samples_asked = [], []

    def evaluate(scenarios):
        seeds_asked.append({scenario.run.seed for scenario in scenarios})
        samples_asked.extend(scenario.samples for scenario in scenarios)
        return evaluate_here(scenarios)

    result = tune(paper, evaluate)
    assert result["status"] == "improved"
    assert seeds_asked[-1] == set(result["validation_seeds"])
    assert seeds_asked[-1].isdisjoint(set().union(*seeds_asked[:-1]))
    assert len(samples_asked) == parse_study({"kind": "tune", "scenario": paper}).cost.runs
    assert set(result["changes"]) == TUNED
    tuned = Scenario.from_dict(result["scenario"])
    assert tuned.replace({path: paper.get(path) for path in TUNED}) == paper
    times = settling_times(tuned, result["validation_seeds"])
    assert times == result["tuned"]["settling_times"]
    assert sum(time is not None and time <= 472 for time in times) >= 19
    assert "of 20 new seeds" in result["message"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        small_map({"H": 4e5, "theta_star": 2, "y_star": -1e6}, theta0=[0], goal="min"),
        small_map({"H": [-1e-3, -4e-3, -2e-3], "theta_star": [1, 0, -0.5]}, theta0=[0, 0, 0]),
        small_map({"formula": "sin(x1) - cosh(x2 - x1 / 2)"}, theta0=[0.3, 1], law="gradient"),
    ],
    ids=["steep minimum, one input", "flat, three inputs", "formula, gradient law"],
)
def test_other_maps_are_tuned_from_settings_that_do_not_suit_them(scenario, small_search):
    result = tune(scenario)
    assert result["status"] == "improved"
    times = settling_times(Scenario.from_dict(result["scenario"]), range(20))
    assert sum(time is not None and time < 75 for time in times) >= 19


@pytest.mark.slow
def test_it_says_so_when_nothing_works(small_search):
    result = tune(
        small_map({"H": -2, "theta_star": 3}, theta0=[0], compensation="none").replace({"run.duration": 60})
    )
    assert (result["status"], result["changes"], result["scenario"]) == ("nothing_found", None, None)
    assert "Found nothing reliable" in result["message"]


def test_a_map_without_an_optimum_costs_no_runs():
    def evaluate(_):
        raise AssertionError

    result = tune(small_map({"formula": "2 * x1"}, theta0=[0]), evaluate)
    assert result["status"] == "nothing_found"
    assert "no curved maximum" in result["message"]


@pytest.mark.parametrize(
    ("before", "after", "status"),
    [
        ([100] * 20, [50] * 19 + [None], "improved"),
        ([100] * 18 + [None] * 2, [300] * 20, "improved"),
        ([100] * 20, [99] * 20, "no_better"),
        ([100] * 20, [50] * 18 + [None] * 2, "no_better"),
        ([None] * 20, [50] * 18 + [None] * 2, "nothing_found"),
    ],
)
def test_a_suggestion_must_be_reliable_and_worth_having(paper, before, after, status):
    def trials(times):
        return [{"summary": {"outcome": "converged" if t else "diverged", "settling_time": t}} for t in times]

    verdict = conclude({}, paper, {"controller.K": 0.1}, trials(before), trials(after))
    assert verdict["status"] == status
    assert ("changes" in verdict) == (status == "improved")
