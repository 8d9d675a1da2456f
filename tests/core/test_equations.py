"""Plants typed as differential equations, against SciPy and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from esc_core import InputError, Scenario, load_scenario, simulate
from esc_core.engine.plants import steady_map
from esc_core.parsing.formula import compile_formula
from esc_core.parsing.single_values import at_single_values
from esc_core.parsing.tokens import FUNCTIONS


def plant(states, formula="-(q1 - 2)^2", state0=1, **changes):
    settings = {
        "plant": {"states": states, "formula": formula, "state0": state0, "delays": [2]},
        "dither": {"hold": 1},
        "controller": {"theta0": [1], "gamma0": -0.5, "K": 0.02, "curvature_floor": 1},
        "run": {"dt": 0.1, "duration": 20, "record_every": 1},
    }
    return Scenario.from_dict(settings).replace(changes)


def by_scipy(run, rates, output, start, delay):
    dt, state, y = run.scenario.run.dt, np.array(start, dtype=float), []
    for time, x in zip(run.time, np.concatenate([np.ones(delay), run.theta[:, 0]]), strict=False):
        y.append(output(state, x))
        state = solve_ivp(rates, (time, time + dt), state, "DOP853", args=(x,), rtol=1e-11, atol=1e-14).y[
            :, -1
        ]
    return y


@pytest.mark.parametrize("delay", [0, 7])
def test_equals_scipys_simulation_of_the_commands(delay):
    states = ["q2", "-25*(sin(q1) - x1/2) - 4*q2", "(q1^2 - q3)/0.02"]
    run = simulate(
        plant(
            states,
            "q3 - x1^2/9",
            [0.2, 0, 1],
            **{"plant.delays": delay / 10, "run.duration": 8, "plant.theta_star": 1},
        )
    )

    def rates(t, q, x):
        return [q[1], -25 * (np.sin(q[0]) - x / 2) - 4 * q[1], (q[0] ** 2 - q[2]) / 0.02]

    assert len(run.y) == 80
    np.testing.assert_allclose(
        run.y, by_scipy(run, rates, lambda q, x: q[2] - x**2 / 9, [0.2, 0, 1], delay), atol=1e-6
    )


def test_time_runs_on_within_a_sample():
    run = simulate(plant(["cos(5*t)"], "q1", 0))
    np.testing.assert_allclose(run.y, np.sin(5 * run.time) / 5, atol=1e-7)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_a_state_does_not_matter(unit):
    scaled = plant([f"({unit}*x1 - q1)/0.2"], f"-(q1/{unit} - 2)^2", 0)
    usual = plant(["(x1 - q1)/0.2"], state0=0)
    np.testing.assert_allclose(simulate(scaled).y, simulate(usual).y, atol=1e-6)
    assert steady_map(scaled)(np.array([[1.5]])) == pytest.approx(-0.25)


def test_the_bioreactor_typed_by_hand_is_the_built_in_one():
    built_in = load_scenario("bioreactor").replace({"run.duration": 300})
    states = "dq1/dt = (0.55*q2 - x1)*q1\nq2' = -1.5*0.55*q2*q1 + (2 - q2)*x1"
    typed = built_in.replace(
        {
            "plant.kind": "ode",
            "plant.states": states,
            "plant.state0": "0.1, 1",
            "plant.formula": "y = 1.65*q1*q2",
        }
    )
    run = simulate(typed)
    np.testing.assert_allclose(run.y, simulate(built_in).y, atol=1e-6)
    assert run.summary["reference"]["theta"][0] == pytest.approx([0.55], abs=1e-6)
    # Past 1.1 the culture washes out; before it, washing out is a rest too, but an unstable one.
    rates = np.array([[0.01], [0.3], [1.05], [1.3]])
    np.testing.assert_allclose(steady_map(typed)(rates), steady_map(built_in)(rates), atol=1e-9)


@pytest.mark.parametrize(
    ("states", "state0", "formula", "settled"),
    [
        (["(x1 - q1)/1e4", "(q1 - q2)/1e-2"], 0, "q2", 1.5),
        (["x1 - sqrt(q1)"], 9, "q1", 2.25),
        (["x1*q2 - q1", "q1 - x1*q2"], [1, 4], "q1", 3),
        (["x1 - q1", "q1"], 0, "q1", 1.5),
        (["q2", "x1 - q1 - 0.01*q2"], 0, "q1", 1.5),
        (["q1*(x1 - q1)"], 1e-6, "q1", 1.5),
        (["q1 - q1^3"], -0.01, "q1", -1),
        (["x1 - 1.5 - q1"], 1, "q1 + 1", 1),
        (["x1"], 0, "q1", np.nan),
        (["q1 - x1"], 1, "q1", np.nan),
        (["q2", "x1 - q1"], 0, "q1", np.nan),
        (["q2", "x1*(1 - q1^2)*q2 - q1"], 0.1, "q1", np.nan),
    ],
)
def test_the_steady_state_is_the_stable_rest_reached_from_the_start(states, state0, formula, settled):
    found = steady_map(plant(states, formula, state0))(np.array([[1.5]]))[0]
    assert found == pytest.approx(settled, abs=1e-9, nan_ok=True)


@pytest.mark.slow
def test_an_optimum_that_drifts_slowly_is_followed_and_a_restless_one_is_given_up():
    knots = simulate(plant(["x1 - t/20 - q1"])).summary["reference"]
    assert np.ravel(knots["theta"]) == pytest.approx(2 + np.array(knots["time"]) / 20, abs=1e-5)
    assert simulate(plant(["x1 - sin(3*t) - q1"])).summary["reference"] is None


def test_without_a_steady_state_no_optimum_is_claimed():
    run = simulate(plant(["x1"], "-q1^2/1000"))
    assert (run.outcome, run.summary["reference"]) == ("not_converged", None)
    assert "steady state" in run.reason


@pytest.mark.parametrize(
    ("states", "cause"),
    [
        (["1e7*(x1 - q1)"], "too stiff"),
        (["-50*sign(q1 - x1/2)"], "switch too sharply"),
        (["q1^2"], "q1 grows without bound"),
        (["x1 - q1", "50*q2"], "q2 grows without bound"),
        (["exp(exp(q1))"], "q1 grows without bound"),
        (["-1 - sqrt(q1)"], "no finite rate"),
        (["log(-q1)"], "no finite rate"),
        (["1/(q1 - 1)"], "no finite rate"),
    ],
)
def test_a_stiff_or_exploding_plant_ends_with_the_reason(states, cause):
    run = simulate(plant(states))
    assert run.outcome == "diverged"
    assert cause in run.reason
    assert all(np.isfinite(values).all() for values in run.signals.values())


def test_an_event_changes_the_equations_and_moves_the_optimum():
    run = simulate(
        plant(["(x1 - q1)/0.1"], events=[{"time": 10, "set": {"plant.states": ["(4*x1 - q1)/0.1"]}}])
    )
    assert np.ravel(run.summary["reference"]["theta"]) == pytest.approx([2, 2, 0.5, 0.5], abs=1e-5)
    assert -((4 * run.signals["theta_seen"][108, 0] - 2) ** 2) == pytest.approx(run.y[108], rel=0.01)
    with pytest.raises(InputError, match="cannot change how many"):
        plant(["-q1"], events=[{"time": 10, "set": {"plant.states": ["-q1", "-q2"]}}])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"plant.states": None}, r"plant\.states is missing"),
        ({"plant.states": []}, "1 to 64 formulas"),
        ({"plant.states": [3]}, "must be text"),
        ({"plant.states": ["-q1"] * 17}, "limit is 16"),
        ({"plant.states": ["-q1" + " + 1" * 2000] * 2}, "limit is 10,000"),
        ({"plant.states": ["q2"]}, r"plant\.states\[1\].*no .q2.; use q1, x1"),
        ({"plant.states": ["dq2/dt = q1", "dq1/dt = q2"]}, "must be in order"),
        ({"plant.states": ["().__class__"]}, "not allowed"),
        ({"plant.state0": [1, 2]}, "one for each formula"),
        ({"plant.formula": "q3"}, r"plant\.formula.*no .q3"),
        ({"plant.kind": "formula"}, r"no .q1.; use x1"),
    ],
)
def test_bad_equations_are_refused_with_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        plant(["-q1"], **changes)


@settings(max_examples=300)
@given(
    st.sampled_from([*FUNCTIONS, *"+-*/^<"]),
    st.lists(st.floats(-1e3, 1e3) | st.just(0.0), min_size=2, max_size=2),
)
def test_single_values_are_those_of_the_arrays(word, values):
    arguments = ["x1", "x2", "7"][: FUNCTIONS[word].arguments] if word in FUNCTIONS else None
    formula = compile_formula(f"{word}({', '.join(arguments)})" if arguments else f"x1 {word} x2", 2)
    with np.errstate(all="ignore"):
        [found] = at_single_values([formula], ["x1", "x2"])(values)
    np.testing.assert_allclose(found, formula(np.array(values)[:, None], np.zeros(1))[0], rtol=1e-13)
