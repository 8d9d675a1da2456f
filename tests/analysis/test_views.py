import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esc_core import Scenario, load_scenario, simulate
from esc_core.errors import InputError
from esc_core.theory.landscape import landscape
from esc_core.theory.views import gradient_view, theory_view


def test_theory_view_of_the_paper(paper):
    view = json.loads(json.dumps(theory_view(paper), allow_nan=False))
    average, transport = view["average"], view["transport"]
    assert np.shape(average["Gamma"]) == (2, 2, len(average["time"]))
    np.testing.assert_allclose(np.array(average["Gamma"])[..., -1], [[-1, 0.5], [0.5, -0.5]], atol=1e-4)
    assert np.shape(transport["u"]) == np.shape(transport["w"]) == (2, len(transport["time"]), 33)
    assert [line[-1] for line in transport["x"]] == [50, 100]
    assert view["lyapunov"]["V"][-1] < 1e-6 * view["lyapunov"]["V"][0]
    assert view["stability"]["margin"] is None
    assert view["stability"]["K_limit_without_predictor"] == pytest.approx([0.031385, 0.0157], abs=1e-6)
    assert view["warnings"] == view["notes"] == []


def test_a_line_that_an_event_lengthens_is_blank_past_its_end(quick):
    scenario = quick.replace({"events": [{"time": 300, "set": {"plant.delays": [20, 10]}}]})
    first_input = theory_view(scenario)["transport"]["u"][0]
    assert [value is None for value in first_input[10]] == [False] * 9 + [True] * 24
    assert None not in first_input[-1]


def test_true_gradient_is_h_times_the_delayed_error(quick):
    scenario = quick.replace({"events": [{"time": 300, "set": {"plant.theta_star": [1, 1]}}]})
    view, run = gradient_view(scenario), simulate(scenario.replace({"run.record_every": 1}))
    rows = np.round(np.array(view["time"]) / 0.02).astype(int)
    seen = np.array([run.theta_hat[np.maximum(rows - delay, 0), i] for i, delay in enumerate((250, 500))])
    target = np.array([rows >= 15_000, np.ones(len(rows))])
    np.testing.assert_allclose(view["gradient"], np.array(quick.plant.H) @ (seen - target), atol=0.03)


def test_true_gradient_of_the_tyre_curve():
    gradient = gradient_view(load_scenario("tyre"))["gradient"][0]
    assert gradient[0] == pytest.approx(1.2801 * 23.99 * np.exp(-23.99 * 0.4) - 0.52, abs=1e-5)


def test_landscape_is_the_map_with_y_down_the_rows(paper):
    view = landscape(paper, {"x_range": [-1, 1], "y_range": ["0", "2,0"], "points": 3})
    assert view["z"] == [[0, 3, 4], [4, 5, 4], [4, 3, 0]]
    assert landscape(paper, {"inputs": [2, 1], "x_range": [1, 2], "y_range": [0, 1], "points": 2})["z"] == [
        [5, 3],
        [4, 0],
    ]


@pytest.mark.parametrize("name", ["paper", "solar", "eight-inputs", "drifting-source"])
def test_the_default_landscape_holds_the_start_and_peaks_at_the_optimum(name):
    view = landscape(load_scenario(name))
    peak = np.unravel_index(np.argmax(view["z"]), np.shape(view["z"]))[::-1]
    for i, axis, at in zip(view["inputs"], (view["x"], view["y"]), peak, strict=False):
        assert axis[0] < view["start"][i - 1] < axis[-1]
        assert axis[at] == pytest.approx(view["optimum"][i - 1], abs=axis[1] - axis[0])


@pytest.mark.parametrize(
    "options",
    [
        {"inputs": [1, 3]},
        {"inputs": [2, 2]},
        {"points": 10**6},
        {"x_range": [1, 1]},
        {"time": "soon"},
        {"pts": 3},
        [],
    ],
)
def test_bad_landscape_options_are_refused(paper, options):
    with pytest.raises(InputError):
        landscape(paper, options)


def test_a_scenario_without_a_model_has_warnings_but_no_curves():
    view = theory_view(
        Scenario.from_dict({"controller": {"theta0": [0], "gamma0": -1, "delays": 5, "washout": 0}})
    )
    assert view["average"] is None
    assert "no washout" in view["warnings"][0]


extreme = st.sampled_from([1e-25, 1e-4, 0.05, 3, 1e4, 1e25])
or_zero = st.just(0) | extreme
ANY_CHANGE = {
    **dict.fromkeys(
        ["controller.K", "controller.c", "controller.omega_r", "dither.a", "run.tolerance"], extreme
    ),
    **dict.fromkeys(
        ["plant.delays[1]", "plant.lag", "plant.output_delay", "plant.noise", "dither.hold"], or_zero
    ),
    **dict.fromkeys(["controller.lowpass", "controller.washout", "controller.curvature_floor"], or_zero),
    "controller.delays": or_zero,
    "controller.gamma0": extreme.map(lambda size: -size),
    "controller.theta0[1]": extreme,
    "controller.law": st.sampled_from(["newton", "gradient"]),
    "controller.compensation": st.sampled_from(["predictor", "aligned", "none"]),
    "dither.omega": st.sampled_from([1e-3, 0.3, 1e5]),
    "plant.H": st.sampled_from([0, 1, -1e-20, -1e20, [-1, 0]]),
}
FORMULAS = [None, None, "log(x1) - x1 - x2^2", "log(-x1)", "x1 + x2", "3", "-abs(x1 - t) - abs(x2)"]


@pytest.mark.slow
@settings(max_examples=80)
@given(st.fixed_dictionaries({}, optional=ANY_CHANGE), st.sampled_from(FORMULAS), st.sampled_from([0.01, 3]))
def test_any_valid_scenario_gives_views_that_json_can_carry(changes, formula, duration):
    scenario = load_scenario("paper").replace({"plant.delays": [0.5, 1], "run.duration": duration, **changes})
    if formula:
        scenario = scenario.replace({"plant.kind": "formula", "plant.formula": formula})
    text = json.dumps([theory_view(scenario), landscape(scenario, {"points": 5})], allow_nan=False)
    assert " nan" not in text
