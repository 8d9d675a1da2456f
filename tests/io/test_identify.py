import json

import numpy as np
import pytest
from scipy.signal import lfilter

from esc_core import InputError, Scenario, load_scenario, simulate
from esc_core.identification.identify import identify
from tests.io.logs import PEAK, H, as_csv, open_loop, quadratic

LAGS = (3742, 8107)


def logged(preset, changes):
    run = simulate(load_scenario(preset).replace({"run.record_every": 1, **changes}))
    return run.time, run.theta, run.y


@pytest.mark.parametrize(
    ("rows", "settings"),
    [(10_500, {}), (10_500, {"at": PEAK}), (30_000, {"hold": 20}), (40_000, {"hold": 20, "at": PEAK})],
    ids=["slope", "peak", "held", "held at the peak"],
)
@pytest.mark.slow
def test_delays_to_the_sample_under_noise(rows, settings):
    for seed in range(20):
        found = identify(open_loop(seed, LAGS, rows, noise=0.2, **settings))
        assert (found.delays, found.delay_samples) == ((37.42, 81.07), LAGS)
        assert min(found.confidence) > 0.9


@pytest.mark.parametrize("lags", [(0,), (777,), (0, 0), (90, 1, 90), (0, 5, 900, 33, 2000, 1500, 17, 1234)])
@pytest.mark.slow
def test_any_number_of_inputs_and_any_delays_at_the_peak(lags):
    n = len(lags)
    plant = quadratic(-2 * np.eye(n) - 0.5, np.zeros(n))
    assert identify(open_loop(0, lags, 20_000, at=np.zeros(n), plant=plant)).delay_samples == lags


@pytest.mark.parametrize(
    "changes",
    [
        {"run.duration": 105},
        {"run.duration": 300, "controller.theta0": PEAK},
        {"run.duration": 600, "dither.hold": 0.2, "controller.curvature_floor": 0.4},
        {"run.duration": 600, "dither.omega": 1},
        {"run.duration": 1200, "controller.delays": [40, 90]},
    ],
    ids=["short", "peak", "held", "slow dither", "wrong delays assumed"],
)
@pytest.mark.slow
def test_closed_loop_logs(changes):
    for seed in range(3):
        log = logged(
            "paper", {"plant.noise": 0.2, "plant.delays": [37.42, 81.07], "run.seed": seed, **changes}
        )
        assert identify(log).delays == (37.42, 81.07)


def test_without_noise_the_gradient_and_hessian_are_exact():
    found = identify(open_loop(0, (5, 11), 400, noise=0))
    np.testing.assert_allclose(found.hessian, H, atol=1e-9)
    np.testing.assert_allclose(found.gradient, H @ (found.point - PEAK), atol=1e-9)
    np.testing.assert_allclose(found.scenario.plant.theta_star, PEAK, atol=1e-3)
    assert found.scenario.plant.y_star == pytest.approx(5, abs=1e-3)


@pytest.mark.slow
def test_the_standard_errors_are_honest():
    fits = [identify(open_loop(seed, (30, 70), 6000, at=(1, 1))) for seed in range(30)]
    hessian = [(fit.hessian - H) / fit.hessian_error for fit in fits]
    gradient = [(fit.gradient - H @ (fit.point - PEAK)) / fit.gradient_error for fit in fits]
    assert 0.75 < np.std(hessian) < 1.3
    assert 0.75 < np.std(gradient) < 1.3
    assert np.mean([fit.noise for fit in fits]) == pytest.approx(0.2, rel=0.03)


@pytest.mark.slow
def test_the_confidence_is_honest_where_the_sample_is_in_doubt():
    fits = [
        identify(open_loop(seed, (300,), 12_000, at=[0], hold=50, noise=1.2, plant=lambda x: x[:, 0]))
        for seed in range(40)
    ]
    right = np.mean([fit.delay_samples == (300,) for fit in fits])
    claimed = np.mean([fit.confidence[0] for fit in fits])
    assert right < 0.9
    assert claimed == pytest.approx(right, abs=0.2)
    assert all("not certain" in fit.notes[0] for fit in fits if fit.confidence[0] < 0.9)


def test_the_hessian_is_that_of_where_the_log_ends():
    time, theta, _ = open_loop(0, (0,), 40_000, at=[0], a=0.05, plant=lambda x: x[:, 0])
    theta = theta + np.minimum(time, 200)[:, None] / 100
    found = identify((time, theta, -np.exp(theta[:, 0])))
    assert found.point[0] == pytest.approx(2, abs=0.01)
    assert found.hessian[0, 0] == pytest.approx(-np.exp(2), rel=0.02)


def test_drift_hum_glitches_and_units_do_not_matter():
    time, theta, y = open_loop(0, LAGS, 20_000)
    y = y + 0.3 * time + np.sin(100 * time) + 20 * (np.arange(len(y)) % 5000 == 999)
    found = identify((1.7e9 + time, theta * [1e-6, 1e4] + [0, 1e7], 1e-9 * y))
    assert (found.dt, found.delays) == (0.01, (37.42, 81.07))


def test_stamps_may_be_rounded():
    time, theta, y = open_loop(0, (30, 90), 6000, dt=1 / 60)
    assert identify((np.round(time, 3), theta, y)).delays == pytest.approx((0.5, 1.5), rel=1e-4)


def test_a_two_level_dither_gives_delays_but_no_diagonal():
    found = identify(
        open_loop(0, (30, 70), 8000, dither=lambda rng, rows: rng.choice([-1.0, 1.0], (rows, 2)))
    )
    result = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert result["delay_samples"] == [30, 70]
    assert result["hessian"][0] == [None, pytest.approx(-2, abs=0.2)]
    assert Scenario.from_dict(result["scenario"]).plant.kind == "external"


def test_a_lag_after_the_map_is_fitted():
    time, theta, y = open_loop(0, (30, 70), 12_000, at=(1, 1), hold=10, noise=0.02)
    found = identify((time, theta, lfilter([0.3], [1, -0.7], y - y.mean())))
    assert found.delay_samples == (30, 70)
    assert found.lag_after_map
    assert found.lags == pytest.approx([-0.01 / np.log(0.7)] * 2, rel=0.02)
    np.testing.assert_allclose(found.hessian, H, atol=0.1)


def repeated(rng, rows):
    return np.resize(rng.uniform(-1, 1, (500, 2)), (rows, 2))


def test_a_repeating_dither_serves_for_delays_within_its_period():
    assert identify(open_loop(0, (30, 70), 8000, dither=repeated), max_delay=4).delay_samples == (30, 70)


def sines(rng, rows):
    return np.sin(0.01 * np.arange(rows)[:, None] * [7, 5])


def changed(log, part, change):
    return tuple(change(values) if k == part else values for k, values in enumerate(log))


GOOD = open_loop(0, (30, 70), 8000)
JITTER = np.random.default_rng(0).uniform(-1, 1, (8000, 2))
CANNOT_TELL = {
    "few rows": (open_loop(0, (3, 7), 50), "too short"),
    "shorter than the delay": (
        open_loop(0, (300, 9000), 8000, at=(2, 0)),
        'too short.*show "theta_1" at 3 s',
    ),
    "constant input": (changed(GOOD, 1, lambda theta: theta * [1, 0]), '"theta_2" has no excitation'),
    "ramp": (changed(GOOD, 1, lambda _: np.outer(GOOD[0], [1, 2])), "no excitation"),
    "one step for both": (changed(GOOD, 1, lambda _: np.outer(GOOD[0] > 9, [1, 2])), "move together"),
    "constant output": (changed(GOOD, 2, np.ones_like), "never changes"),
    "stopped clock": (changed(GOOD, 0, np.zeros_like), "do not advance.*--dt"),
    "sine": (open_loop(0, (30, 70), 8000, dither=sines), "periodic"),
    "noisy sine": (
        changed(open_loop(0, (30, 70), 8000, dither=sines), 1, lambda x: x + JITTER / 8),
        "periodic",
    ),
    "square wave": (open_loop(0, (30, 70), 8000, dither=lambda *both: np.sign(sines(*both))), "periodic"),
    "alternating": (changed(GOOD, 1, lambda _: np.outer(np.arange(8000) % 2, [1, 2])), "periodic"),
    "repeated sequence": (open_loop(0, (30, 70), 8000, dither=repeated), "periodic"),
    "one dither for both": (changed(GOOD, 1, lambda theta: theta[:, [0, 0]]), "move together"),
    "coarse rows": (tuple(values[::100] for values in open_loop(0, LAGS, 300_000)), "record_every = 1"),
    "NaN": (changed(GOOD, 2, lambda y: y * np.nan), "finite"),
    "lengths": (changed(GOOD, 2, lambda y: y[1:]), "shapes"),
}


@pytest.mark.parametrize("name", CANNOT_TELL)
@pytest.mark.slow
def test_a_log_that_cannot_tell_says_why(name):
    log, cause = CANNOT_TELL[name]
    with pytest.raises(InputError, match=cause):
        identify(log)


@pytest.mark.parametrize("hold", [1, 20, 100])
@pytest.mark.parametrize("noise", [0, 0.2])
@pytest.mark.slow
def test_no_delay_is_invented_for_an_input_without_effect(hold, noise):
    for seed in range(10):
        with pytest.raises(InputError, match=r'cannot tell the delay of [^:]*"theta_2"'):
            identify(open_loop(seed, (30, 70), 12_000, hold=hold, noise=noise, plant=lambda x: x[:, 0] ** 3))


BOWL = {"plant.H": -H, "controller.goal": "min", "controller.gamma0": 0.01}


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("paper", {"run.duration": 105, "plant.noise": 0.2, "plant.delays": [37.42, 81.07]}),
        ("paper", {"run.duration": 300, "plant.noise": 0.1, **BOWL}),
        ("solar", {"events": []}),
        ("tyre", {}),
        ("eight-inputs", {"run.duration": 200}),
    ],
)
@pytest.mark.slow
def test_the_starting_scenario_converges_on_its_model_and_on_the_real_plant(preset, changes):
    real = load_scenario(preset).replace(changes)
    for seed in range(3):
        start = identify(logged(preset, {**changes, "run.seed": seed})).scenario
        assert simulate(start).outcome == "converged"
        on_real = Scenario.from_dict({**start.to_dict(), "plant": real.to_dict()["plant"]})
        assert simulate(on_real).outcome == "converged"


@pytest.mark.slow
def test_the_starting_scenario_converges_in_mixed_units():
    units = np.array([1e3, 1e-2])
    time, theta, y = open_loop(0, (30, 70), 6000, noise=0.05)
    start = identify((time, theta * units, y)).scenario
    real = {"H": H / np.outer(units, units), "theta_star": PEAK * units, "noise": 0.05, "delays": [0.3, 0.7]}
    run = simulate(Scenario.from_dict({**start.to_dict(), "plant": real}))
    assert run.outcome == "converged"
    assert run.theta_hat[-1] / units == pytest.approx(PEAK, abs=0.1)


def test_without_an_optimum_nearby_the_scenario_climbs_the_slope():
    def hill(x):
        return np.exp(-(x[:, 0] ** 2) / 2)

    found = identify(open_loop(0, (40,), 20_000, at=[1.5], noise=0.01, plant=hill), goal="MAX")
    assert (found.optimum, found.scenario.plant.kind) == (None, "external")
    assert "no clear maximum" in found.notes[-1]
    assert abs(simulate(found.scenario, plant=hill).summary["theta_final"][0]) < 0.1


def test_a_file_gives_what_its_arrays_give(tmp_path):
    (path := tmp_path / "log.csv").write_text(as_csv(*GOOD))
    assert identify(path).to_dict() == identify(GOOD).to_dict()
