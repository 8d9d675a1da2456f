"""The law without gains, through the simulator and through the controller."""

from dataclasses import replace

import numpy as np
import pytest

from esc_core import Controller, InputError, Scenario, load_scenario, simulate
from esc_core.engine.loop import Loop
from tests.support.seeking.case import controller_for, score
from tests.support.seeking.random_plants import random_case
from tests.support.seeking.table import PAPER, TABLE

H = np.array([[-2.0, -2.0], [-2.0, -4.0]])
BASE = Scenario.from_dict(
    {
        "plant": {"delays": [7, 15], "noise": 0.05},
        "controller": {"law": "least-squares"},
        "run": {"dt": 1, "duration": 500, "record_every": 1},
    }
)
JUMP = [{"time": 250, "set": {"plant.theta_star": [1, 2], "dither.a": 0.3}}]
VARIANTS = {
    "told": {"events": JUMP},
    "not told, with a lag": {"controller.max_delay": 30, "plant.lag": 3},
    "limited and fading": {
        "controller.rate_limit": [0.01, 0.02],
        "controller.theta_min": 0,
        "dither.fade": 0.2,
    },
    "held": {"dither.hold": 4, "dither.settle": 1, "plant.delays": [8, 16]},
}


def error(run, best=(0, 1)):
    return np.linalg.norm(run.theta_hat - best, axis=1)


def test_without_noise_it_recovers_the_map():
    run = simulate(BASE.replace({"plant.noise": 0}))
    assert error(run)[60:].max() < 1e-5
    assert run.H_hat[-1] == pytest.approx(H, abs=1e-5)
    assert run.Gamma[-1] == pytest.approx(np.linalg.inv(H), abs=1e-5)
    assert run.G[40:] == pytest.approx((run.theta_hat[40:] - (0, 1)) @ H, abs=1e-4)
    assert np.diff(run.theta_hat, axis=0) == pytest.approx(run.U[:-1])
    assert (run.D_hat == (7, 15)).all()


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_block_equals_single_steps(variant):
    scenario = BASE.replace(VARIANTS[variant])
    run, loop = simulate(scenario), Loop(scenario, longest_block=1)
    assert run.outcome == "converged"
    assert pytest.approx(run.theta, abs=1e-9) == np.hstack([loop.step(500).theta for _ in range(500)]).T


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_controller_repeats_the_simulator_and_resumes_exactly(variant, tmp_path):
    scenario, path = BASE.replace(VARIANTS[variant]), tmp_path / "state.json"
    run = simulate(scenario)
    readings = np.where((np.arange(500) > 300) & (np.arange(500) % 3 == 0), np.nan, run.y)

    def commands(saves):
        controller = Controller.from_scenario(scenario)
        for sample, y in enumerate(readings):
            yield controller.ask()
            if sample in saves:
                controller.save(path)
                controller = Controller.load(path)
            controller.tell(y)

    unbroken = np.array(list(commands(())))
    assert unbroken[:300] == pytest.approx(run.theta[:300], abs=1e-9)
    np.testing.assert_array_equal(list(commands((0, 45, 131, 260, 331, 332, 334, 400))), unbroken)


@pytest.mark.parametrize("variant", ["told", "not told, with a lag"])
def test_units_and_offsets_change_nothing_else(variant):
    plain = BASE.replace({**VARIANTS[variant], "events": []})
    units, zero, scale = np.array([1e4, 1e-3]), np.array([-3e5, 0.7]), -1e-5
    other = {
        "plant.H": scale * H / np.outer(units, units),
        "plant.theta_star": zero + units * (0, 1),
        "plant.y_star": 0.3,
        "controller.theta0": zero + units * (1, 0),
        "controller.goal": "min",
        "dither.a": 0.22 * units,
    }
    run, controller = simulate(plain), Controller.from_scenario(plain.replace(other))
    for theta, y in zip(run.theta, run.y, strict=True):
        assert (controller.ask() - zero) / units == pytest.approx(theta, abs=1e-6)
        controller.tell(0.3 + scale * y)


@pytest.mark.slow
@pytest.mark.parametrize("max_delay", [None, 30])
@pytest.mark.parametrize("formula", ["0*x1", "0.001*t + sin(t/90)", "-x2^2 - (x1 - 1)^2"])
def test_it_does_not_move_on_noise_alone(formula, max_delay):
    changes = {"plant.kind": "formula", "plant.formula": formula, "controller.max_delay": max_delay}
    for seed in range(2):
        assert (simulate(BASE.replace({**changes, "run.seed": seed})).theta_hat == (1, 0)).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_wrong_delay_leaves_it_still_however_long_it_holds_the_dither(seed):
    plant = {"formula": "100 - (x1 - 2)^2", "delays": 40}
    controller = {"law": "least-squares", "theta0": [0], "delays": 0}
    run = {"dt": 1, "duration": 1500, "record_every": 1, "seed": seed}
    found = simulate(Scenario.from_dict({"plant": plant, "controller": controller, "run": run}))
    assert len(set(found.theta[-64:, 0])) < 10
    assert not found.theta_hat.any()


@pytest.mark.slow
def test_the_way_up_a_cone_does_not_bend_the_fit_at_its_top():
    case = replace(random_case("cone", 110), samples=2000)
    assert score(case, controller_for(case, 110), 110).count < 1000


def test_an_input_without_effect_stays_and_gets_no_delay():
    changes = {"plant.kind": "formula", "plant.formula": "-(x2 - 1)^2", "controller.max_delay": 30}
    run = simulate(BASE.replace(changes))
    assert (run.theta_hat[:, 0] == 1).all()
    assert run.theta_hat[-1, 1] == pytest.approx(1, abs=0.05)
    np.testing.assert_array_equal(run.D_hat[-1], [np.nan, 15])


def test_it_finds_the_best_point_along_a_bound_within_the_rate_limit():
    limits = {"controller.theta_min": [0.5, -3], "controller.theta0": [2, 0], "controller.rate_limit": 0.02}
    run = simulate(BASE.replace(limits))
    edge = run.theta_hat[-1, 0]
    assert 0.5 <= run.theta[:, 0].min() < 0.501
    assert run.theta_hat[-1] == pytest.approx([0.72, 1 - edge / 2], abs=0.02)
    assert np.abs(np.diff(run.theta_hat, axis=0)).max() == pytest.approx(0.02)


def test_the_dither_fades_once_settled_and_grows_when_the_plant_changes():
    jump = [{"time": 700, "set": {"plant.theta_star": [1, 2]}}]
    run = simulate(
        BASE.replace({"dither.fade": 0.3, "plant.noise": 0.01, "run.duration": 1400, "events": jump})
    )
    shares = [np.abs(run.signals["dither"][t : t + 40]).max() / 0.22 for t in (0, 660, 735, 1360)]
    assert shares == pytest.approx([1, 0.3, 1, 0.3], rel=0.1)
    assert error(run, (1, 2))[1000:].max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("name", ["paper", "unknown", "spikes", "lag, unknown", "units", "valley", "solar"])
def test_a_slice_of_the_table(name):
    row = TABLE[name]
    case = replace(row.case(0), samples=row.goal + 200)
    counts = [score(case, controller_for(case, seed), seed).count for seed in range(3)]
    assert np.median(counts) <= row.goal


@pytest.mark.slow
@pytest.mark.parametrize("seed", [10, 12, 16])
def test_a_jump_of_the_peak_is_not_blamed_on_the_dither(seed):
    """On these seeds the jump comes just as the dither goes a little farther than ever."""
    case = replace(TABLE["jump"].case(seed), samples=1700)
    assert score(case, controller_for(case, seed), seed).settled


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{"output_lag": 5}, {"step": 0.1}], ids=["slow sensor", "coarse sensor"])
def test_other_sensors(changes):
    case = replace(PAPER, samples=1200, **changes)
    assert score(case, controller_for(case, 0), 0).settled


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_no_readings_give_a_command_out_of_bounds(seed):
    rng = np.random.default_rng(seed)
    n, law = 1 + seed % 3, ("least-squares", "least-squares", "newton", "gradient")[seed % 4]
    settings = {"law": law, "theta0": [0] * n, "theta_min": -1, "theta_max": 2, "gamma0": -1, "max_delay": 12}
    settings |= {"spike_limit": 8 * (seed % 2), "rate_limit": 0.5 if seed > 5 else None}
    controller = Controller.from_scenario(Scenario.from_dict({"controller": settings, "run": {"dt": 1}}))
    kinds = [
        lambda x: x.sum(),
        lambda x: x @ x,
        lambda x: round(x[0]),
        lambda x: 1.0,
        lambda x: rng.standard_cauchy(),
        lambda x: rng.choice([np.nan, np.inf, -1e90, 5e-324, x[0]]),
    ]
    for _ in range(10):
        reading, size = kinds[rng.integers(len(kinds))], float(rng.choice([1, -1, 1e-300, 1e80]))
        for _ in range(rng.integers(1, 90)):
            theta = controller.ask()
            assert ((theta >= -1) & (theta <= 2)).all()
            controller.tell(size * float(reading(theta)))


def test_it_needs_only_a_start_an_amplitude_and_the_delays_or_their_limit():
    for delays in ({"delays": [1, 2, 3]}, {"max_delay": 5}):
        given = {"controller": {"law": "least-squares", "theta0": [0, 0, 0], **delays}, "dither": {"a": 1}}
        assert Controller.from_scenario(Scenario.from_dict(given)).ask().shape == (3,)


def test_the_spike_limit_follows_the_law_unless_it_is_set():
    paper, off = load_scenario("paper"), BASE.replace({"controller.spike_limit": 0})
    fitted = paper.replace({"controller.law": "least-squares"})
    assert (paper.controller.spike_limit, fitted.controller.spike_limit) == (0, 8)
    assert fitted.replace({"controller.law": "newton"}) == paper
    assert Scenario.from_dict(off.to_dict()).controller.spike_limit == 0
    assert not {"spike_limit", "max_delay"} & paper.to_dict()["controller"].keys()


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"dither.fade": 1.5}, "dither.fade"),
        ({"dither.fade": 0}, "dither.fade"),
        ({"dither.fade": 0.5, "controller.law": "newton"}, "dither.fade"),
        ({"controller.max_delay": -1}, "controller.max_delay"),
        ({"controller.max_delay": 1e6}, "controller.max_delay"),
        ({"controller.spike_limit": -1}, "controller.spike_limit"),
    ],
)
def test_settings_that_cannot_work_are_refused(changes, field):
    with pytest.raises(InputError) as caught:
        BASE.replace(changes)
    assert caught.value.field == field


@pytest.mark.parametrize("settle", [24, 29])
def test_a_long_settling_wait_costs_no_more_values_of_the_dither(settle):
    plant = {"H": [[-2]], "theta_star": [2], "delays": [2], "lag": 5, "noise": 0.01}
    held = {"plant": plant, "dither": {"a": 0.5, "hold": 30, "settle": settle}}
    steps = {"controller": {"law": "least-squares", "theta0": [0]}, "run": {"dt": 1, "duration": 60 * 30}}
    run = simulate(Scenario.from_dict(held | steps))
    assert run.theta_hat[-1] == pytest.approx([2], abs=0.1)
