"""The online controller."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from esc_core import Controller, InputError, Scenario, simulate
from tests.core.cases import CASES, LIVELY
from tests.support.delay_pairs import PAIRS, measurements_needed

SAMPLE = Path(__file__).parent.parent / "samples" / "controller-format-1.json"


def drive(controller, steps):
    commands = []
    for _ in range(steps):
        commands.append(controller.ask())
        controller.tell(-np.sum(commands[-1] ** 2))
    return np.array(commands)


@pytest.mark.parametrize("name", [name for name in CASES if name not in ("long delays", "zero delays")])
def test_equals_the_simulator(name):
    run, controller = simulate(CASES[name]), Controller.from_scenario(CASES[name])
    commands = []
    for y in run.y:
        commands.append(controller.ask())
        controller.tell(y)
    np.testing.assert_allclose(commands, run.theta, rtol=0, atol=1e-8)


def test_needs_only_the_delays():
    settings = {"theta0": [1, 1, 1], "gamma0": 0.1, "goal": "min", "delays": [0.02, 0, 0.05]}
    controller = Controller.from_scenario(Scenario.from_dict({"controller": settings}))
    drive(controller, 4)
    assert controller.status == "waiting"
    drive(controller, 1)
    assert controller.status == "seeking"


@pytest.mark.parametrize("bad", [None, float("nan"), np.inf, -np.inf, np.float32("nan"), 1e308])
@pytest.mark.parametrize("when", [0, 150])
def test_a_bad_measurement_passes_the_sample_and_changes_no_estimate(bad, when):
    controller, twin = Controller.from_scenario(LIVELY), Controller.from_scenario(LIVELY)
    drive(controller, when)
    before = controller.theta_hat
    controller.ask()
    controller.tell(bad)
    np.testing.assert_array_equal(controller.theta_hat, before)
    assert (controller.missed, controller.sample) == (1, when + 1)
    np.testing.assert_allclose(drive(controller, 100), drive(twin, when + 101)[-100:], atol=0.01)


def test_calls_out_of_order_change_nothing():
    controller, twin = Controller.from_scenario(LIVELY), Controller.from_scenario(LIVELY)
    drive(controller, 100)
    with pytest.raises(RuntimeError, match=r"before ask\(\) at sample 100"):
        controller.tell(1.0)
    controller.ask()[:] = np.nan
    for wrong in ("3", [1.0, 2.0], 1j):
        with pytest.raises(InputError, match="at sample 100"):
            controller.tell(wrong)
    np.testing.assert_array_equal(drive(controller, 50), drive(twin, 150)[100:])


def test_holds_its_last_command_when_gamma_escapes(tmp_path, caplog):
    controller = Controller.from_scenario(LIVELY.replace({"controller.omega_r": 5}))
    commands = drive(controller, 1000)
    assert controller.status == "diverged"
    escaped = int(controller.reason.split("sample ")[1].split(",")[0])
    assert (commands[escaped:] == commands[escaped]).all()
    assert np.isfinite(commands).all()
    assert caplog.text.count("Γ escaped") == 1
    controller.save(tmp_path / "state.json")
    np.testing.assert_array_equal(drive(Controller.load(tmp_path / "state.json"), 2), commands[-2:])


@pytest.mark.parametrize(
    ("name", "steps"),
    [("events", 0), ("events", 320), ("low-pass", 200), ("held dither", 8192), ("sine", 99), ("bounds", 500)],
)
@pytest.mark.parametrize("asked", [False, True])
def test_resumes_exactly(tmp_path, name, steps, asked):
    controller = Controller.from_scenario(CASES[name])
    drive(controller, steps)
    if asked:
        controller.ask()
    controller.save(tmp_path / "state.json")
    resumed = Controller.load(tmp_path / "state.json")
    if asked:
        controller.tell(0.5)
        resumed.tell(0.5)
    np.testing.assert_array_equal(drive(resumed, 600), drive(controller, 600))


def test_a_released_state_still_resumes():
    expected = Controller.from_scenario(LIVELY)
    drive(expected, 120)
    np.testing.assert_allclose(drive(Controller.load(SAMPLE), 100), drive(expected, 100), rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ({"format": 99}, "upgrade"),
        ({"kind": None}, "not written by Controller.save"),
        ({"P": [1, 2]}, "P must be"),
        ({"U": [float("nan"), 0]}, "U must be finite"),
        ({"past_r": [[1], "x"]}, "past_r"),
        ({"sample": -1}, "sample"),
        ({"scenario": {"dither": {"a": 0}}}, r"dither\.a"),
    ],
)
def test_a_damaged_state_names_the_cause(tmp_path, damage, cause):
    (tmp_path / "state.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | damage))
    with pytest.raises(InputError, match=cause):
        Controller.load(tmp_path / "state.json")


@pytest.mark.slow
def test_memory_is_constant():
    controller = Controller.from_scenario(LIVELY.replace({"plant.delays": 0}))
    drive(controller, 100)
    tracemalloc.start()
    held = []
    for _ in range(3):
        drive(controller, 8192)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert controller.status == "seeking"
    assert held[2] - held[0] < 8192, "less than a byte a step"


@pytest.mark.slow
def test_one_tuning_converges_on_all_110_delay_pairs():
    needed = [measurements_needed(delays, seed) for seed, delays in enumerate(PAIRS)]
    assert len(needed) == 110
    assert None not in needed
