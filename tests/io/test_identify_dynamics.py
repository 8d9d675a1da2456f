"""Plants that a delay and one lag do not describe, and logs that must not be trusted. Time is in rows."""

import tomllib

import numpy as np
import pytest
from scipy.signal import lfilter

from esc_core import InputError, identify, simulate
from esc_core.identification.dynamics import Filter
from esc_core.identification.uncertainty import mixture_error
from esc_rig.rig_file import rig_from_dict
from tests.io.logs import held, lagging, late

ROWS = np.arange(900)
STEPS = np.repeat([0.0, 1, -1, 0.4, -0.5, 0], 150)
POLES = np.poly(np.exp(np.roots([1, 0.6, 1]) / 4)).real
#: Each has a gain of 1, and comes with the words that its note must have.
PLANTS = {
    "wrong way first": (lambda x: 2.5 * lagging(x, 20) - 1.5 * lagging(x, 6), "first moves the wrong way."),
    "overshoot": (lambda x: 2 * lagging(x, 3) - lagging(x, 20), "overshoots by 54%."),
    "ringing": (lambda x: x[0] + lfilter([POLES.sum()], POLES, x - x[0]), "and rings."),
    "two lags": (lambda x: lagging(lagging(x, 30), 10), "two lags fit better than one: 30 s and 10 s."),
}


def fitted(u, y, size=0.01, **options):
    noise = size * np.random.default_rng(1).standard_normal(len(y))
    return identify((None, u, y + noise), dt=1, **options)


def has_note(found, words):
    return any(words in note for note in found.notes)


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.slow
def test_the_settled_gain_the_settling_time_and_the_step_response(name):
    plant, words = PLANTS[name]
    found = fitted(STEPS, 2 * plant(late(STEPS, 10)))
    assert abs(found.gradient[0] - 2) < 3 * found.gradient_error[0] < 0.05
    assert abs(found.delays[0] - 10) <= 2 * found.delay_error[0]
    # The shorter of two lags is all that can pass for a delay.
    assert found.delay_error[0] < 10
    assert has_note(found, words), found.notes
    true = 2 * plant(1.0 * (np.arange(5000) >= 10))
    (step,) = found.step_responses
    settled = step["time"] > 14
    misses = np.abs(step["response"] - true[step["time"].astype(int)])[settled]
    assert np.all(misses < 4 * step["error"][settled] + 0.01) and step["error"].max() < 0.1
    gaps = np.abs(true - 2)
    # A swing may just touch 5%, so the time lies between those for 6% and for 4%.
    soonest, latest = (np.flatnonzero(gaps > share * gaps.max())[-1] for share in (0.06, 0.04))
    assert soonest <= found.delays[0] + found.settling_time[0] <= latest + 2


def test_a_cost_at_once_and_a_slow_part_against_it():
    u = np.repeat([70.0, 80, 60, 70], [30, 60, 60, 60])
    found = fitted(u, 224 + 0.9 * u - 0.3 * lagging(u, 8), size=0.4)
    assert (found.delays, found.optimum) == ((0,), None)
    assert abs(found.gradient[0] - 0.6) < 3 * found.gradient_error[0] < 0.05
    assert found.step_responses[0]["response"][0] == pytest.approx(0.9 - 0.3 * (1 - np.exp(-1 / 8)), abs=0.04)
    assert has_note(found, "A slow part against it")


@pytest.mark.slow
def test_a_slow_tail_under_a_fast_dither_turns_the_settled_gain_round():
    u = np.random.default_rng(0).uniform(-1, 1, 6000)
    found = fitted(u, late(u, 3) - 2 * lagging(late(u, 3), 80), size=0.1)
    assert abs(found.gradient[0] + 1) < 3 * found.gradient_error[0] < 0.6
    assert found.delays == (3,) and has_note(found, "first moves the wrong way")


@pytest.mark.slow
def test_a_slow_overshoot_is_not_missed_for_being_small_beside_the_quick_response():
    u = held(np.random.default_rng(0), 2500, 7)
    x = late(u, 18)
    found = fitted(u, lagging(2.2 * x - 1.2 * lagging(x, 48), 20), size=0.002)
    assert abs(found.gradient[0] - 1) < 3 * found.gradient_error[0] < 0.05


def test_a_plant_with_one_lag_is_still_called_that():
    found = fitted(STEPS, lagging(late(STEPS, 10), 20))
    assert found.scenario.plant.lag == pytest.approx([20], rel=0.02)
    assert found.settling_time[0] == pytest.approx(20 * np.log(20), rel=0.03)
    assert not has_note(found, "settles in") and found.confidence[0] > 0.95


def test_a_filter_is_a_plain_loop_of_lags():
    u = held(np.random.default_rng(0), 200, 7)
    first = lagging(u, 5)
    stages = [first, lagging(first, 3), lagging(lagging(first, 3), 3)]
    np.testing.assert_allclose(Filter(5, 3, 2)(u), stages[2], atol=1e-12)
    # 0.5·(1 − L) + 2·(1 − L)(2L − 1) on top of L².
    np.testing.assert_allclose(Filter(5, 3, 2, (0.5, 2))(u), np.dot([-1.5, 5.5, -3], stages), atol=1e-12)


def test_the_error_of_a_mixture_holds_95_percent_of_it():
    assert mixture_error(np.zeros(1), np.array([3.0]), np.ones(1)) == pytest.approx(3, rel=0.03)
    offsets, errors = np.array([0.0, 10]), np.array([1.0, 1])
    assert mixture_error(offsets, errors, np.array([0.9, 0.1])) == pytest.approx(10 / 1.96, rel=0.03)
    assert mixture_error(offsets, errors * [1, 1e6], np.array([0.99, 0.01])) < 1.1


def curved(x):
    return 5 - 2 * (x - 0.2) ** 2


CURVED_PLANTS = {
    "a filter before the map": lambda u: curved(PLANTS["overshoot"][0](u)),
    "a filter after the map": lambda u: PLANTS["wrong way first"][0](curved(u)),
    "a cost at once": lambda u: curved(lagging(u, 12)) - 1.5 * (u - lagging(u, 12)),
}


@pytest.mark.parametrize("name", CURVED_PLANTS)
@pytest.mark.slow
def test_the_starting_scenario_answers_as_the_plant_does_and_approaches_its_optimum(name):
    plant, u = CURVED_PLANTS[name], held(np.random.default_rng(0), 1500, 25)
    found = fitted(u, plant(late(u, 6)))
    assert found.optimum == pytest.approx([0.2], abs=0.01)
    assert abs(found.hessian[0, 0] + 4) < 3 * found.hessian_error[0, 0] < 0.3
    run = simulate(found.scenario.replace({"run.record_every": 1}))
    # The real plant, at rest on the start, under the commands of that run.
    real = plant(late(np.append(found.scenario.controller.theta0, run.theta[:, 0]), 6))[1:]
    assert np.std(run.y - real) < 0.05 * np.std(real)
    assert run.outcome == "converged" and run.summary["settling_time"] > 0
    assert run.theta_hat[-1] == pytest.approx([0.2], abs=0.03)


def test_the_scenario_of_a_log_at_the_peak_starts_away_from_it_and_within_the_log():
    u = np.random.default_rng(0).uniform(-1, 1, (400, 2))
    found = fitted(u, -(u**2).sum(axis=1))
    start, a = np.array(found.scenario.controller.theta0), np.array(found.scenario.dither.a)
    assert np.all(np.abs(start) + a < 1.01) and np.all(np.abs(start) > 0.4)
    run = simulate(found.scenario)
    assert run.outcome == "converged" and run.summary["settling_time"] > 0


def test_an_optimum_outside_the_log_is_never_given_as_found():
    u = held(np.random.default_rng(0), 900, 5)
    dithered, stepped = (fitted(x, -((late(x, 4) - 1.5) ** 2)) for x in (u, STEPS))
    assert dithered.optimum is None and stepped.optimum is None
    assert dithered.scenario.name == "Extrapolated from a log" and has_note(dithered, "No maximum was found")
    assert stepped.scenario.plant.kind == "external"


@pytest.mark.slow
def test_a_lopsided_hill_has_its_own_slope_and_peak_and_not_a_parabolas():
    u = 1.5 + 1.4 * held(np.random.default_rng(0), 1500, 10)
    x = lagging(late(u, 5), 4)
    found = fitted(u, x * np.exp(-x), size=0.002)
    (at,) = found.point
    assert abs(found.gradient[0] - (1 - at) * np.exp(-at)) < 3 * found.gradient_error[0] < 0.01
    assert found.optimum == pytest.approx([1], abs=0.02) and has_note(found, "not a quadratic")


@pytest.mark.slow
def test_dynamics_that_change_with_the_input_are_admitted():
    u, y = held(np.random.default_rng(0), 1500, 15), [0.0]
    for value in late(u, 5)[1:]:
        y.append(y[-1] + (0.3 if value > y[-1] else 0.04) * (value - y[-1]))
    found = fitted(u, np.array(y), size=0.005)
    assert has_note(found, "still depends on") and found.confidence[0] <= 0.5 and found.optimum is None
    assert abs(found.gradient[0] - 1) < 3 * found.gradient_error[0]


@pytest.mark.slow
def test_a_step_test_that_the_model_cannot_follow_is_not_called_straight():
    u, y = np.repeat([9.0, 4, 8, 3, 7, 6], 150), [81.0]
    for value in late(u, 3)[1:] ** 2:
        y.append(y[-1] + (0.1 if value > y[-1] else 0.04) * (value - y[-1]))
    found = fitted(u, np.array(y), size=0.02)
    assert (
        not has_note(found, "straight")
        and abs(found.gradient[0] - 2 * found.point[0]) < 2 * found.gradient_error[0]
    )
    assert has_note(found, "near 3 to 17 near 9"), found.notes


@pytest.mark.parametrize(
    "u",
    [
        np.r_[3.5, 3.5, [0.0] * 6, np.linspace(0, 3.5, 340)],
        np.geomspace(3.5, 0.3, 300),
        np.arange(300) // 6 / 14,
    ],
    ids=["after a flyback", "at a changing pace", "in stairs"],
)
def test_one_sweep_cannot_tell_a_delay_and_says_where_y_was_highest(u):
    y = np.minimum(1.5 * u, 4.8 - 15 * (u - 3.2))
    with pytest.raises(
        InputError, match=f"one sweep, which cannot tell a delay.*highest at {u[y.argmax()]:.4g}"
    ):
        fitted(u, y, size=0)


def test_a_response_in_four_rows_is_not_called_sure():
    u = 1.0 * (ROWS[:200] // 4 == 10)
    found = fitted(u, late(u, 30))
    assert found.confidence[0] <= 0.5 and has_note(found, "only a few rows")


def test_an_unlogged_jump_in_a_step_test_is_said():
    found = fitted(STEPS, lagging(late(STEPS, 10), 20) + lagging(1.0 * (ROWS > 520), 3))
    assert found.confidence[0] <= 0.5 and has_note(found, "a move that the inputs do not explain")


@pytest.mark.slow
def test_a_steps_response_is_not_put_down_to_an_earlier_step():
    # The first two steps are between levels of equal y.
    u = np.repeat([-1.0, 1, -1, 0], [100, 250, 250, 300])
    found = fitted(u, lagging(late(-(u**2), 12), 8))
    assert found.delays == (12,)


@pytest.mark.slow
def test_a_slow_answer_beside_an_unlogged_cause_is_given_as_unproven():
    rows = ROWS[:600]
    u, other = (
        np.repeat([0.0, 50, 80, 10], [100, 200, 200, 100]),
        np.repeat([0.0, 40, 10, 35], [10, 190, 200, 200]),
    )
    y = 20 + lagging(lagging(0.2 * u + 0.15 * other, 140), 40) + 0.1 * np.sin(rows / 3) ** 3
    found = fitted(u, y, size=0.05)
    assert abs(found.gradient[0] - 0.2) < 2 * found.gradient_error[0] and found.confidence[0] <= 0.5


def under_load(rng):
    load = 60 + 30 * lagging(lagging(rng.standard_normal(900), 20), 5) + 10 * np.sin(ROWS / 50)
    return load, 0.5 * lagging(late(STEPS, 10), 20) + 0.3 * lagging(load, 6)


@pytest.mark.slow
def test_a_measured_disturbance_is_fitted_from_arrays_and_from_a_file(tmp_path):
    load, y = under_load(np.random.default_rng(0))
    found = fitted(STEPS, y, disturbances={"load": load, "setting": np.ones(900)})
    assert (found.inputs, found.disturbances, found.scenario.n) == (("theta_1",), ("load",), 1)
    assert [*found.gradient, *found.disturbance_gain, *found.lags] == pytest.approx([0.5, 0.3, 20], rel=0.03)
    assert has_note(found, '"setting" never changes')
    table = np.column_stack([ROWS, load, STEPS, y + 0.01 * np.random.default_rng(1).standard_normal(900)])
    np.savetxt(tmp_path / "log.csv", table, delimiter=",", header="time,load,u,y", comments="")
    assert identify(tmp_path / "log.csv", disturbances="load").gradient == pytest.approx(found.gradient)


@pytest.mark.parametrize(
    ("disturbances", "cause"),
    [
        (["load"], "must map each name"),
        ({"load": [1, 2]}, r'"load" has the shape \(2,\)'),
        ({"load": np.full(900, np.nan)}, '"load" must hold finite'),
        (dict.fromkeys("abcde", ROWS), "at most 4"),
        ({"copy": 3 * STEPS + 1}, "move together"),
    ],
)
def test_a_bad_disturbance_names_the_cause(disturbances, cause):
    with pytest.raises(InputError, match=cause):
        fitted(STEPS, STEPS, disturbances=disturbances)


def test_the_rig_file_is_one_that_the_rig_reads_whatever_the_names(tmp_path):
    rng, names = np.random.default_rng(0), ["fan \\ é = 'x'", "load # %", "power"]
    u, load = 70 + 10 * held(rng, 300, 5), rng.uniform(0, 1, 300)
    table = np.column_stack([60 * ROWS[:300], u, load, (late(u, 2) - 72) ** 2 + load])
    np.savetxt(
        tmp_path / "log.csv",
        table,
        delimiter=",",
        header=",".join(["time", *names]),
        comments="",
        encoding="utf-8",
    )
    written = tomllib.loads(identify(tmp_path / "log.csv", inputs=2, disturbances=3, output=4).rig)
    rig_from_dict(written)
    (fan,), (measured,) = written["inputs"], written["disturbances"]
    assert [fan["name"], measured["name"], written["output"]["name"]] == names
    assert (written["period"], written["delays"], written["goal"]) == (60, [120], "min")
    assert [fan["min"], fan["max"], fan["safe"]] == pytest.approx([u.min(), u.max(), u.mean()], abs=0.3)
