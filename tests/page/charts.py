"""Compares what the page draws with what the engine computes."""

import numpy as np

from esc_core import load_scenario, simulate

#: Nearly the most samples that a server takes, of the costliest kind.
ENDLESS = load_scenario("eight-inputs").replace(
    {"run.duration": 199_000, "run.dt": 0.01, "run.record_every": 5000, "plant.delays": 0}
)
_DIGITS = str.maketrans("₁₂₃₄₅₆₇₈", "12345678")
_SIGNALS = {"y": "theta_hat", "y2": "y_mean", "y3": "H_smooth", "y4": "Gamma"}


def signal_of(run, trace):
    inputs = [int(c) - 1 for c in trace["name"].translate(_DIGITS) if c.isdigit()]
    values = run.signals[_SIGNALS[trace["axis"]]]
    return values[:, *inputs] if inputs else values.reshape(len(values))


def assert_charts_show(workbench, scenario):
    """Every point of every line is a row of `simulate(scenario)`, from its first row to its last."""
    run = simulate(scenario)
    traces = workbench.traces()
    assert {trace["axis"] for trace in traces} == set(_SIGNALS)
    for trace in traces:
        rows = np.searchsorted(run.time, trace["x"])
        assert (rows[0], rows[-1]) == (0, len(run.time) - 1)
        np.testing.assert_array_equal(trace["x"], run.time[rows])
        np.testing.assert_allclose(trace["y"], signal_of(run, trace)[rows], rtol=1e-9, atol=1e-12)
    assert run.reason in workbench.verdict
