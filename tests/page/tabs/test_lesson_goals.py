"""Every lesson can be passed, cannot be passed without its idea, and says true things."""

import numpy as np
import pytest

from components.tabs.lessons.catalogue import catalogue
from esc_core import simulate
from esc_core.laws import LAWS
from esc_core.scenario.parameters import PARAMETERS
from esc_server.settings import Settings

SEEDS = range(4)
LESSONS = catalogue(Settings())[0]


def span(low, high):
    """Any value between the two, evenly on a logarithmic scale."""
    return lambda rng: float(np.exp(rng.uniform(np.log(low), np.log(high))))


def each(*draws):
    return lambda rng: [draw(rng) if callable(draw) else draw for draw in draws]


def one_of(*values):
    return lambda rng: values[rng.integers(len(values))]


A, K, LAW = "dither.a", "controller.K", "controller.law"
COMPENSATION, OMEGA_R, WASHOUT = "controller.compensation", "controller.omega_r", "controller.washout"
TINY, ANY_GAIN = span(0.01, 0.015), span(1e-4, 1)
#: For each lesson, regions of its controls that leave out its idea, with how many runs to try in each.
#: Narrow ones lie where a wider search came closest to the goal.
WITHOUT_THE_IDEA = {
    "why-dither": [(1, {A: each(TINY, span(0.01, 2))}), (2, {A: each(span(0.01, 2), TINY)})],
    "price-of-dither": [
        (1, {A: each(TINY, span(0.01, 0.2))}),
        (2, {A: each(span(0.01, 0.2), TINY)}),
        (1, {A: each(span(0.3, 2), span(0.01, 2))}),
        (1, {A: each(span(0.01, 2), span(0.3, 2))}),
    ],
    "why-washout": [(2, {WASHOUT: span(0.01, 20)}), (1, {"controller.demodulation": "exact"})],
    "why-newton": [(1, {LAW: law}) for law in LAWS if law != "newton"],
    "learning-curvature": [(2, {OMEGA_R: span(0.003, 0.007)}), (2, {OMEGA_R: span(0.3, 1)})],
    "late-echo": [
        (3, {"controller.delays": each(40, one_of(10, 40, 80, 100, 130))}),
        (3, {"controller.delays": each(one_of(10, 30, 50, 90), 90)}),
    ],
    "speed-limit": [(2, {K: ANY_GAIN}), (8, {K: span(0.004, 0.007)})],
    "why-predictor": [
        (4, {COMPENSATION: one_of("aligned", "none"), K: each(ANY_GAIN, ANY_GAIN)}),
        (12, {K: each(span(0.002, 0.005), span(0.0016, 0.0024))}),
    ],
    "delay-mismatch": [
        (4, {"dither.hold": one_of(0, 0.02, 0.04, 0.05), "dither.omega": span(7, 1000)}),
        (3, {"dither.kind": "sine", "dither.omega": each(span(32, 94), span(1, 94))}),
    ],
    "fit-or-average": [
        (10, {LAW: one_of("newton", "gradient"), K: each(ANY_GAIN, ANY_GAIN), OMEGA_R: span(1e-4, 1)}),
        (20, {K: each(span(0.002, 0.01), span(0.002, 0.01)), OMEGA_R: span(0.002, 0.02)}),
    ],
    "finding-delays": [(2, {"controller.max_delay": span(10, 80)})],
    "first-answer": [(4, {LAW: one_of("newton", "gradient"), K: ANY_GAIN})],
}


def tries_without_the_idea(name, effort=1):
    """Changes to the lesson's start, each with a seed of its own, since a student may press New seed."""
    rng = np.random.default_rng(0)
    for count, region in WITHOUT_THE_IDEA[name]:
        for _ in range(count * effort):
            drawn = {path: draw(rng) if callable(draw) else draw for path, draw in region.items()}
            yield {**drawn, "run.seed": int(rng.integers(10**6))}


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
    assert not passes(lesson, lesson.start)


@pytest.mark.slow
@pytest.mark.parametrize("name", LESSONS)
def test_a_search_of_the_visible_controls_does_not_reach_the_goal_without_the_idea(name):
    lesson = LESSONS[name]
    assert {path for _, region in WITHOUT_THE_IDEA[name] for path in region} == set(lesson.controls)
    for changes in tries_without_the_idea(name):
        assert not passes(lesson, lesson.start.replace(changes)), changes


@pytest.mark.parametrize("name", LESSONS)
def test_no_lesson_hands_over_the_plant_or_the_tolerance(name):
    assert all(path.startswith(("controller.", "dither.")) for path in LESSONS[name].controls)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"run.tolerance": 2}, "run.tolerance"),
        ({"plant.delays": 0, K: 0.015}, "plant.delays"),
        ({"controller.theta0": [0, 1]}, "controller.theta0"),
        ({"controller.compensation": "predictor", "controller.K": 0.015}, "controller.compensation"),
        ({"events": [{"time": 0, "set": {"plant.delays": 0}}], K: 0.015}, "plant.delays"),
    ],
)
def test_a_goal_met_by_other_means_does_not_count(changes, named):
    lesson = LESSONS["speed-limit"]
    scenario = lesson.answer.replace(changes)
    converged, quick, fairness, *_ = lesson.assess(scenario, simulate(scenario).summary)
    assert converged.met and quick.met
    assert not fairness.met
    assert fairness.found == f"also {PARAMETERS[named].label}"


def test_a_control_may_be_moved_during_play():
    lesson = LESSONS["why-dither"]
    assert passes(lesson, lesson.start.replace({"events": [{"time": 200, "set": {"dither.a": 0.3}}]}))


def test_the_delays_must_be_found_not_left_blank():
    lesson = LESSONS["late-echo"]
    assert not passes(lesson, lesson.start.replace({"controller.delays": ""}))


def test_the_best_gains_without_a_predictor_converge_but_too_late():
    lesson = LESSONS["why-predictor"]
    tuned = lesson.start.replace({K: [0.0037, 0.0019]})
    assert [check.met for check in lesson.assess(tuned, simulate(tuned).summary)] == [True, False]


def test_a_gain_timed_by_hand_does_not_pass_for_a_predictor():
    lesson = LESSONS["why-predictor"]
    timed = lesson.start.replace({"events": [{"time": 300, "set": {K: 0.001}}]})
    checks = lesson.assess(timed, {"outcome": "converged", "settling_time": 500})
    assert [check.text for check in checks if not check.met] == ["The settings stay fixed during the run"]


@pytest.mark.parametrize(("gains", "i"), [([0.0314, 0.005], 0), ([0.01, 0.0157], 1)])
def test_each_input_has_the_speed_limit_of_its_own_delay(gains, i):
    def growth(factor):
        scaled = [gain * factor if j == i else gain for j, gain in enumerate(gains)]
        run = simulate(LESSONS["speed-limit"].start.replace({K: scaled}))
        first, second = (np.ptp(half) for half in np.array_split(run.theta_hat[:, i], 2))
        return second / first

    assert growth(0.9) < 1 < growth(1.1)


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


def test_a_slow_dither_bears_the_mismatch_and_a_fast_one_does_not():
    lesson = LESSONS["delay-mismatch"]
    assert passes(lesson, lesson.start.replace({"dither.omega": 0.7}))
    assert passes(lesson, lesson.start.replace({"dither.kind": "sine", "dither.omega": [7, 5]}))
    assert not passes(lesson, lesson.start.replace({"dither.kind": "sine", "dither.omega": [45, 35]}))


def test_too_short_a_search_finds_only_the_first_delay():
    run = simulate(LESSONS["finding-delays"].start.replace({"controller.max_delay": 60}))
    assert (run.outcome, run.D_hat[-1, 0]) == ("not_converged", 37)
    assert run.reason.endswith("no delay was found for input 2.")
    assert "81" not in run.reason


def test_a_quick_dither_finds_the_peak_of_the_cost_alone():
    run = simulate(LESSONS["first-answer"].start)
    assert run.theta_hat[-300:].mean() == pytest.approx(0, abs=0.15)
    assert run.summary["reference"]["theta"][0] == pytest.approx([3])
