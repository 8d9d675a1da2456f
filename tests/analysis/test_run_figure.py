"""`Run.plot()`, and the description of the charts that it shares with the page."""

import re
from pathlib import Path

import numpy as np
import pytest

from components.presets import presets
from esc_core import load_scenario, simulate
from esc_core.figures.charts import scales_of, true_lines
from esc_core.figures.style import LIGHT
from tests.support.plants import MIXED_UNITS

SHORT = load_scenario("paper").replace({"run.duration": 300})


def named(figure, name):
    [trace] = [trace for trace in figure.data if trace.name == name]
    return trace


def test_the_figure_holds_the_run_and_the_true_values():
    run = simulate(SHORT)
    figure = run.plot(error=True)
    np.testing.assert_array_equal(named(figure, "θ̂₂").y, run.theta_hat[:, 1])
    np.testing.assert_array_equal(named(figure, "Γ₁₂").y, run.Gamma[:, 0, 1])
    error = named(figure, "|θ̂₂ − θ₂*|")
    np.testing.assert_allclose(error.y, abs(run.theta_hat[:, 1] - 1))
    assert figure.layout[error.yaxis.replace("y", "yaxis")].type == "log"
    truths = [trace.y[0] for trace in figure.data if trace.meta["role"] == "truth"]
    assert truths == pytest.approx([0, 1, 5, -2, -4, -2, -1, -0.5, 0.5])
    assert "var(" not in figure.to_json()


def test_in_mixed_units_no_curve_is_flat():
    run = simulate(MIXED_UNITS)
    figure = run.plot()
    assert named(figure, "θ̂₁ Heat (K)").yaxis != named(figure, "θ̂₂ Ratio").yaxis
    for name in ("Ĥ₁₁", "Ĥ₂₂", "Γ₁₁", "Γ₂₂"):
        assert named(figure, name).y[-1] == pytest.approx(-1, abs=0.15)
    np.testing.assert_array_equal(named(figure, "Γ₂₂").customdata, run.Gamma[:, 1, 1])


def test_many_inputs_in_mixed_units_are_normalised():
    units = 10.0 ** np.arange(-2, 3)
    plant = {"H": np.diag(-2 / units**2), "theta_star": 3 * units, "y_star": 0, "delays": 0}
    settings = {"plant": plant, "dither.a": units / 5, "controller.theta0": units, "run.duration": 20}
    run = simulate(type(SHORT).from_dict({**settings, "controller.gamma0": np.diag(-(units**2) / 100)}))
    figure = run.plot()
    for i, index in enumerate("₁₂₃₄₅"):
        np.testing.assert_allclose(
            named(figure, f"θ̂{index}").y, (run.theta_hat[:, i] / units[i] - 1) / 2, atol=1e-12
        )


@pytest.mark.parametrize("name", ["paper", "eight-inputs", "drifting-source"])
def test_inputs_of_one_size_share_an_axis(name):
    scenario = presets()[name]
    assert not any(scales_of(scenario, None)[2:])


@pytest.mark.parametrize(
    "changes",
    [
        {"controller.K": 50, "controller.gamma0": -50},
        {"controller.max_delay": 120, "controller.curvature_floor": 0.5},
        {"events": [{"time": 100, "set": {"plant.theta_star": [1, 1]}}]},
    ],
    ids=["diverged", "delays sought", "event"],
)
def test_any_run_plots(changes):
    run = simulate(SHORT.replace(changes))
    figure = run.plot(error=True)
    assert named(figure, "y, mean").x[-1] == run.time[-1]
    assert len(figure.layout.shapes) == (run.outcome == "diverged") + len(run.scenario.events)


def test_a_plant_without_an_optimum_has_no_true_lines_and_names_stay_text():
    labels = {"labels.inputs": ["<b>x</b> $a$", ""], "plant.formula": "x1 + x2"}
    figure = simulate(MIXED_UNITS.replace({**labels, "run.duration": 50})).plot(error=True)
    assert not [trace for trace in figure.data if trace.meta["role"] == "truth"]
    assert named(figure, "θ̂₁ &lt;b&gt;x&lt;/b&gt; &#36;a&#36;")


def test_a_singular_hessian_has_no_true_inverse():
    knots = {"time": [0, 1], "theta": [[0, 1]] * 2, "y": [0, 0], "H": [[[-2, 0], [0, 0]], [[-2, 0], [0, -4]]]}
    columns = true_lines(SHORT, {**knots, "estimated": True})["lines"]["Gamma"]["columns"]
    assert (columns[0], columns[3]) == ([None, -0.5], [None, -0.25])


def test_the_colours_are_the_pages():
    tokens = (Path(__file__).parents[2] / "assets/css/tokens.css").read_text(encoding="utf-8")
    assert LIGHT.items() <= dict(re.findall(r"--([\w-]+): light-dark\((#\w+)", tokens)).items()
