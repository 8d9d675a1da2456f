"""Plants as newcomers type them, each with settings that fail in a way of their own."""

from esc_core import Scenario

_LEARNING = {"controller.omega_r": 0.02, "controller.washout": 1, "run.dt": 0.05, "run.record_every": 10}


def typed(formula, start, delays=0, **settings):
    named = {key.replace("_", ".", 1): value for key, value in settings.items()}
    plant = {"plant.formula": formula, "plant.delays": delays, "controller.theta0": start}
    return Scenario.from_dict({**_LEARNING, "controller.gamma0": -0.5, "run.duration": 600, **plant, **named})


KELVIN_AND_RATIO = "100 - 0.02*(x1-350)^2 - 400*(x2-1.2)^2"
MIXED_UNITS = Scenario.from_dict(
    {
        "plant.formula": KELVIN_AND_RATIO,
        "plant.delays": [12, 30],
        "controller.theta0": [300, 1],
        "run.dt": 0.02,
    }
)
ONE_INPUT_STUCK = typed(
    "-((x1-6e5)/1e5)^2 - (x2-1.5)^2", [7.5e5, -2],
    controller_law="gradient", controller_K=[5e7, 1e-5], dither_a=[1e4, 0.1], run_tolerance=1e4,
)  # fmt: skip
WRONG_GOAL = typed(
    "2 + ((x1-120)/40)^2", [80],
    dither_a=5, controller_K=0.05, controller_gamma0=-400, controller_curvature_floor=5e-4,
    controller_theta_min=30, controller_theta_max=300, run_duration=300, run_tolerance=3,
)  # fmt: skip
HUGE_COST = typed(
    "1e6*(10 + (x1-2)^2)", [0], 1,
    controller_goal="min", controller_K=0.02, controller_gamma0=0.5, controller_curvature_floor=0.5,
)  # fmt: skip
TRAILING = typed(
    "5 - (x1 - sin(0.02*t))^2", [0], 1,
    controller_K=0.15, controller_curvature_floor=1, run_duration=950, run_dt=0.02, run_record_every=25,
)  # fmt: skip
COARSE_ACTUATOR = typed(
    "5 - (0.5*floor(x1/0.5 + 0.5) - 2)^2", [0], 1,
    plant_theta_star=2, dither_a=0.2, controller_K=0.03, controller_curvature_floor=1, run_tolerance=0.2,
)  # fmt: skip
