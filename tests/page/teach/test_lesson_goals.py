"""Every lesson can be passed, is not passed already, and says true things."""

from itertools import product

import pytest

from components.teach.lesson import read_lesson
from components.teach.library import BUILT_IN
from esc_core import simulate
from esc_server.settings import Settings

SEEDS = range(4)
LESSONS = {
    path.stem.partition("-")[2]: read_lesson(path.read_bytes(), Settings())
    for path in sorted(BUILT_IN.glob("*.toml"))
}


def passes(lesson, scenario):
    return all(check.met for check in lesson.assess(scenario, simulate(scenario).summary))


def summary_with(name, changes):
    return simulate(LESSONS[name].start.replace(changes)).summary


@pytest.mark.slow
@pytest.mark.parametrize("name", LESSONS)
def test_the_answer_passes_and_the_start_does_not(name):
    lesson = LESSONS[name]
    for seed in SEEDS:
        assert passes(lesson, lesson.answer.replace({"run.seed": seed})), seed
        assert not passes(lesson, lesson.start.replace({"run.seed": seed})), seed


@pytest.mark.parametrize("name", LESSONS)
def test_no_lesson_hands_over_the_plant_or_the_tolerance(name):
    assert all(path.startswith(("controller.", "dither.")) for path in LESSONS[name].controls)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"run.tolerance": 2}, "run.tolerance"),
        ({"plant.delays": 0}, "plant.delays"),
        ({"controller.theta0": [0, 1]}, "controller.theta0"),
        ({"controller.compensation": "predictor", "controller.K": 0.015}, "controller.compensation"),
        ({"events": [{"time": 0, "set": {"plant.delays": 0}}]}, "plant.delays"),
    ],
)
def test_a_goal_met_by_other_means_does_not_count(changes, named):
    lesson = LESSONS["speed-limit"]
    scenario = lesson.answer.replace(changes)
    *goal, fairness = lesson.assess(scenario, simulate(scenario).summary)
    assert all(check.met for check in goal)
    assert not fairness.met
    assert fairness.found == f"also {named}"


def test_a_control_may_be_moved_during_play():
    lesson = LESSONS["why-dither"]
    assert passes(lesson, lesson.start.replace({"events": [{"time": 200, "set": {"dither.a": 0.3}}]}))


def test_the_delays_must_be_found_not_left_blank():
    lesson = LESSONS["late-echo"]
    assert not passes(lesson, lesson.start.replace({"controller.delays": ""}))


def test_no_gain_passes_the_predictor_lesson_without_the_predictor():
    lesson = LESSONS["why-predictor"]
    for gains in product([0.002, 0.004, 0.007], [0.001, 0.0018, 0.0025, 0.004]):
        assert not passes(lesson, lesson.start.replace({"controller.K": gains})), gains


def test_halving_the_dither_quarters_the_loss():
    losses = [summary_with("price-of-dither", {"dither.a": a})["loss"] for a in (0.8, 0.4)]
    assert losses[0] / losses[1] == pytest.approx(4, rel=0.05)


def test_the_washout_alone_converges_and_exact_demodulation_alone_does_not():
    lesson = LESSONS["why-washout"]
    washed = lesson.start.replace({"controller.washout": 0.1})
    assert [check.met for check in lesson.assess(washed, simulate(washed).summary)] == [True, False]
    assert summary_with("why-washout", {"controller.demodulation": "exact"})["outcome"] != "converged"


def test_too_fast_a_riccati_filter_diverges():
    assert summary_with("learning-curvature", {"controller.omega_r": 0.3})["outcome"] == "diverged"


def test_a_slow_sine_bears_the_mismatch_and_a_fast_one_does_not():
    lesson = LESSONS["delay-mismatch"]
    assert passes(lesson, lesson.start.replace({"dither.kind": "sine", "dither.omega": [7, 5]}))
    assert not passes(lesson, lesson.start.replace({"dither.kind": "sine", "dither.omega": [45, 35]}))


@pytest.mark.slow
@pytest.mark.parametrize("law", ["newton", "gradient"])
def test_no_gain_passes_the_fitting_lesson_without_the_fit(law):
    lesson = LESSONS["fit-or-average"]
    for gain, rate in product([0.003, 0.008, 0.02, 0.05], [0.0001, 0.01] if law == "newton" else [0.001]):
        changes = {"controller.law": law, "controller.K": gain, "controller.omega_r": rate}
        assert not passes(lesson, lesson.start.replace(changes)), changes


def test_too_short_a_search_finds_only_the_first_delay():
    run = simulate(
        LESSONS["finding-delays"].start.replace({"controller.max_delay": 60, "controller.delays": None})
    )
    assert run.outcome == "not_converged"
    assert run.D_hat[-1] == pytest.approx([37, float("nan")], nan_ok=True)
