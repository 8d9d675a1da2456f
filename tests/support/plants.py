"""Plants that are not the paper's, for the tests of the page and the figures."""

from esc_core import Scenario

#: A temperature in kelvin and a ratio, with the settings that `fit_settings` finds for them.
MIXED_UNITS = Scenario.from_dict(
    {
        "plant": {"formula": "100 - 0.02*(x1-350)^2 - 400*(x2-1.2)^2", "kind": "formula", "delays": [12, 30]},
        "dither": {"a": [7.6, 0.05], "omega": 10},
        "controller": {
            "K": 0.022,
            "c": 0.67,
            "omega_r": 0.0074,
            "gamma0": [[-20, 0], [0, -0.001]],
            "theta0": [300, 1],
            "washout": 2,
            "curvature_floor": [0.024, 480],
        },
        "run": {"duration": 600, "dt": 0.05, "record_every": 4, "tolerance": [3.2, 0.021]},
        "labels": {"inputs": ["Heat (K)", "Ratio"]},
    }
)
