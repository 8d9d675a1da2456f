"""Every recorded signal, described once for charts and exports."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Signal:
    name: str
    symbol: str
    label: str
    shape: Literal["scalar", "vector", "matrix"]


SIGNALS = {
    signal.name: signal
    for signal in (
        Signal("time", "t", "Time", "scalar"),
        Signal("theta", "θ", "Input sent", "vector"),
        Signal("y", "y", "Output", "scalar"),
        Signal("theta_hat", "θ̂", "Estimate of the best input", "vector"),
        Signal("U", "U", "Control signal", "vector"),
        Signal("G", "G", "Gradient estimate", "vector"),
        Signal("H_hat", "Ĥ", "Hessian estimate, raw", "matrix"),
        Signal("H_smooth", "Ĥ", "Hessian estimate, smoothed", "matrix"),
        Signal("Gamma", "Γ", "Inverse Hessian estimate", "matrix"),
        Signal("dither", "S", "Dither", "vector"),
        Signal("theta_seen", "θᴰ", "Input that the plant sees", "vector"),
        Signal("e", "e", "Output after the washout", "scalar"),
        Signal("z", "z", "Newton step", "vector"),
        Signal("I", "∫U", "Predictor's integral", "vector"),
    )
}
#: Recorded only under a law that chooses between two models, and left out of exports.
MODEL_SIGNALS = {
    signal.name: signal
    for signal in (
        Signal("process_model", "model", "1 while the process model is in use, and otherwise 0", "scalar"),
        Signal("plant_settling", "T", "The time that y takes to settle, as the law estimates it", "scalar"),
    )
}
ALL_SIGNALS = SIGNALS | MODEL_SIGNALS
