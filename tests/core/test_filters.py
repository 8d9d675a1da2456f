"""Transfer functions before and after the map, against SciPy and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from esc_core import InputError, Scenario, simulate, stream, theory
from esc_core.numerics.linear import LinearSystem, respond_from_rest
from esc_core.parsing.transfer import read_transfer_function
from esc_core.simulation import collect
from esc_core.theory.dither_response import linear_route, recovered_shares
from tests.core.cases import LIVELY, PAPER

SINES = {"dither.kind": "sine", "dither.omega": [7, 5]}


def from_rest(numerator, denominator, u, rest, dt):
    times = np.arange(len(u)) * dt
    change = signal.lsim((numerator, denominator), u - rest, times, interp=False)[1]
    return change + rest * numerator[-1] / denominator[-1]


def papers_map(x1, x2):
    return 5 - x1**2 - 2 * x1 * (x2 - 1) - 2 * (x2 - 1) ** 2


@pytest.mark.parametrize("delays", [(0, 0), (37, 81), (1100, 1200)])
def test_the_whole_chain_equals_scipys_simulation_of_the_commands(delays):
    changes = {
        "plant.input_filter": ["2/(0.05*s + 1)", "(400 - 10*s)/(s^2 + 12*s + 400)"],
        "plant.output_filter": "(0.01*s + 0.5)/(0.03*s + 1)",
        "plant.lag": [0, 0.02],
        "plant.delays": [d / 100 for d in delays],
        "plant.output_delay": 0.05,
        "controller.curvature_floor": 1,
    }
    run = simulate(LIVELY.replace(changes))
    sent = [np.concatenate([np.full(d + 5, (1, 0)[i]), run.theta[:, i]])[:2500] for i, d in enumerate(delays)]
    kept = np.exp(-0.01 / 0.02)
    x1 = from_rest([2], [0.05, 1], sent[0], 1, 0.01)
    x2 = from_rest([-10, 400], [1, 12, 400], signal.lfilter([1 - kept], [1, -kept], sent[1]), 0, 0.01)
    np.testing.assert_allclose(run.signals["theta_seen"].T, [x1, x2], rtol=0, atol=1e-9)
    y = from_rest([0.01, 0.5], [0.03, 1], papers_map(x1, x2), papers_map(2, 0), 0.01)
    np.testing.assert_allclose(run.y, y, rtol=0, atol=1e-9)
    assert np.ptp(run.theta_hat, axis=0).max() > 1e-3


@settings(max_examples=40)
@given(st.lists(st.floats(-3, 4), min_size=1, max_size=8, unique_by=lambda power: round(power * 2)))
def test_poles_far_apart_lose_no_digits(powers):
    rates = 10.0 ** (np.round(np.array(powers) * 2) / 2)
    ratio = read_transfer_function("1/(" + "".join(f"(s/{rate!r} + 1)" for rate in rates.tolist()) + ")", "F")
    found = respond_from_rest((LinearSystem.of_ratio(ratio.numerator, ratio.denominator),), np.ones(300), 2.0)
    weights = [np.prod([other / (other - rate) for other in rates if other != rate]) for rate in rates]
    np.testing.assert_allclose(found, 1 - np.exp(-np.outer(np.arange(300) * 2.0, rates)) @ weights, atol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "1/(0.25s^2+s+1)",
        "G(s) = 1/(0,5s + 1)^2",
        "4/((s+2)(s+2))",
        "(0.5*S + 1)**-2",
        "1/(s(s/4 + 1) + 1)",
        "4/(s²+4s+4);",
    ],
)
def test_a_transfer_function_may_be_typed_in_many_ways(text):
    ratio = read_transfer_function(text, "F")
    np.testing.assert_allclose(ratio.denominator / ratio.numerator[0], [1, 1, 0.25])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("s + 1", "improper"),
        ("(s^2 + 1)/(s + 1)", "improper"),
        ("1/(s - 2)", "unstable, with a pole at s = 2"),
        ("1/s", "unstable, with a pole at s = 0"),
        ("1/(s^2 + 4)", "unstable, with a pole at s = 0 ± 2j"),
        ("1/(s^3 + s^2 + s + 2)", "unstable"),
        ("exp(-2*s)/(s + 1)", "plant.delays"),
        ("1/(sqrt(s) + 1)", "ratio of polynomials"),
        ("1/(s^0.5 + 1)", "whole number"),
        ("1/(s + 1)(s + 2)", "operator such as"),
        ("1/(s + 1)^9999999", "limit of 12"),
        ("1" + "/(s + 1)" * 13, "limit of 12"),
        ("1/(s - s)", "divides by zero"),
        ("0*s/(s + 1)", "it is zero"),
        ("1/(x1 + 1)", "use s and numbers"),
        ("1/(1e-200*s + 1)", "differ too much"),
        ("__import__('os')", "not known"),
    ],
)
@pytest.mark.parametrize("path", ["plant.input_filter[2]", "plant.output_filter"])
def test_a_filter_that_cannot_be_used_says_why(path, text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        PAPER.replace({path: text})
    assert refusal.value.field == path


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from([*"s()+-*/^120", "1e30", "1e-30", "(s+1)", "/(s+2)"]), max_size=9).map("".join)
)
def test_any_text_is_a_filter_that_stays_finite_or_is_refused(text):
    try:
        scenario = LIVELY.replace({"plant.output_filter": text, "run.duration": 1})
    except InputError as error:
        assert "plant.output_filter" in str(error)
    else:
        assert np.isfinite(simulate(scenario).y).all()


def test_the_optimum_is_that_of_the_command_and_of_the_measured_output():
    gains = {"plant.input_filter": ["1", "-2/(0.001*s + 1)"], "plant.output_filter": "3"}
    knots = simulate(LIVELY.replace({**gains, "run.duration": 1})).summary["reference"]
    assert (knots["theta"][0], knots["y"][0], knots["H"][0]) == ([0, -0.5], 15, [[-6, 12], [12, -48]])
    formula = {"plant.kind": "formula", "plant.formula": "5 - x1^2 - (x2 - 1)^2", "run.duration": 1}
    assert simulate(LIVELY.replace({**gains, **formula})).summary["reference"]["theta"][0] == pytest.approx(
        [0, -0.5], abs=1e-6
    )
    assert "no maximum" in theory.warnings(PAPER.replace({"plant.output_filter": "-1"}))[0]
    blocked = LIVELY.replace({"plant.output_filter": "s/(s + 1)"})
    assert simulate(blocked).summary["reference"] is None
    assert "passes nothing" in theory.warnings(blocked)[0]


def test_an_event_swaps_a_filter_without_a_jump_and_changes_nothing_before():
    events = [
        {"time": 10, "set": {"plant.input_filter[1]": "0.5/(2*s + 1)"}},
        {"time": 20, "set": {"plant.input_filter": ""}},
    ]
    plain = LIVELY.replace({"plant.delays": 0, "controller.curvature_floor": 1})
    scenario = plain.replace({"events": events})
    assert Scenario.from_dict(scenario.to_dict()) == scenario
    run = simulate(scenario)
    seen, sent = run.signals["theta_seen"][:, 0], run.theta[:, 0]
    np.testing.assert_array_equal(run.y[:1000], simulate(plain).y[:1000])
    np.testing.assert_allclose(
        seen[1000:2000], from_rest([0.5], [2, 1], sent[1000:2000], 2 * seen[999], 0.01)
    )
    np.testing.assert_allclose(seen[2000:], sent[2000:])
    assert run.summary["reference"]["time"] == [0, 10, 10, 20, 20, 25]


def test_a_map_that_leaves_its_domain_behind_a_filter_ends_there():
    scenario = LIVELY.replace({"plant.kind": "formula", "plant.formula": "sqrt(3 - t) - x1^2 - x2^2"})
    run = simulate(scenario.replace({"plant.output_filter": "1/(0.01*s + 1)"}))
    assert (run.outcome, len(run.y)) == ("diverged", len(simulate(scenario).y))
    assert np.isfinite(run.y).all()


@pytest.mark.parametrize(
    "dither",
    [
        {**SINES, "controller.phase": [0.7, -0.4]},
        {"dither.hold": 0.2},
        {"dither.hold": 0.2, "dither.settle": 0.1},
        {"dither.hold": 0.2, "controller.delays": [0.25, 0.15]},
    ],
)
def test_the_theory_predicts_the_shares_that_the_demodulators_recover(dither):
    dynamics = {
        "plant.input_filter": ["1/(0.1*s + 1)", ""],
        "plant.output_filter": "1/(0.04*s + 1)",
        "plant.delays": 0.2,
    }
    still = {
        "controller.law": "gradient",
        "controller.K": 1e-12,
        "controller.washout": 0.01,
        "run.duration": 4000,
    }
    scenario = PAPER.replace(
        {**dynamics, **still, **dither, "controller.theta0": [0.2, 1.1], "dither.a": 0.5}
    )
    rows = collect(scenario, stream(scenario, spans=["G", "H_hat"])).signals
    shares = recovered_shares(scenario, linear_route(scenario))
    np.testing.assert_allclose(rows["G_mean"][500:].mean(axis=0) / [-0.6, -0.8], shares.gradient, atol=0.05)
    curvatures = np.diag(rows["H_hat_mean"][500:].mean(axis=0)) / [-2, -4]
    np.testing.assert_allclose(curvatures, np.diag(shares.hessian), atol=0.12)
