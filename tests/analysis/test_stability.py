import math

import numpy as np
import pytest

from esc_core import simulate, theory
from esc_core.errors import InputError

ALIGNED = {"controller.compensation": "aligned"}
GRADIENT = {"controller.law": "gradient"}


@pytest.mark.parametrize(("delay", "limit"), [(100, 0.015700), (50, 0.031385)])
def test_limit_at_the_reference_values(delay, limit):
    assert theory.stability_limit(delay, 20) == pytest.approx(limit, abs=5e-7)


@pytest.mark.parametrize(("delay", "c"), [(100, 20), (3, 0.1), (1e-3, 5), (1e4, 1e-3)])
def test_at_the_limit_the_characteristic_equation_has_a_root_on_the_axis(delay, c):
    k = theory.stability_limit(delay, c)
    s = 1j * math.sqrt(2 * (c * k) ** 2 / (c**2 + math.hypot(c**2, 2 * c * k)))
    assert abs(s**2 + c * s + c * k * np.exp(-s * delay)) < 1e-9 * c * k


def test_no_limit_without_delay_or_with_the_predictor(paper):
    assert theory.stability_limit(0, 20) == math.inf
    assert theory.gain_margin(paper) == math.inf
    assert theory.gain_margin(paper.replace(GRADIENT)) == math.inf
    assert theory.gain_margin(paper.replace({**ALIGNED, "plant.delays": 0})) == math.inf


def test_no_margin_where_the_demodulators_are_not_aligned(paper):
    assert theory.gain_margin(paper.replace({"controller.compensation": "none"})) is None
    assert theory.gain_margin(paper.replace({"controller.delays": [50, 100.01]})) is None


@pytest.mark.parametrize(("delay", "c"), [(-1, 20), (10, 0), (math.nan, 20)])
def test_bad_arguments_are_refused(delay, c):
    with pytest.raises(InputError):
        theory.stability_limit(delay, c)


def test_the_slowest_input_and_the_output_delay_set_the_margin(paper):
    scenario = paper.replace({**ALIGNED, "plant.delays": [60, 10], "plant.output_delay": 40})
    assert theory.gain_margin(scenario) == pytest.approx(0.015700 / 0.005, rel=1e-4)


def test_gradient_limit_with_equal_delays_is_newtons_over_the_largest_curvature(paper):
    scenario = paper.replace({**ALIGNED, **GRADIENT, "plant.delays": 100})
    expected = theory.stability_limit(100, 20) / (0.005 * (3 + math.sqrt(5)))
    assert theory.gain_margin(scenario) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("changes", [ALIGNED, {**ALIGNED, **GRADIENT}], ids=["newton", "gradient"])
def test_the_limit_lies_between_a_converging_and_a_diverging_run(learnt, changes):
    scenario = learnt.replace(
        {**changes, "run.duration": 12_000, "run.dt": 0.02, "controller.omega_r": 0.002}
    )
    limit = 0.005 * theory.gain_margin(scenario)
    assert simulate(scenario.replace({"controller.K": 0.85 * limit})).outcome == "converged"
    assert simulate(scenario.replace({"controller.K": 1.15 * limit})).outcome == "diverged"


@pytest.mark.parametrize(
    "changes",
    [
        {**ALIGNED, "controller.c": 0.05, "controller.lowpass": 0.1},
        {**ALIGNED, **GRADIENT, "controller.K": [0.02, 0.002], "controller.c": [0.2, 5]},
        {**ALIGNED, **GRADIENT, "plant.delays": [0, 60]},
        {"controller.lowpass": 0.03, "controller.c": 0.03},
    ],
    ids=["filters", "uneven gradient", "one delay zero", "predictor behind a low-pass"],
)
def test_the_average_model_turns_unstable_at_the_margin(learnt, changes):
    scenario = learnt.replace({**changes, "run.duration": 10_000})
    limit = np.array(scenario.controller.K) * theory.gain_margin(scenario)

    def growth(share):
        average = theory.average_model(scenario.replace({"controller.K": share * limit}))
        *_, earlier, last = np.array_split(np.abs(average.theta_hat - [0, 1]), 4)
        return last.max() / earlier.max()

    assert growth(0.95) < 1 < growth(1.05)
