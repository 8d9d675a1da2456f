import pytest

from esc_core import Scenario, load_scenario, theory
from esc_core.scenario.presets import preset_names


def sine(*omega):
    return {"dither.kind": "sine", "dither.omega": list(omega)}


def formula(text):
    return {"plant.kind": "formula", "plant.formula": text}


TROUBLE = [
    ({"controller.compensation": "aligned", "controller.K": 0.03}, "past the stability limit of (0.0157"),
    ({"controller.compensation": "aligned", "controller.K": 0.014}, "close to the stability limit"),
    ({"controller.compensation": "aligned", "controller.law": "gradient"}, "past the stability limit"),
    ({"controller.compensation": "none"}, "delays are ignored"),
    ({"controller.delays": [50, 100.01]}, "100.01 for input 2, but it is 100"),
    ({**sine(7, 5), "controller.delays": [50.3, 100]}, "slow the sine"),
    ({"controller.washout": 0}, "no washout"),
    ({"controller.demodulation": "printed"}, "0.4645"),
    ({"controller.theta0": [8, 8]}, "Γ may escape"),
    ({"plant.delays": [2000, 4000], "run.duration": 14_000}, "Γ may escape"),
    ({"plant.noise": 1}, "Γ may escape"),
    ({"plant.H": [[2, 2], [2, 4]]}, "no maximum"),
    ({"plant.H": [[-2, 0], [0, 4]]}, "no maximum"),
    ({"events": [{"time": 900, "set": {"plant.H": 2}}]}, "no maximum"),
    (formula("x1 + x2"), "No maximum was found"),
    (formula("exp(-4*(x1^2 + x2^2))"), "curves the wrong way"),
    ({"controller.law": "gradient", "controller.K": [5e-5, 2.5e-5]}, "about 1.3 of error"),
    ({"run.duration": 500}, "too slow"),
    ({"controller.K": 50}, "too fast for the dither"),
    ({"controller.omega_r": 50}, "ω_r is too fast"),
    ({"controller.c": 0.001}, "slower than the loop"),
    ({"controller.washout": 500}, "washout is so fast"),
    ({"plant.lag": 0.5}, "actuator lag"),
    (sine(5, 5), "ω1 and ω2"),
    (sine(10, 5), "2·ω2 and ω1"),
    (sine(15, 5), "2·ω2 and |ω1 − ω2|"),
    (sine(10.005, 5), "collide"),
    (sine(200, 70), "cannot carry the dither: 2·ω1 = 400"),
    ({**sine(7, 5), "controller.washout": 3}, "distorts"),
    ({"events": [{"time": 900, "set": {"controller.compensation": "none"}}]}, "From t = 900 s: The delays"),
]

HEALTHY = [
    {"plant.noise": 0.2},
    {"dither.omega": 10.5},
    {"controller.compensation": "aligned"},
    {"controller.compensation": "none", "plant.delays": 0},
    {"controller.theta0": [8, 8], "controller.curvature_floor": 0.4},
    {"dither.hold": 0.2, "controller.delays": [50.05, 100.05], "controller.curvature_floor": 0.4},
    {**sine(7, 5), "controller.delays": [50.05, 100.05]},
    {**sine(7, 5), "controller.demodulation": "printed"},
]

FAILING_PRESETS = {
    "paper-as-printed",
    "paper-delays-ignored",
    "paper-gradient-no-delay",
    "paper-gradient-equal-delays",
    "paper-high-gain-aligned",
}


@pytest.mark.parametrize(("changes", "words"), TROUBLE)
def test_trouble_is_named(paper, changes, words):
    assert words in " ".join(theory.warnings(paper.replace(changes)))


@pytest.mark.parametrize("changes", HEALTHY)
def test_settings_that_work_raise_no_warning(paper, changes):
    assert theory.warnings(paper.replace(changes)) == []


@pytest.mark.parametrize("name", preset_names())
def test_only_the_presets_meant_to_fail_warn(name):
    assert bool(theory.warnings(load_scenario(name))) == (name in FAILING_PRESETS)


@pytest.mark.parametrize(
    ("omega", "collides"),
    [([3, 7, 10], True), ([5, 9, 13], True), ([4, 13, 31, 40], True), ([10, 11, 14], False)],
)
def test_sums_and_differences_of_three_or_more_sines_without_a_plant_model(omega, collides):
    controller = {"theta0": [0] * len(omega), "gamma0": -0.1, "delays": 1}
    scenario = Scenario.from_dict({"dither": {"kind": "sine", "omega": omega}, "controller": controller})
    assert any("collide" in warning for warning in theory.warnings(scenario)) == collides
