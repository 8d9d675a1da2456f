"""What every plant, dither and law must do. A new part is tested by being in its table."""

import json

import numpy as np
import pytest

from components.dependent_edits import apply_edit
from components.panels import FOLDED, panel
from components.routes import snapshot
from components.tabs.diagram.blocks import drawing
from esc_core import Controller, Scenario, simulate
from esc_core.dithers import DITHERS, true_moments
from esc_core.engine.loop import Loop
from esc_core.engine.plants import steady_map
from esc_core.laws import LAWS
from esc_core.plants import PLANTS
from esc_core.scenario.parameters import PARTS
from esc_core.scenario.presets import example_of
from esc_core.theory.views import theory_view
from tests.core.cases import LIVELY
from tests.support.plain_loop import unit_dither

MODELLED = [name for name, plant in PLANTS.items() if plant.has_model]
EVERY_PART = [
    *(("plant.kind", name) for name in MODELLED),
    *(("dither.kind", name) for name in DITHERS),
    *(("controller.law", name) for name in LAWS),
]
SAMPLES = 500


def chosen(key, name):
    """What the page gives someone who picks the part, cut short, with delays that a short run outlasts."""
    scenario = apply_edit(LIVELY, {key: name})[0]
    dt = scenario.run.dt
    short = {"run.duration": SAMPLES * dt, "run.record_every": 1, "events": []}
    delays = [dt * (3 + 4 * i) for i in range(scenario.n)]
    return scenario.replace({**short, "plant.delays": delays, "plant.output_delay": 0})


@pytest.mark.parametrize(("key", "name"), EVERY_PART)
def test_a_block_equals_single_steps(key, name):
    scenario = chosen(key, name)
    run, loop = simulate(scenario), Loop(scenario, longest_block=1)
    stepped = np.hstack([loop.step(SAMPLES).theta for _ in range(SAMPLES)]).T
    assert scenario.get(key) == name
    assert np.ptp(run.theta_hat) > 0
    np.testing.assert_allclose(run.theta, stepped, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("key", "name"), EVERY_PART[len(MODELLED) :])
def test_the_controller_follows_the_simulator_across_a_save(key, name, tmp_path):
    scenario = chosen(key, name)
    run, controller = simulate(scenario), Controller.from_scenario(scenario)
    commands = []
    for sample, y in enumerate(run.y):
        if sample in (0, 333):
            controller.save(tmp_path / "state.json")
            controller = Controller.load(tmp_path / "state.json")
        commands.append(controller.ask())
        controller.tell(y)
    np.testing.assert_allclose(commands, run.theta, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("key", "name"), EVERY_PART)
def test_the_page_shows_it(key, name):
    scenario, part = chosen(key, name), PARTS[key][name]
    assert Scenario.from_dict(json.loads(json.dumps(snapshot(scenario)))["scenario"]) == scenario
    controls = str([panel(scenario, {"panel": each}) for each in ("main", *FOLDED)])
    assert part.label in controls
    assert all(row.path in controls for row in part.parameters)
    assert not any(f"'{path}'" in controls for path in part.unused)
    boxes, wires = drawing(scenario, tuple(range(1, scenario.n + 1)))
    assert {end for wire in wires for end in wire[:2]} <= {*boxes, "demodulators"}
    assert len({box.at for box in boxes.values()}) == len(boxes)
    assert all(line.count("{") == line.count("}") for box in boxes.values() for line in box.equations)


@pytest.mark.parametrize("name", MODELLED)
def test_a_plants_reference_is_the_top_of_its_map_and_follows_each_event(name):
    scenario = example_of(PLANTS[name]).replace({"events": []})
    scenario = scenario.replace({"run.duration": 100 * scenario.run.dt})
    live = [row for row in PLANTS[name].parameters if row.live and row.shape in ("number", "matrix")]
    events = [
        {
            "time": 10 * k * scenario.run.dt,
            "set": {row.path: (0.8 * np.array(scenario.get(row.path))).tolist()},
        }
        for k, row in enumerate(live, 1)
    ]
    scenario = scenario.replace({"events": events})
    knots = simulate(scenario).summary["reference"]
    steps = np.diag(scenario.dither.a) / 10
    assert len(set(knots["time"])) >= len(events) + 2
    for time, theta, y in list(zip(knots["time"], knots["theta"], knots["y"], strict=True))[::2]:
        heights = steady_map(scenario, time)(np.vstack([theta, theta + steps, theta - steps]))
        assert heights[0] == pytest.approx(y)
        assert heights.argmax() == 0


@pytest.mark.parametrize("name", DITHERS)
def test_a_dither_has_the_moments_that_it_states(name):
    scenario = chosen("dither.kind", name).replace({"run.duration": 1000})
    r, stated = unit_dither(scenario), true_moments(scenario)
    drawn = [r.mean(), (r**2).mean(), (r**3).mean(), (r**4).mean(), r.min(), r.max()]
    np.testing.assert_allclose(
        drawn, [0, stated.m2, stated.m3, stated.m4, stated.low, stated.high], atol=0.01
    )
    assert abs(np.corrcoef(r.T)[0, 1]) < 0.02


@pytest.mark.parametrize("name", LAWS)
def test_a_law_records_gamma_and_has_a_theory_only_if_it_says_so(name):
    scenario = chosen("controller.law", name)
    gamma, view = simulate(scenario).Gamma, theory_view(scenario)
    assert (gamma != gamma[0]).any() == LAWS[name].keeps_gamma
    assert (view["average"] is not None) == (LAWS[name].theory is not None)
    assert LAWS[name].theory or (
        "no linear theory" in view["stability"]["text"] and "no average model" in view["notes"][0]
    )
