import re

import numpy as np
import pytest

from esc_core import InputError, Scenario, load_scenario, simulate, sweep, theory
from esc_core.numerics.symmetric import Curvature, pack
from tests.analysis import cases
from tests.analysis.cases import typed

SOUND = {"controller_K": 0.05, "controller_curvature_floor": 1}


@pytest.mark.parametrize(
    ("scenario", "seen"),
    [
        (cases.ONE_INPUT_STUCK, "input 2 averages 3.46 .* far on its own scale.* barely moved"),
        (cases.WRONG_GOAL, "rests on its lower bound.* minimum at 120: is the goal really a maximum"),
        (cases.COARSE_ACTUATOR, "y does not answer the dither"),
        (cases.TRAILING.replace({"controller.K": 0.07}), "trails the moving optimum"),
        (typed("-(x1 - 0.003)^2", [0.001], dither_a=1e-4, **{**SOUND, "controller_K": 1e-6}),
         "far on its own scale"),
        (typed("-(x1 - 2)^2", [0], 20, controller_max_delay=5, run_duration=60), "no delay was found"),
        (typed("-(x1 - 2)^2", [0], 20, controller_max_delay=5, controller_delays=9, run_duration=60, **SOUND),
         "no delay was found for the input"),
        (typed("-(x1 - 9)^2", [0], controller_law="least-squares", controller_rate_limit=0.02,
               run_duration=60), "still approaching"),
    ],
)  # fmt: skip
def test_a_failure_is_described_and_no_remedy_is_guessed(scenario, seen):
    run = simulate(scenario)
    assert (run.outcome, run.summary["judged"]) == ("not_converged", True)
    assert re.search(seen, run.reason), run.reason
    assert not re.search(r"\b(raise|lower K|turn|set|check|washout)\b", run.reason)


def test_the_assumed_delays_of_a_search_are_those_that_it_found():
    scenario = typed("-(x1 - 2)^2", [0], 3, controller_max_delay=5, run_duration=60, **SOUND)
    assert simulate(scenario).summary["assumed_delays"] == [3]
    assert simulate(scenario.replace({"plant.delays": 20})).summary["assumed_delays"] == [None]


def test_the_best_point_on_a_bound_converges_and_says_so():
    run = simulate(typed("-(x1 - 2)^2", [0], controller_theta_max=1, **SOUND))
    assert (run.outcome, run.summary["goal_in_doubt"]) == ("converged", False)
    assert "rests on its upper bound" in run.reason
    best_corner = simulate(cases.WRONG_GOAL.replace({"controller.theta0": [200]}))
    assert (best_corner.outcome, best_corner.summary["goal_in_doubt"]) == ("converged", True)


@pytest.mark.slow
def test_a_fast_optimum_is_judged_at_every_row():
    scenario = typed(
        "25 - (5 - x1 - sin(t))^2", [5], dither_kind="sine", dither_omega=[150], dither_a=0.2, controller_K=5,
        controller_c=60, controller_curvature_floor=1, controller_washout=12, run_dt=0.005, run_tolerance=0.3,
        run_duration=1000,
    )  # fmt: skip
    run = simulate(scenario)
    error = np.abs(run.theta_hat[:, 0] - 5 + np.sin(run.time))[16000:].mean()
    assert run.outcome == "converged"
    assert run.summary["final_error"] == pytest.approx(error, rel=1e-3)


def test_a_late_jump_is_judged_from_when_it_happened():
    events = [{"time": t, "set": {"plant.sunlight": light}} for t, light in ((100, 1e-6), (1000, 1))]
    run = simulate(load_scenario("solar").replace({"run.duration": 1200, "run.dt": 0.02, "events": events}))
    assert run.outcome == "converged"
    assert run.summary["final_error"] < 0.03
    assert "after the optimum jumped" in run.reason


def test_without_an_optimum_it_says_that_it_cannot_judge():
    noise, scenario = np.random.default_rng(0), typed("x1", [1], run_duration=100, **SOUND)
    noisy = simulate(scenario, lambda x: -(x[:, 0] ** 2) + noise.normal(0, 0.01, len(x)))
    for run, why in ((noisy, "noise of its own"), (simulate(scenario), "no distinct maximum")):
        assert (run.outcome, run.summary["judged"]) == ("not_converged", False)
        assert re.match(f"Cannot judge.*{why}", run.reason)
        assert "goal" not in run.reason


def test_the_optimum_is_found_though_the_dither_is_lost_in_rounding():
    run = simulate(typed("5 - ((x1 - 3e7)/1e7)^2", [1e7], run_duration=10))
    assert run.summary["reference"]["theta"][0] == pytest.approx([3e7], rel=1e-4)


def test_settings_for_each_input_make_a_run_the_same_in_any_units():
    def run(u):
        return simulate(
            typed(
                f"exp(-(x1/{u} - 1)^2 - (x2 - 1)^2)", [0, 0.3], 1, dither_a=[0.2 * u, 0.2], controller_K=0.03,
                controller_gamma0=[-0.5 * u**2, -0.5], controller_curvature_floor=[1 / u**2, 1],
                run_tolerance=[0.1 * u, 0.1],
            )
        )  # fmt: skip

    plain, scaled = run(1), run(1000)
    np.testing.assert_allclose(scaled.theta_hat / [1000, 1], plain.theta_hat, atol=1e-7)
    assert plain.summary["floor_share"] > 0
    assert plain.summary["settling_time"] == scaled.summary["settling_time"] > 0


def test_a_floor_for_each_input_lifts_the_scaled_eigenvalues():
    P, floor = np.array([[-4e-6, 1e-3, 0], [1e-3, -0.5, 2], [0, 2, -900]]), np.array([1e-6, 1, 100])
    units = np.outer(floor, floor) ** 0.5
    values, vectors = np.linalg.eigh(P / units)
    expected = -(vectors / np.maximum(np.abs(values), 1)) @ vectors.T / units
    np.testing.assert_allclose(Curvature(-1, tuple(floor)).inverse(pack(P)[:, None], 3)[0], expected)


def test_one_or_each_keeps_its_form(paper):
    for typed_value, value in (("0,5", 0.5), ("[1, 2]", (1, 2)), ("1 2", (1, 2)), ([3, 3], (3, 3))):
        changed = paper.replace({"run.tolerance": typed_value, "controller.curvature_floor": typed_value})
        assert changed.run.tolerance == changed.controller.curvature_floor == value
        assert Scenario.from_dict(changed.to_dict()) == changed
    assert paper.replace({"run.tolerance[2]": 5}).run.tolerance == (0.1, 5)
    for wrong, cause in (([1, 0], "above 0 for every input"), ([1, 2, 3], "one for each input")):
        with pytest.raises(InputError, match=cause):
            paper.replace({"controller.curvature_floor": wrong})


def test_least_squares_reports_a_start_outside_the_domain():
    assert "no finite output" in simulate(typed("log(x1)", [-1], controller_law="least-squares")).reason


def test_an_error_in_a_verdict_is_named_a_mean_and_its_window_is_given(paper):
    run = simulate(paper.replace({"controller.omega_r": 0.0025}))
    distance = np.linalg.norm(run.theta_hat - [0, 1], axis=1)
    assert f"averages {distance[run.time >= 2400].mean():.3g} from the optimum after t = 2400 s" in run.reason
    assert f"though it ends {distance[-1]:.2g} away; it is still approaching" in run.reason


def test_a_crawl_is_not_called_a_standstill():
    """The steep direction is done at once, and the flat one needs a run many times as long."""
    crawl = typed(
        "-(x1 + x2)^2 - 1e-3*(x1 - x2)^2",
        [3, -1],
        controller_law="gradient",
        controller_K=0.01,
        dither_a=0.05,
    )
    run = simulate(crawl)
    moved = np.ptp(run.theta_hat[run.time >= 480], axis=0)
    assert re.search(rf"still approaching|moves by only ({moved[0]:.2g}|{moved[1]:.2g}) in", run.reason)
    assert "rest" not in run.reason


@pytest.mark.parametrize(
    ("top", "a", "outcome"),
    [(1, 0.05, "converged"), (1, 0.2, "converged"), (1, 0.6, "not_converged"), (2.5, 0.7, "not_converged")],
)
def test_the_dither_moves_no_optimum_and_its_cost_on_a_bound_is_said(top, a, outcome):
    scenario = typed("-(x1 - 2)^2", [0], controller_theta_max=top, dither_a=a, **SOUND)
    run, best = simulate(scenario), min(top, 2)
    assert run.outcome == outcome
    np.testing.assert_allclose(run.summary["reference"]["theta"], best, atol=1e-6)
    assert run.summary["final_error"] == pytest.approx(best - (top - a), abs=0.02)
    assert run.summary["loss"] == pytest.approx(theory.predicted_loss(scenario), rel=0.15)
    assert f"{best - (top - a):.2g} short of θ*" in run.reason
    assert f"y averages {run.summary['loss']:.2g} below y*" in run.reason
    assert any("needs room" in each for each in theory.warnings(scenario)) == (a > 0.1)


def test_a_sweep_does_not_reward_a_dither_that_keeps_the_estimate_from_the_optimum():
    bounded = typed("-(x1 - 2)^2", [0], controller_theta_min=-4, controller_theta_max=3, **SOUND)
    table = sweep(bounded, {"dither.a": [0.3, 1.25, 2.9]}, seeds=2)
    np.testing.assert_array_equal(table.grid("converged"), [1, 0, 0])
    np.testing.assert_allclose(table.grid("final_error")[1:], [0.25, 1.9], atol=0.05)


def test_an_input_held_off_its_bound_shifts_the_best_place_of_one_coupled_to_it():
    scenario = typed(
        "-(x1 - 2)^2 - (x2 - x1)^2", [0, 0], controller_theta_max=[1, 9], dither_a=0.2,
        controller_law="least-squares", run_dt=1, run_duration=200, run_record_every=1,
    )  # fmt: skip
    run = simulate(scenario)
    np.testing.assert_allclose(run.theta_hat[-1], [0.8, 0.8], atol=1e-3)
    assert (run.outcome, run.summary["tolerance_used"]) == ("converged", pytest.approx(0, abs=0.02))
    assert run.summary["final_error"] == pytest.approx(0.2 * 2**0.5, rel=0.01)
