"""The search for a plant's own optimum, and what it says when there is none."""

import numpy as np
import pytest

from esc_core import simulate, theory
from esc_core.analysis import optimum
from esc_core.analysis.optimum import find_optimum, local_optimum
from esc_core.numerics.differences import central_differences
from tests.analysis.cases import typed


def tanks(count):
    """A row of stirred tanks, each with its own feed, that exchange reactant and product."""

    def exchange(k):
        return f" + 0.5*(q{k - 1} - q{k})" if (k - 1) % count else ""

    numbers = range(1, count + 1)
    reactant = [f"x{i}*(1 - q{i}) - 2*q{i}^2{exchange(i)}" for i in numbers]
    product = [f"2*q{i}^2 - x{i}*q{count + i}{exchange(count + i)}" for i in numbers]
    profit = " + ".join(f"x{i}*(q{count + i} - 0.2)" for i in numbers)
    return typed(profit, [1] * count, 1, plant_states=reactant + product, plant_state0=0.5, dither_a=0.05)


# A gain x1 makes q1 follow the model q2, exactly so at −2, for a square wave.
MODEL_FOLLOWING = typed(
    "-(q1 - q2)^2", [-2], 1, plant_states=["-q1 + x1*(q1 - sign(sin(t)))", "-3*q2 + 2*sign(sin(t))"],
    controller_K=1e-9, controller_curvature_floor=1, run_duration=30, run_dt=0.1, run_record_every=1,
)  # fmt: skip


def test_differences_are_exact_on_a_quadratic():
    H, points = np.array([[2.0, -1], [-1, 5]]), np.array([[0.0, 1, 3], [2, -1, 0]])
    _, gradient, packed = central_differences(lambda x: (x * (H @ x)).sum(axis=0) / 2, points, np.ones(2))
    np.testing.assert_allclose(gradient, H @ points)
    np.testing.assert_allclose(packed.T, [[2, 5, -1]] * 3)


@pytest.mark.parametrize("a", [1e-5, 0.22, 3])
@pytest.mark.parametrize(
    ("formula", "best"),
    [
        ("0.5*x1 + 2000/x1", None),
        ("1/(x1 - 5)^2", None),
        ("-log(abs(x1 - 5))", None),
        ("tan(x1/15)", None),
        ("exp(x1)", None),
        ("-sqrt(abs(x1 - 5))", 5),
        ("x1*(x1 < 25)", 25),
        ("-sqrt(x1 - 5)", 5),
        ("1/(1e-10 + (x1 - 5)^2)", 5),
    ],
)
def test_a_pole_is_no_optimum_but_a_cusp_a_cliff_and_a_needle_are(formula, best, a):
    found = local_optimum(typed(formula, [20], dither_a=a))
    assert (found and found.theta[0]) == (best and pytest.approx(best, abs=1e-4))


def test_an_optimum_on_a_bound_allows_for_coupling_and_for_a_map_that_ends_there():
    found = local_optimum(typed("-(x1 - 2)^2 - (x2 - x1)^2", [0, 0], controller_theta_max=[1, 9]))
    np.testing.assert_allclose([found.theta, found.gradient], [[1, 1], [2, 0]], atol=1e-6)
    found = local_optimum(typed("-x1 - x1^2 + 0*sqrt(x1)", [1], controller_theta_min=0))
    assert (found.theta[0], found.y, found.H[0, 0]) == pytest.approx((0, 0, -2), abs=1e-6)


def test_only_what_moves_the_optimum_causes_another_search():
    scenario = typed("5 - (q1 - 3)^2", [1], plant_states=["x1 - q1"])
    changes = {"plant.delays": 2, "plant.noise": 1, "plant.lag": 1, "dither.a": 0.3, "controller.K": 1}
    assert local_optimum(scenario.replace(changes), near=np.array([2.5])) is local_optimum(scenario)


def test_the_largest_plant_is_searched_within_the_limit_of_work():
    assert local_optimum(tanks(8)).y == pytest.approx(2.9221, abs=5e-5)


def test_a_search_that_runs_out_of_work_does_not_blame_the_map(monkeypatch):
    monkeypatch.setattr(optimum, "_MOST_SOLUTIONS", 3)
    scenario = tanks(3).replace({"run.duration": 5})
    assert "limit of work" in simulate(scenario).reason
    assert "limit of work" in theory.warnings(scenario)[-1]


def test_a_rate_may_jump_while_its_state_is_zero():
    run = simulate(MODEL_FOLLOWING.replace({"plant.formula": "q2"}))
    early = run.time < 3
    np.testing.assert_allclose(run.y[early], 2 / 3 * (1 - np.exp(-3 * run.time[early])), atol=1e-7)


def test_a_periodic_plant_is_not_judged_by_a_steady_state_that_it_never_has():
    assert "Cannot judge this run" in (reason := simulate(MODEL_FOLLOWING).reason)
    assert "periodic" in reason
    assert simulate(MODEL_FOLLOWING.replace({"plant.theta_star": -2})).outcome == "converged"
    # With t frozen the softest spring looks best, though the resonance is at 1.
    resonator = typed("q1^2", [2], plant_states=["q2", "sin(t) - x1*q1 - 0.2*q2"], controller_theta_min=0.2)
    assert "periodic" in find_optimum(resonator)


@pytest.mark.parametrize("drive", ["sin(0.002*t)", "step(t - 300)", "0.01*sin(5*t)"])
def test_a_slow_a_rare_or_a_slight_change_with_time_is_still_judged(drive):
    scenario = typed("-(q1 - 3)^2", [1], plant_states=[f"(x1 + {drive} - q1)/5"])
    assert local_optimum(scenario).theta == pytest.approx([3], abs=1e-5)


def test_a_plant_that_never_settles_is_told_so():
    assert "no steady state" in find_optimum(typed("-q1^2", [1], plant_states=["x1"]))


@pytest.mark.parametrize("with_states", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_a_bounded_optimum_is_that_of_coordinate_ascent_for_any_dither(seed, with_states):
    random = np.random.default_rng(seed)
    root, centre = np.eye(3) + 0.4 * random.standard_normal((3, 3)), random.uniform(-2, 2, 3)
    H, expected = root.T @ root, np.zeros(3)
    for i in list(range(3)) * 2000:
        expected[i] = np.clip(expected[i] - H[i] @ (expected - centre) / H[i, i], -1, 1)
    offsets = [f"({'q' if with_states else 'x'}{i + 1} - ({centre[i]}))" for i in range(3)]
    squares = [
        "(" + " + ".join(f"({w})*{x}" for w, x in zip(row, offsets, strict=True)) + ")^2" for row in root
    ]
    states = {"plant_states": ["x1 - q1", "x2 - q2", "x3 - q3"]} if with_states else {}
    scenario = typed(
        "-" + " - ".join(squares), [0, 0, 0], controller_theta_min=-1, controller_theta_max=1,
        dither_a=10 ** random.uniform(-3, -0.1), **states,
    )  # fmt: skip
    np.testing.assert_allclose(local_optimum(scenario).theta, expected, atol=1e-4)
