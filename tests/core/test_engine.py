"""The block engine against the plain loop."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esc_core import Scenario, simulate
from esc_core.engine.loop import Loop
from tests.core.cases import CASES, LIVELY, PAPER
from tests.support.plain_loop import plain_loop


@cache
def stepped(name):
    return plain_loop(CASES[name])


def assert_matches(run, expected):
    for name, values in expected.items():
        np.testing.assert_allclose(run.signals[name], values, rtol=1e-9, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("name", CASES)
def test_equals_the_plain_loop(name):
    run = simulate(CASES[name])
    assert len(run.time) == CASES[name].samples
    assert np.ptp(run.theta_hat, axis=0).max() > 1e-3, "the case must move θ̂ to prove anything"
    assert_matches(run, stepped(name))


@pytest.mark.slow
def test_equals_the_plain_loop_through_the_papers_transient():
    scenario = PAPER.replace({"run.duration": 1000, "run.record_every": 1})
    assert_matches(simulate(scenario), plain_loop(scenario))


@pytest.mark.parametrize("block", [1, 7, 32, 33, 300])
@pytest.mark.parametrize("name", ["short delays", "high gain", "events", "bounds"])
def test_block_length_does_not_matter(name, block):
    loop, parts = Loop(CASES[name], longest_block=block), []
    while loop.sample < 1500:
        stretch = loop.step(1500)
        assert stretch.length <= block
        parts.append(stretch.theta[:, : stretch.length])
    np.testing.assert_allclose(np.hstack(parts).T, stepped(name)["theta"][:1500], rtol=0, atol=1e-8)


def test_the_gradient_law_needs_few_passes_once_it_guesses_the_curvature():
    passes = []

    def plant(theta):
        passes.append(len(theta))
        return 5 - 2 * (theta[:, 0] - 2) ** 2

    settings = {"controller.law": "gradient", "controller.K": 0.01, "controller.theta0": [1.5]}
    scenario = Scenario.from_dict(
        {**settings, "controller.gamma0": -1, "plant.delays": 0, "run.duration": 400}
    )
    assert simulate(scenario, plant).outcome == "converged"
    assert sum(passes) < 12 * scenario.samples


def test_close_events_waste_few_samples():
    events = [{"time": 6 * k, "set": {"controller.K": 0.005 + k / 1e5}} for k in range(1, 100)]
    loop, solved = Loop(PAPER.replace({"events": events})), []
    while loop.sample < 60_000:
        solved.append(len(loop.step(60_000).y))
    assert len(solved) <= 105
    assert sum(solved) < 1.3 * 60_000


@pytest.mark.slow
@settings(max_examples=20)
@given(
    delays=st.lists(st.sampled_from([0, 0.01, 0.15, 0.16, 0.17, 3]), min_size=2, max_size=2),
    gain=st.floats(0.001, 1),
    c=st.floats(0.05, 500),
    compensation=st.sampled_from(["predictor", "aligned", "none"]),
    seed=st.integers(0, 2**53 - 1),
)
def test_equals_the_plain_loop_for_any_tuning(delays, gain, c, compensation, seed):
    changes = {"plant.delays": delays, "controller.K": gain, "controller.c": c, "run.seed": seed}
    scenario = LIVELY.replace({**changes, "controller.compensation": compensation, "run.duration": 6})
    assert_matches(simulate(scenario), plain_loop(scenario))


@pytest.mark.parametrize("delays", [0, [0.37, 0.81], [11, 12]])
def test_gamma_escapes_at_the_same_sample_as_in_the_plain_loop(delays):
    scenario = LIVELY.replace({"controller.omega_r": 2, "controller.K": 1e-3, "plant.delays": delays})
    run, expected = simulate(scenario), plain_loop(scenario)
    assert run.outcome == "diverged"
    assert len(run.time) == len(expected["y"]) < scenario.samples
    np.testing.assert_allclose(run.theta, expected["theta"], rtol=0, atol=1e-8)


def test_a_formula_in_time_equals_the_plain_loop():
    formula = "5 - (x1 - sin(t/5))^2 - x2^4"
    scenario = LIVELY.replace({"plant.kind": "formula", "plant.formula": formula, "plant.output_delay": 0.3})
    expected = plain_loop(scenario, lambda x, t: 5 - (x[0] - np.sin(t / 5)) ** 2 - x[1] ** 4)
    assert_matches(simulate(scenario), expected)


@pytest.mark.parametrize("delays", [(0, 0), (1, 0), (37, 81), (1500, 1100)])
def test_delays_are_exact_to_the_sample(delays):
    scenario = LIVELY.replace({"plant.delays": [(d + 0.3) * 0.01 for d in delays]})
    run = simulate(scenario)
    sent = [
        np.concatenate([np.full(d, scenario.controller.theta0[i]), run.theta[:, i]])
        for i, d in enumerate(delays)
    ]
    x1, x2 = (signal[: len(run.y)] for signal in sent)
    np.testing.assert_allclose(run.y, 5 - x1**2 - 2 * x1 * (x2 - 1) - 2 * (x2 - 1) ** 2, rtol=0, atol=1e-9)
    assert np.flatnonzero(run.U.any(axis=1))[0] == max(*delays, 1)
    assert run.summary["delays"] == run.summary["assumed_delays"] == [d / 100 for d in delays]


def test_the_controller_acts_on_y_alone():
    def same_map(theta):
        return 5 - theta[:, 0] ** 2 - 2 * theta[:, 0] * (theta[:, 1] - 1) - 2 * (theta[:, 1] - 1) ** 2

    misleading = LIVELY.replace({"plant.H": -9, "plant.theta_star": [7, 7], "plant.y_star": 0})
    np.testing.assert_allclose(
        simulate(misleading, same_map).theta, simulate(LIVELY).theta, rtol=0, atol=1e-8
    )


def test_bounds_include_the_dither_and_do_not_wind_up():
    away = {"time": 1500, "set": {"plant.theta_star": [1, 0]}}
    tuned = {"controller.K": 0.03, "controller.omega_r": 0.02, "controller.curvature_floor": 0.5}
    bounds = {
        "controller.theta_min": [0.5, -1],
        "controller.theta_max": [2, 0.6],
        "controller.rate_limit": 0.01,
    }
    run = simulate(PAPER.replace({**tuned, **bounds, "events": [away], "run.duration": 2500}))
    assert (run.signals["theta_low"] >= [0.5, -1]).all()
    assert (run.signals["theta_high"] <= [2, 0.6]).all()
    assert run.signals["theta_high"][:, 1].max() == pytest.approx(0.6, abs=1e-3)
    assert run.summary["peak_U"] <= 0.01
    # After 1000 s against the bounds it leaves them as promptly as a fresh start would.
    assert run.summary["settling_time"] < 1500 + 400
