"""The transport equation, backstepping, the Lyapunov functional and the closed-form predictions."""

import math

import numpy as np
import pytest

from esc_core import simulate, theory
from esc_core.errors import InputError
from esc_core.theory.dither_response import delays_alone, recovered_shares


def test_commands_in_flight_are_the_past_of_u(quick):
    run = simulate(quick.replace({"run.record_every": 50}))
    x, u = theory.transport_state(run, 100, points=6)
    np.testing.assert_allclose(x, [[0, 1, 2, 3, 4, 5], [0, 2, 4, 6, 8, 10]])
    np.testing.assert_allclose(u, [run.U[95:101, 0], run.U[90:101:2, 1]], atol=1e-12)


def test_the_line_is_empty_before_the_start_and_time_must_be_in_the_run(paper):
    average = theory.average_model(paper)
    assert not theory.transport_state(average, 20)[1].any()
    with pytest.raises(InputError, match="within the run"):
        theory.transport_state(average, 3100)


def test_w_is_the_papers_transformation_of_u(paper):
    average = theory.average_model(paper)
    x, u = theory.transport_state(average, 800, points=401)
    delayed_error = average.theta_seen[average.time == 800][0] - [0, 1]
    integral = np.cumsum((u[:, 1:] + u[:, :-1]) / 2 * np.diff(x), axis=1)
    expected = u[:, 1:] + 0.005 * (delayed_error[:, None] + integral)
    np.testing.assert_allclose(theory.backstepping_state(average, 800, 401)[1][:, 1:], expected, atol=2e-6)


def test_w_vanishes_one_delay_after_the_predictor_starts_and_not_without_it(learnt):
    def size(scenario):
        return np.abs(theory.backstepping_state(theory.average_model(scenario), 210)[1]).max()

    assert size(learnt) < 1e-9
    assert size(learnt.replace({"controller.compensation": "aligned"})) > 1e-3


def test_lyapunov_functional_starts_at_its_closed_form_and_decays_at_twice_k(learnt):
    V = theory.lyapunov(theory.average_model(learnt), np.arange(0, 2001, 20))
    k = 0.005
    assert V[0] == pytest.approx(sum(0.5 * (1 + k * (D + D**2 / 2) + k**2) for D in (50, 100)))
    assert (np.diff(V) <= 1e-12).all()
    assert math.log(V[50] / V[100]) / 1000 == pytest.approx(2 * k, rel=0.01)


def test_c_star_is_equation_64(paper):
    k, D = 0.005, 100
    sigma = np.linspace(0, D, 10_001)
    norm = math.sqrt(np.trapezoid((k**2 * np.exp(-k * (D - sigma))) ** 2, sigma))
    expected = (1 + D) / (2 * k) + k + k * math.exp(k * D) + k * norm
    assert theory.c_star(paper)[1] == pytest.approx(expected, rel=1e-13)
    assert theory.c_star(paper) == pytest.approx([5100, 10_100], abs=0.1)


def test_predicted_loss_matches_the_closed_form_and_the_run(paper):
    assert theory.predicted_loss(paper) == pytest.approx(5 - 4.9326, abs=1e-4)
    assert simulate(paper).summary["loss"] == pytest.approx(theory.predicted_loss(paper), rel=0.02)
    sine = paper.replace({"dither.kind": "sine", "dither.omega": [7, 5]})
    assert theory.predicted_loss(sine) == pytest.approx(0.22**2 * 6 / 4)


@pytest.mark.parametrize(
    ("changes", "samples"),
    [({}, 1), ({"dither.omega": 1}, 5), ({"dither.hold": 0.2}, 5), ({"dither.hold": 0.05}, 7)],
)
def test_coherence_is_the_dithers_own_autocorrelation(paper, changes, samples):
    scenario = paper.replace({**changes, "run.record_every": 1, "run.duration": 1500})
    r = simulate(scenario).signals["dither"]
    shares = recovered_shares(scenario, delays_alone(scenario)._replace(shift=np.full(2, 0.01 * samples)))
    for power, share in ((1, shares.gradient[0]), (2, shares.hessian[0, 0])):
        measured = np.corrcoef((r[samples:] ** power).ravel(), (r[:-samples] ** power).ravel())[0, 1]
        assert share == pytest.approx(measured, abs=0.02)
