"""Plants with lags, under the inputs that people log. Time is in rows."""

import json
import re

import numpy as np
import pytest
from scipy import fft
from scipy.signal import max_len_seq
from scipy.stats import chi2

from esc_core import InputError, Scenario, identify, simulate
from esc_core.identification.feedback import granger_caused
from esc_core.identification.figure import fit_figure
from esc_core.identification.noise import dct, idct
from esc_core.identification.uncertainty import chi2_tail
from tests.io.logs import H, held, lagging, late, quadratic, under_control
from tests.support.identification import SIMPLE_KINDS, invents_a_delay, study

ROWS = np.arange(1500)
SEQUENCE = np.repeat(2.0 * max_len_seq(6)[0] - 1, 4)
MOVES = {
    "one step": lambda rng: 1.0 * (ROWS >= 100),
    "a step in the second row": lambda rng: 1.0 * (ROWS[:300] >= 1),
    "a few steps": lambda rng: held(rng, 1500, 300),
    "two levels": lambda rng: np.sign(held(rng, 1500, 12)),
    "two levels after a row at rest": lambda rng: np.r_[0, np.sign(held(rng, 1500, 12))],
    "a sequence repeated from rest": lambda rng: np.r_[0, np.tile(SEQUENCE, 6)],
    "a square wave from rest": lambda rng: 1.0 * (ROWS // 50 % 2),
    "smooth and random": lambda rng: 4 * lagging(lagging(rng.standard_normal(1500), 8), 3),
    "a chirp": lambda rng: np.sin(8e-5 * ROWS**2),
}


def fitted(u, y, **options):
    return identify((None, u, y), dt=1, **options)


def noise(rng, u, size=0.02):
    return size * rng.standard_normal(len(u))


@pytest.mark.parametrize("name", MOVES)
@pytest.mark.slow
def test_delay_lag_and_settled_gain_of_a_linear_plant(name):
    rng = np.random.default_rng(0)
    u = MOVES[name](rng)
    found = fitted(30 + u, 70 + 2 * lagging(late(u, 10), 25) + noise(rng, u))
    assert found.delays == (10,)
    assert abs(found.lags[0] - 25) < 3 * found.lag_error[0] < 3
    assert abs(found.gradient[0] - 2) < 3 * found.gradient_error[0] < 0.1
    assert np.isnan(found.hessian).all()
    assert found.scenario.plant.kind == "external"


def test_without_noise_a_step_gives_the_exact_plant():
    u = 1.0 * (ROWS[:60] >= 5)
    found = fitted(u, 3 * lagging(late(u, 4), 7.5))
    assert (found.delays, found.confidence) == ((4,), (1,))
    assert [*found.lags, *found.gradient] == pytest.approx([7.5, 3], rel=1e-6)


@pytest.mark.parametrize("is_after", [False, True])
def test_lags_on_either_side_of_the_map_at_its_peak_and_in_mixed_units(is_after):
    rng = np.random.default_rng(0)
    u = np.array([held(rng, 3000, 6), held(rng, 3000, 6)])
    lags = (9, 9) if is_after else (4, 12)
    x, z = late(u[0], 20), late(u[1], 35)
    x, z = (x, z) if is_after else (lagging(x, 4), lagging(z, 12))
    y = -x * x - x * z - 2 * z * z
    units = np.array([1e3, 1e-2])
    found = fitted(u.T * units, (lagging(y, 9) if is_after else y) + noise(rng, y))
    assert (found.delays, found.lag_after_map) == ((20, 35), is_after)
    assert found.lags == pytest.approx(lags, rel=0.03)
    np.testing.assert_allclose(found.hessian * np.outer(units, units), [[-2, -1], [-1, -4]], atol=0.08)


def test_each_of_two_steps_goes_to_its_own_input():
    rng, u = np.random.default_rng(0), np.array([1.0 * (ROWS >= 100), 1.0 * (ROWS >= 700)])
    found = fitted(
        u.T, lagging(late(u[0], 20), 30) + 3 * lagging(late(u[1], 35), 60) + noise(rng, ROWS, 0.01)
    )
    assert found.delays == (20, 35)
    assert [*found.lags, *found.gradient] == pytest.approx([30, 60, 1, 3], rel=0.03)


def test_a_step_test_that_begins_before_the_plant_has_settled():
    rng, u = np.random.default_rng(0), 1.0 * (ROWS[:600] >= 150)
    found = fitted(u, lagging(late(u, 20), 50) + 0.7 * np.exp(-ROWS[:600] / 50) + noise(rng, u, 0.01))
    assert [*found.delays, *found.lags, *found.gradient] == pytest.approx([20, 50, 1], rel=0.03)


def test_a_step_that_was_measured_with_noise_shows_no_curvature():
    rng, u = np.random.default_rng(0), 1.0 * (ROWS[:600] >= 100)
    found = fitted(u + noise(rng, u, 0.08), lagging(late(u, 20), 50) + noise(rng, u))
    assert np.isnan(found.hessian).all()
    assert found.gradient[0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("size", [0.02, 0.2])
def test_a_closed_loop_gives_the_plant_and_not_the_controller(size):
    rng = np.random.default_rng(0)
    found = fitted(*under_control(rng, held(rng, 2000, 250), size))
    assert found.delays == (8,)
    assert [*found.lags, *found.gradient] == pytest.approx([30, 1], rel=0.1)


def test_a_controllers_rule_is_seen_through_a_slow_disturbance():
    rng = np.random.default_rng(0)
    wander = 2 * lagging(rng.standard_normal(2000), 30)
    # A disturbance of y reaches the controller as a change of its setpoint does.
    u, y = under_control(rng, held(rng, 2000, 250) - wander, 0.0)
    assert granger_caused(u, y + wander, modelled=-u / 1.5)
    found = fitted(u, y + wander)
    assert abs(found.delays[0] - 8) <= 2 * found.delay_error[0] < 8 and found.gradient[0] > 0.7


def test_a_straight_map_without_delay_is_not_called_certain():
    rng = np.random.default_rng(0)
    u = held(rng, 500, 1)
    found = fitted(u, -0.5 * u + noise(rng, u))
    assert found.confidence == (0.5,) and "controller and not the plant" in found.notes[0]


def test_a_loop_that_nothing_excites_is_refused():
    with pytest.raises(InputError, match="controller at a fixed setpoint"):
        fitted(*under_control(np.random.default_rng(0), np.zeros(2000), 0.05))


def test_a_sequence_that_was_already_repeating_needs_a_longest_delay():
    u = np.tile(SEQUENCE, 7)
    u, y = u[300:], (lagging(late(u, 5), 12) + noise(np.random.default_rng(0), u))[300:]
    with pytest.raises(InputError, match=r"after about 252 s.*--max-delay"):
        fitted(u, y)
    assert fitted(u, y, max_delay=100).delays == (5,)


@pytest.mark.parametrize("max_delay", [0, 1, 3])
@pytest.mark.slow
def test_a_longest_delay_that_the_log_contradicts_is_refused(max_delay):
    rng = np.random.default_rng(0)
    u = held(rng, 1500, 10)
    y = late(u, 7) + noise(rng, u)
    with pytest.raises(InputError, match=f"a delay of 7 s .* max_delay is {max_delay} s"):
        fitted(u, y, max_delay=max_delay)
    assert fitted(u, y, max_delay=7).delays == (7,)


def test_spikes_and_fault_codes_are_set_aside():
    rng = np.random.default_rng(0)
    u = held(rng, 1500, 10)
    y = lagging(late(u, 10), 20) + noise(rng, u) + (ROWS % 100 == 50) + 65535 * (ROWS == 777)
    found = fitted(u, y)
    assert [*found.delays, *found.lags, found.noise] == pytest.approx([10, 20, 0.02], rel=0.04)
    assert any(note.startswith("16 readings") for note in found.notes)


def test_a_delay_between_two_rows_is_said_and_spoils_nothing():
    rng = np.random.default_rng(0)
    u = held(rng, 1500, 1)
    found = fitted(u, lagging(0.7 * late(u, 10) + 0.3 * late(u, 11), 6) + noise(rng, u, 0.002))
    assert found.delays == (10,) and found.confidence[0] == pytest.approx(0.7, abs=0.02)
    assert "between two rows, at about 10.3" in found.notes[0]
    assert [*found.lags, *found.gradient] == pytest.approx([6, 1], rel=0.01)


def test_an_integrator_is_said_not_to_settle():
    rng = np.random.default_rng(0)
    u = np.sign(held(rng, 1500, 20))
    found = fitted(u, 0.01 * np.cumsum(late(u, 10)) + noise(rng, u, 0.01))
    assert found.delays == (10,) and "does not settle" in found.notes[0]
    assert found.gradient[0] / found.lags[0] == pytest.approx(0.01, rel=0.03)


@pytest.mark.parametrize(
    ("dynamics", "moves"),
    [
        ({"lag": [4, 9]}, lambda rng: held(rng, 1500, 10)),
        ({"output_filter": "1/(6*s + 1)"}, lambda rng: held(rng, 1500, 1)),
        ({"lag": [4, 9]}, lambda rng: 1.0 * (rng.uniform(100, 1200) < ROWS)),
    ],
    ids=["lags before the map", "a lag after it", "a step test"],
)
@pytest.mark.slow
def test_the_starting_scenario_carries_the_lags_and_converges_on_the_real_plant(dynamics, moves):
    rng, is_after = np.random.default_rng(0), "output_filter" in dynamics
    u = np.array([moves(rng), moves(rng)])
    x = np.array([late(u[0], 7), late(u[1], 20)])
    y = quadratic(H, [1, -2])((x if is_after else np.array([lagging(x[0], 4), lagging(x[1], 9)])).T)
    found = fitted(u.T, (lagging(y, 6) if is_after else y) + noise(rng, y), goal="max")
    start = found.scenario
    if is_after:
        assert float(re.fullmatch(r"1/\((.*)\*s \+ 1\)", start.plant.output_filter)[1]) == pytest.approx(
            6, rel=0.02
        )
    else:
        assert found.lags == pytest.approx(dynamics["lag"], rel=0.2)
        # One step through a lag and then a curve is no first-order response, and needs a filter.
        assert start.plant.lag == pytest.approx(found.lags, rel=1e-3) or all(start.plant.input_filter)
    real = {"H": H, "theta_star": [1, -2], "noise": 0.02, "delays": [7, 20], **dynamics}
    run = simulate(Scenario.from_dict({**start.to_dict(), "plant": real}))
    assert run.outcome == "converged"
    assert run.theta_hat[-1] == pytest.approx([1, -2], abs=0.05)


@pytest.mark.slow
def test_a_slice_of_the_honesty_study():
    tallies = [study(kind, range(4)) for kind in SIMPLE_KINDS]

    def pooled(*keys):
        return [hit for tally in tallies for key in keys for hit in tally[key]]

    assert all(pooled("answered", "right when sure"))
    assert np.mean(pooled("delay", "lag", "gain", "curvature")) >= 0.9
    assert pooled("false optimum") and not any(pooled("false optimum"))
    assert not any(invents_a_delay(kind, 0) for kind in SIMPLE_KINDS)


def test_the_figure_has_the_log_the_model_and_each_delays_likelihood():
    rng = np.random.default_rng(0)
    u = held(rng, 1500, 40)
    clean = 5 + lagging(late(u, 10), 25)
    y = clean + noise(rng, u)
    found = identify((0.5 * ROWS, u, y))
    figure = json.loads(json.dumps(fit_figure(found._estimate), allow_nan=False))
    measured, model, band, step, likelihood = figure["data"]
    # After a step of 0.6, the input's standard deviation to one figure.
    true = 0.6 * np.maximum(1 - np.exp(-(np.array(step["x"]) / 0.5 - 9) / 25), 0)
    upper, lower = np.split(np.array(band["y"]), 2)
    assert step["name"] == "theta_1, step of 0.6"
    np.testing.assert_allclose(step["y"], true, atol=0.005)
    assert np.all(lower[::-1] <= step["y"]) and np.all(upper >= step["y"]) and 0 < upper[-1] - lower[0] < 0.01
    rows = np.round(np.array(measured["x"]) / 0.5).astype(int)
    np.testing.assert_allclose(measured["y"], y[rows], rtol=1e-8)
    np.testing.assert_allclose(model["y"], clean[rows], atol=0.01)
    assert dict(zip(likelihood["x"], likelihood["y"], strict=True))[5] == 1 == round(sum(likelihood["y"]))
    assert found.plot().layout.xaxis2.title.text == "Delay (s)"


@pytest.mark.parametrize("rows", [40, 45])
def test_the_cosine_transform_is_scipys(rows):
    values = np.random.default_rng(0).standard_normal((2, rows))
    np.testing.assert_allclose(dct(values), fft.dct(values, norm="ortho"), atol=1e-12)
    np.testing.assert_allclose(idct(dct(values)), values, atol=1e-12)


def test_the_tail_of_chi_squared_is_scipys():
    for dof in range(1, 8):
        assert [chi2_tail(x, dof) for x in (0, 3, 60)] == pytest.approx(chi2.sf([0, 3, 60], dof), rel=1e-9)
