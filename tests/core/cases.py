"""Short, lively scenarios that between them use every part of the loop."""

from esc_core import Scenario, load_scenario

PAPER = load_scenario("paper")
LIVELY = PAPER.replace(
    {
        "controller.K": [0.05, 0.08],
        "controller.omega_r": 0.02,
        "controller.gamma0": -0.1,
        "plant.delays": [0.37, 0.81],
        "run.duration": 25,
        "run.record_every": 1,
    }
)


def bowl(n, goal="max"):
    sign = -1 if goal == "max" else 1
    H = [[sign * (2.0 + i if i == j else 0.3) for j in range(n)] for i in range(n)]
    return Scenario.from_dict(
        {
            "plant": {"H": H, "theta_star": 0.5, "delays": [0.1 * ((3 * i) % 5) for i in range(n)]},
            "controller": {"theta0": [0.3] * n, "gamma0": sign * 0.05, "K": 0.05, "goal": goal},
            "run": {"duration": 15, "record_every": 1},
        }
    )


EVENTS = [
    {"time": 3, "set": {"dither.a": [0.3, 0.1]}},
    {"time": 5.005, "set": {"controller.K[2]": 0.2, "controller.c": 3, "controller.omega_r": 0.01}},
    {"time": 8, "set": {"plant.delays": [2, 0]}},
    {"time": 11, "set": {"controller.compensation": "aligned", "plant.noise": 0.1}},
    {"time": 14, "set": {"plant.theta_star": [0.5, 0.5], "plant.y_star": 5.5}},
    {"time": 17, "set": {"controller.delays": [19, 0.2], "controller.compensation": "predictor"}},
]
BOUNDED = {"controller.theta_min": [0.7, -0.4], "controller.theta_max": [1.2, 0.25], "controller.K": 0.8}
FLOORED = {"controller.curvature_floor": 1.5, "controller.omega_r": 1, "controller.gamma0": -1}

CASES = {
    "short delays": LIVELY,
    "long delays": LIVELY.replace({"plant.delays": [11, 17], "run.duration": 100}),
    "zero delays": LIVELY.replace({"plant.delays": 0, "run.duration": 90}),
    "mixed, unordered delays": LIVELY.replace({"plant.delays": [12, 0]}),
    "one-sample delay": LIVELY.replace({"plant.delays": [0.01, 0.02]}),
    "high gain": LIVELY.replace({"controller.K": 3, "controller.omega_r": 0.002, "plant.delays": [0, 0.05]}),
    "complex poles": LIVELY.replace({"controller.K": 1, "controller.c": [0.5, 4]}),
    "gain above 1/dt": LIVELY.replace({"controller.K": 120, "controller.gamma0": -1e-4, "run.duration": 4}),
    "very fast filter": LIVELY.replace({"controller.c": 1e6}),
    "gradient": LIVELY.replace({"controller.law": "gradient", "controller.K": 0.01}),
    "aligned": LIVELY.replace({"controller.compensation": "aligned"}),
    "uncompensated": LIVELY.replace({"controller.compensation": "none"}),
    "mismatch": LIVELY.replace({"controller.delays": [0.3, 0.9]}),
    "printed": LIVELY.replace({"controller.demodulation": "printed", "controller.washout": 0}),
    "skewed dither": LIVELY.replace({"dither.omega": 10.5}),
    "sine": LIVELY.replace({"dither.kind": "sine", "dither.omega": [7, 5]}),
    "held dither": LIVELY.replace({"dither.hold": 0.07, "controller.curvature_floor": 0.5}),
    "settling wait": LIVELY.replace(
        {
            "dither.hold": 0.1,
            "dither.settle": 0.03,
            "controller.curvature_floor": 0.5,
            "run.duration": 10,
            "events": [{"time": 5.02, "set": {"dither.settle": 0.05}}],
        }
    ),
    "phase": LIVELY.replace(
        {
            "dither.kind": "sine",
            "dither.omega": [7, 5],
            "controller.phase": [0.3, 0],
            "run.duration": 10,
            "events": [{"time": 5, "set": {"controller.phase[2]": -0.4}}],
        }
    ),
    "noise": LIVELY.replace({"plant.noise": 0.2}),
    "low-pass": LIVELY.replace({"controller.lowpass": 2}),
    "gradient, low-pass": LIVELY.replace({"controller.lowpass": 2, "controller.law": "gradient"}),
    "floor": LIVELY.replace(FLOORED),
    "bounds": LIVELY.replace(BOUNDED),
    "bounds, long delays": LIVELY.replace({**BOUNDED, "plant.delays": [11, 12], "run.duration": 50}),
    "gradient, long delays": LIVELY.replace(
        {"controller.law": "gradient", "controller.K": 0.02, "plant.delays": [11, 12], "run.duration": 50}
    ),
    "rate limit, long delays": LIVELY.replace(
        {
            "controller.rate_limit": [0.05, 9],
            "controller.theta_max": [1.25, 0.3],
            "plant.delays": [5, 6],
        }
    ),
    "many events": LIVELY.replace(
        {"events": [{"time": k / 2, "set": {"controller.K": 0.05 + k / 1000}} for k in range(1, 30)]}
    ),
    "rate limit": LIVELY.replace({"controller.rate_limit": [0.02, 0.01]}),
    "lag, output delay": LIVELY.replace({"plant.lag": [0.02, 0], "plant.output_delay": 0.25}),
    "events": LIVELY.replace({"events": EVENTS}),
    "events, output delay": LIVELY.replace({"events": EVENTS, "plant.output_delay": 0.5}),
    "events at a bound": LIVELY.replace({"events": EVENTS[:2], "controller.theta_max": [1.2, 0.25]}),
    "one input": bowl(1),
    "one input, floor": bowl(1).replace(FLOORED),
    "three inputs, minimum": bowl(3, "min"),
    "three inputs, floor": bowl(3).replace(FLOORED),
    "gradient, minimum": bowl(3, "min").replace({"controller.law": "gradient", "controller.K": 0.01}),
    "eight inputs": bowl(8),
}
