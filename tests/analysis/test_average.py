import numpy as np
import pytest

from esc_core import simulate, theory
from esc_core.study_requests import parse_study
from tests.support.tapes import many_tapes  # noqa: F401

H = np.array([[-2.0, -2.0], [-2.0, -4.0]])
THETA_STAR = np.array([0.0, 1.0])
FIRST_ERROR = np.array([1.0, -1.0])


def read_at(run, times):
    return np.array([np.interp(times, run.time, line) for line in run.theta_hat.T])


def gap_to_median(scenario, seeds):
    ensemble = parse_study({"kind": "ensemble", "scenario": scenario, "seeds": seeds}).result()
    median = np.array([band["median"] for band in ensemble["theta_hat"]])
    return np.abs(median - read_at(theory.average_model(scenario), ensemble["time"])).max()


@pytest.mark.slow
def test_ensemble_median_stays_within_005_of_the_average_model(paper):
    assert gap_to_median(paper, 20) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"controller.law": "gradient", "controller.K": 0.005},
        {"controller.compensation": "aligned", "plant.delays": [20, 30]},
        {"controller.goal": "min", "plant.H": -H, "controller.gamma0": 0.3, "controller.lowpass": 0.1},
        {"controller.theta_min": [0.3, -2], "controller.rate_limit": 0.01, "controller.c": 0.2},
        {"plant.output_delay": 20, "plant.noise": 0.05},
        {"dither.kind": "sine", "dither.omega": [7, 5], "controller.delays": [5.04, 10.04]},
        {"events": [{"time": 100, "set": {"plant.theta_star": [0.4, 0.8], "controller.K": 0.015}}]},
        {"plant.kind": "formula", "plant.formula": "5 - cosh(x1 - t/600) - (x2 - 1)^2"},
    ],
    ids=["gradient", "aligned", "minimum", "limits", "late output", "mismatch", "event", "drifting formula"],
)
def test_the_median_follows_the_average_model_with_other_settings(quick, changes):
    # This tuning is six times as fast as the paper's, so it takes a faster dither to average as well.
    finer = quick.replace({"dither.omega": 100, "run.dt": 0.004, "run.duration": 160})
    assert gap_to_median(finer.replace(changes), 11) < 0.05


def test_with_the_predictor_the_error_decays_at_k_after_the_hold(learnt):
    average = theory.average_model(learnt)
    expected = FIRST_ERROR * np.exp(-0.005 * np.maximum(average.time - 100, 0))[:, None]
    np.testing.assert_allclose(average.theta_hat - THETA_STAR, expected, atol=1e-3)


def test_gamma_and_the_error_follow_the_riccati_solution(paper):
    gamma0 = np.linalg.inv(H) / 50
    average = theory.average_model(paper.replace({"plant.delays": 0, "controller.gamma0": gamma0}))
    growth = np.exp(0.007 * average.time)
    share = growth / (growth + 49)
    np.testing.assert_allclose(average.Gamma, share[:, None, None] * np.linalg.inv(H), atol=1e-9)
    left = ((growth + 49) / 50) ** (-0.005 / 0.007)
    np.testing.assert_allclose(average.theta_hat - THETA_STAR, np.outer(left, FIRST_ERROR), atol=2e-3)


def test_the_gradient_law_decays_as_the_exponential_of_k_times_h(paper):
    average = theory.average_model(paper.replace({"controller.law": "gradient"}))
    rates, modes = np.linalg.eigh(0.005 * H)
    expected = np.exp(np.outer(np.maximum(average.time - 100, 0), rates)) * (FIRST_ERROR @ modes) @ modes.T
    np.testing.assert_allclose(average.theta_hat - THETA_STAR, expected, atol=2e-3)


def test_mean_output_ends_at_the_predicted_loss(paper):
    assert theory.average_model(paper).y[-1] == pytest.approx(4.9326, abs=1e-4)


def test_ignored_delays_leave_theta_still_while_gamma_escapes(paper):
    average = theory.average_model(paper.replace({"controller.compensation": "none"}))
    assert average.diverged
    np.testing.assert_allclose(average.theta_hat - [1, 0], 0, atol=1e-9)
    np.testing.assert_allclose(average.Gamma[:, 0, 0], -0.01 * np.exp(0.007 * average.time), rtol=1e-6)


def test_a_loop_far_faster_than_its_run_is_long_stays_right(learnt):
    average = theory.average_model(learnt.replace({"controller.K": 1, "plant.delays": [0.5, 1]}))
    assert not average.diverged
    assert np.abs(average.theta_hat[average.time > 20] - THETA_STAR).max() < 1e-5


def test_leaving_the_maps_domain_ends_the_model_with_finite_rows(quick):
    average = theory.average_model(
        quick.replace({"plant.kind": "formula", "plant.formula": "sqrt(x1) - 9*x1 - x2^2"})
    )
    assert average.diverged
    assert len(average.time) > 10
    assert np.isfinite(average.y).all()


def decay_rate(scenario):
    errors = []
    for seed in range(7):
        run = simulate(scenario.replace({"run.seed": seed}))
        errors.append(np.linalg.norm(read_at(run, [150, 550]).T - THETA_STAR, axis=1))
    early, late = np.array(errors).T
    return np.median(np.log(early / late)) / 400


def test_newtons_rate_ignores_the_scale_of_h_and_the_gradient_laws_does_not(paper):
    short = paper.replace({"run.duration": 600})
    newton = [
        decay_rate(short.replace({"plant.H": scale * H, "controller.gamma0": np.linalg.inv(scale * H)}))
        for scale in (0.01, 1, 100)
    ]
    assert newton[1] == pytest.approx(0.005, rel=0.1)
    assert newton == pytest.approx([newton[1]] * 3, rel=1e-3)
    gradient = short.replace({"controller.law": "gradient"})
    assert decay_rate(gradient.replace({"plant.H": 0.01 * H})) < decay_rate(gradient) / 10
