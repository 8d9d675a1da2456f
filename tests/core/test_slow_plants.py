"""The demodulation phase and the settling wait, and what is said when a slow plant needs them."""

import numpy as np
import pytest

from esc_core import Controller, InputError, load_scenario, simulate, theory
from esc_core.study_requests import parse_study
from esc_core.theory.dynamics_warnings import matched_dither
from esc_core.theory.views import theory_view
from esc_core.tuning.plant_scales import measure_scales
from esc_core.tuning.search_space import TuningSpace
from tests.core.cases import LIVELY

MIRROR, TURBINE = load_scenario("resonant-mirror"), load_scenario("wind-turbine")
WAITING = LIVELY.replace({"dither.hold": 0.2, "dither.settle": 0.08, "controller.curvature_floor": 1})


def test_readings_during_the_wait_are_not_used():
    run, controller = simulate(WAITING), Controller.from_scenario(WAITING)
    waiting = np.any([(np.arange(len(run.y)) - delay) % 20 < 8 for delay in (37, 81)], axis=0)
    commands = []
    for y in np.where(waiting, 1e6, run.y):
        commands.append(controller.ask())
        controller.tell(y)
    np.testing.assert_allclose(commands, run.theta, rtol=0, atol=1e-8)
    assert (run.G[~waiting][100:] != 0).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dither.hold": 0}, "needs a held dither"),
        ({"dither.settle": 0.2}, "shorter than dither.hold"),
        ({"dither.settle": 0.17}, "changes at least every 0.16"),
        ({"events": [{"time": 1, "set": {"dither.settle": 1}}]}, r"events\[1\]: dither\.settle"),
        ({"controller.phase": 1}, "belongs to a sine dither"),
        (
            {"dither.kind": "sine", "dither.omega": [7, 5], "dither.hold": 0, "dither.settle": 1},
            "a wiener dither",
        ),
    ],
)
def test_a_wait_or_a_phase_that_cannot_work_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        WAITING.replace(changes)


def test_without_the_phase_the_mirror_runs_downhill_and_the_warning_gives_the_phase():
    lost = MIRROR.replace({"controller.phase": 0})
    run = simulate(lost)
    assert run.y[-100:].mean() < run.y[0] / 2
    [warning] = theory.warnings(lost)
    assert "wrong sign" in warning
    # Each sampled filter is half a sample late.
    s = 1j * np.array([13, 20])
    gain = np.array([100, 225]) / (s**2 + [6, 9] * s + [100, 225]) / (0.005 * s + 1) * np.exp(-0.005 * s)
    assert matched_dither(lost)["controller.phase"] == pytest.approx(-np.angle(gain), abs=0.02)
    assert (
        simulate(lost.replace({"events": [{"time": 3, "set": matched_dither(lost)}]})).outcome == "converged"
    )


@pytest.mark.parametrize("phase", [MIRROR.controller.phase, (2, 2)])
def test_the_average_model_follows_the_mirror(phase):
    scenario = MIRROR.replace({"controller.phase": phase})
    run, average = simulate(scenario), theory.average_model(scenario)
    for simulated, modelled in zip(run.theta_hat.T, average.theta_hat.T, strict=True):
        assert np.abs(simulated - np.interp(run.time, average.time, modelled)).max() < 0.05


def test_more_torque_first_gives_the_turbine_more_power_and_then_less():
    step = {"controller.theta0": 2.2, "plant.state0": 0.94, "plant.noise": 0, "controller.K": 1e-12}
    run = simulate(TURBINE.replace({**step, "run.record_every": 1, "run.duration": 900}))
    raised = np.diff(run.signals["theta_seen"][20::45, 0]) > 0.05
    first, last = run.y[20::45], run.y[64::45]
    assert raised.sum() > 3
    assert (first[1:] > last[: len(raised)])[raised].all()
    assert (np.diff(last)[raised[: len(last) - 1]] < 0).all()


@pytest.mark.slow
def test_without_the_wait_the_turbine_settles_where_the_warning_says():
    hasty = TURBINE.replace({"dither.settle": 0})
    [warning] = theory.warnings(hasty)
    predicted = float(warning.partition("settle about ")[2].split()[0])
    assert simulate(hasty).summary["final_error"] == pytest.approx(predicted, rel=0.3)
    assert simulate(hasty.replace(matched_dither(hasty))).outcome == "converged"


@pytest.mark.parametrize(
    ("scenario", "words"), [(MIRROR, "leaves out the time"), (TURBINE, "takes the plant as settled")]
)
def test_the_theory_says_what_it_leaves_out(scenario, words):
    view = theory_view(scenario.replace({"run.duration": 300 * scenario.run.dt}))
    assert words in " ".join(view["notes"])
    assert "takes the plant as settled" in view["stability"]["text"]


@pytest.mark.parametrize(
    ("lost", "path"),
    [
        (MIRROR.replace({"controller.phase": 0}), "controller.phase"),
        (TURBINE.replace({"dither.settle": 0}), "dither.settle"),
    ],
)
def test_the_tuner_searches_with_a_matched_dither(lost, path):
    space = TuningSpace(lost, measure_scales(lost), {}, None)
    assert space.changes(np.full(space.dimensions, 0.5))[path] == matched_dither(lost)[path]


def test_a_sweep_of_the_phase_converges_only_near_the_plants_own():
    axis = {"path": "controller.phase", "values": [-0.7, 2.5]}
    assert parse_study({"kind": "sweep", "scenario": MIRROR, "x": axis, "seeds": 1}).result()[
        "converged"
    ] == [[0, 1]]
