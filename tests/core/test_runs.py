"""Recording, streaming, events, outcomes and plants of one's own."""

import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esc_core import InputError, Scenario, simulate, stream
from esc_core.engine.dither import shared_tape
from esc_core.simulation import collect
from tests.core.cases import CASES, EVENTS, LIVELY, PAPER


def formula(text, **changes):
    return PAPER.replace({"plant.kind": "formula", "plant.formula": text, **changes})


def assert_sound(run):
    assert all(np.isfinite(values).all() and len(values) == len(run.time) for values in run.signals.values())
    json.dumps(run.summary, allow_nan=False)


def test_shapes():
    run = simulate(PAPER)
    np.testing.assert_allclose(run.time, np.arange(3000))
    assert run.y.shape == (3000,)
    assert run.theta.shape == run.theta_hat.shape == run.U.shape == run.G.shape == (3000, 2)
    assert run.H_hat.shape == run.H_smooth.shape == run.Gamma.shape == (3000, 2, 2)


def test_a_seed_fixes_the_result_with_or_without_the_remembered_dither():
    scenario = PAPER.replace({"plant.noise": 0.1, "run.duration": 6000})
    shared_tape.cache_clear()
    first, again = simulate(scenario), simulate(scenario)
    np.testing.assert_equal(first.signals, again.signals)
    assert not np.allclose(first.theta, simulate(scenario.replace({"run.seed": 1})).theta)


@pytest.mark.parametrize("every", [2, 7, 100, 2499, 10**6])
def test_thinning_keeps_the_trajectory_and_the_envelope(every):
    full, thin = simulate(LIVELY), simulate(LIVELY.replace({"run.record_every": every}))
    for name in ("time", "theta", "y", "U", "H_smooth", "Gamma"):
        np.testing.assert_array_equal(thin.signals[name], full.signals[name][::every])
    groups = np.split(full.theta, np.arange(0, 2500, every) + 1)[:-1]
    for name, reduce in (("theta_low", np.min), ("theta_high", np.max), ("theta_mean", np.mean)):
        np.testing.assert_allclose(
            thin.signals[name], [reduce(group, axis=0) for group in groups], atol=1e-14
        )


def test_streamed_blocks_join_up_to_the_run(monkeypatch):
    monkeypatch.setattr("esc_core.simulation._SECONDS_PER_BLOCK", 0)
    blocks = list(stream(PAPER))
    monkeypatch.undo()
    assert len(blocks) > 10
    assert [b.first_row for b in blocks[1:]] == [b.first_row + len(b.signals["y"]) for b in blocks[:-1]]
    assert [b.summary is None for b in blocks] == [True] * (len(blocks) - 1) + [False]
    assert np.all(np.diff([0, *(b.progress for b in blocks)]) > 0)
    np.testing.assert_equal(collect(PAPER, iter(blocks)).signals, simulate(PAPER).signals)


def test_a_window_holds_the_runs_own_samples():
    scenario = CASES["zero delays"]
    window = collect(scenario, stream(scenario, window=(50, 51.5), spans=["G"]))
    np.testing.assert_array_equal(window.theta, simulate(scenario).theta[5000:5151])
    np.testing.assert_array_equal(window.signals["G_high"], window.G)
    assert window.time[[0, -1]] == pytest.approx([50, 51.5])


@pytest.mark.parametrize("event", EVENTS, ids=lambda event: str(list(event["set"])))
@pytest.mark.parametrize("name", ["short delays", "zero delays", "lag, output delay"])
def test_an_event_leaves_every_bit_of_the_past_untouched(name, event):
    plain, changed = simulate(CASES[name]), simulate(CASES[name].replace({"events": [event]}))
    past = plain.time < event["time"] - 1e-9
    for signal, values in plain.signals.items():
        np.testing.assert_array_equal(changed.signals[signal][: past.sum()], values[past], err_msg=signal)
    assert not np.array_equal(changed.theta, plain.theta)


def test_a_moved_peak_is_followed_and_judged_at_its_new_place():
    moved = [{"time": 1500, "set": {"plant.theta_star": [0.5, 1.2]}}]
    summary = simulate(PAPER.replace({"events": moved})).summary
    assert summary["outcome"] == "converged"
    assert summary["theta_final"] == pytest.approx([0.5, 1.2], abs=0.02)
    assert summary["reference"]["time"] == [0, 1500, 1500, 3000]


@pytest.mark.slow
def test_memory_does_not_follow_the_duration():
    def peak(duration):
        scenario = PAPER.replace({"run.duration": duration, "run.record_every": duration // 10})
        shared_tape.cache_clear()
        tracemalloc.start()
        simulate(scenario)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(30_000) <= peak(3000) * 1.05


@pytest.mark.parametrize("name", ["short delays", "events", "low-pass", "gradient"])
def test_h_smooth_is_the_fading_mean_of_the_raw_estimate(name):
    run = simulate(CASES[name])
    keep, total, weight, expected = np.exp(-0.02 * 0.01), np.zeros((2, 2)), 0.0, []
    for raw in run.H_hat:
        expected.append(total / max(weight, 1 - keep**1000))
        if raw.any():
            total, weight = keep * total + (1 - keep) * raw, keep * weight + (1 - keep)
    np.testing.assert_allclose(run.H_smooth, expected, rtol=0, atol=1e-9)


def test_the_tolerance_decides_the_verdict():
    strict = simulate(PAPER.replace({"run.tolerance": 1e-5}))
    assert (strict.outcome, strict.summary["settling_time"]) == ("not_converged", None)
    assert simulate(PAPER.replace({"run.tolerance": 2})).summary["settling_time"] == 0


def test_metrics_follow_their_definitions():
    run = simulate(PAPER.replace({"controller.K": 0.03}))
    error = np.linalg.norm(run.theta_hat - [0, 1], axis=1)
    assert run.summary["settling_time"] == run.time[error > 0.1][-1]
    assert run.summary["final_error"] == pytest.approx(error[2400:].mean())
    assert run.summary["theta_final"] == pytest.approx(run.theta_hat[2400:].mean(axis=0))
    assert run.summary["overshoot"] == pytest.approx(((run.theta_hat - [0, 1]) @ [-1, 1]).max() / 2)
    assert run.summary["ripple"] == pytest.approx(0.22, abs=0.03)
    assert run.summary["loss"] == pytest.approx(5 - 4.9326, abs=1e-3)


def test_the_floor_reports_when_it_acted():
    run = simulate(CASES["floor"])
    floored = np.isclose(np.abs(np.linalg.eigvalsh(run.Gamma)).max(axis=1), 1 / 1.5, rtol=1e-12) & run.U.any(
        axis=1
    )
    assert floored.mean() <= run.summary["floor_share"] < 1
    assert run.summary["floor_acted"][0] == pytest.approx(run.time[floored][0])


def test_leaving_the_domain_ends_the_run_with_time_and_input():
    run = simulate(formula("sqrt(x1 - 0.9) - x2^2", **{"run.record_every": 1}))
    first = np.flatnonzero(run.theta[:, 0] < 0.9)[0]
    assert (run.outcome, len(run.time)) == ("diverged", first + 5000)
    assert f"θ = ({run.theta[first, 0]:.6g}, 0)" in run.reason
    assert "t = 50" in run.reason
    assert_sound(run)


def test_a_start_outside_the_domain_gives_no_rows_and_a_reason():
    run = simulate(formula("log(-x1) + x2"))
    assert (run.outcome, run.theta.shape) == ("diverged", (0, 2))
    assert "t = 0 s" in run.reason


@pytest.mark.parametrize(("start", "peak"), [([1, 0], 1.0), ([-0.8, 0], -1.0)])
def test_a_formulas_optimum_is_the_local_one_and_is_called_an_estimate(start, peak):
    run = simulate(formula("-(x1^2 - 1)^2/2 - (x2 - 0.5)^2", **{"controller.theta0": start}))
    assert run.summary["reference"]["theta"][-1] == pytest.approx([peak, 0.5], abs=1e-5)
    assert run.outcome == "converged"
    assert "estimated optimum" in run.reason


def test_a_drifting_optimum_is_tracked_by_the_reference():
    knots = simulate(formula("-(x1 - cos(t/300))^2 - x2^2")).summary["reference"]
    times = np.arange(3000)
    drawn = np.interp(times, knots["time"], np.array(knots["theta"])[:, 0])
    np.testing.assert_allclose(drawn, np.cos(times / 300), atol=0.02)


@pytest.mark.parametrize("text", ["x1 + x2", "0*x1 + 3"])
def test_a_map_without_a_peak_never_counts_as_converged(text):
    run = simulate(formula(text, **{"controller.curvature_floor": 1, "run.duration": 300}))
    assert (run.outcome, run.summary["reference"]) == ("not_converged", None)


def test_a_python_plant_needs_no_model_and_is_judged_by_its_own_optimum():
    settings = {"plant.delays": [3, 1, 2], "controller.theta0": [0, 0, 0], "controller.gamma0": -0.1}
    scenario = Scenario.from_dict(settings)
    run = simulate(scenario, plant=lambda x: -((x - [0.5, -0.5, 0.2]) ** 2).sum(axis=1))
    assert run.outcome == "converged"
    assert run.summary["theta_final"] == pytest.approx([0.5, -0.5, 0.2], abs=0.01)
    with pytest.raises(InputError, match=r"plant\.H"):
        simulate(scenario)


def test_a_python_plant_of_the_wrong_shape_is_named():
    with pytest.raises(InputError, match="one real number for each row"):
        simulate(LIVELY, plant=lambda x: x)


def test_a_python_plant_with_its_own_noise_is_asked_once_a_sample():
    noise, rows = np.random.default_rng(0), []

    def plant(x):
        rows.append(len(x))
        return -(x**2).sum(axis=1) + noise.normal(0, 0.01, len(x))

    assert len(simulate(LIVELY, plant).time) == 2500
    assert sum(rows) < 2700


def test_a_delay_longer_than_the_run_costs_no_memory_and_is_named():
    run = simulate(LIVELY.replace({"plant.delays": 1e15}))
    assert "before the dither came back" in run.reason


extreme = st.sampled_from([1e-30, 1e-9, 1e-3, 1, 1e3, 1e9, 1e30])
SCALED = ["controller.K", "controller.c", "controller.omega_r", "controller.washout", "controller.lowpass"]
SCALED += ["controller.curvature_floor", "dither.a", "plant.noise", "plant.y_star", "plant.theta_star"]
SCALED += ["plant.lag", "plant.output_delay", "dither.hold", "controller.rate_limit"]


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.dictionaries(st.sampled_from(SCALED), extreme, max_size=5),
    st.sampled_from(["short delays", "gradient", "three inputs, floor", "one input"]),
)
def test_extreme_settings_give_an_outcome_and_never_a_nan(changes, name):
    run = simulate(CASES[name].replace({**changes, "run.duration": 2}))
    assert run.outcome in ("converged", "not_converged", "diverged")
    assert_sound(run)
