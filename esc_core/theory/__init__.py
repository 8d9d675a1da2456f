"""What the theory of arXiv:2502.00861 predicts for a scenario, to set beside its simulation."""

from esc_core.theory.average import AverageRun, average_model
from esc_core.theory.predictions import c_star, predicted_loss
from esc_core.theory.run_warnings import warnings
from esc_core.theory.stability import gain_margin, stability_limit
from esc_core.theory.transport import backstepping_state, lyapunov, transport_state

__all__ = [
    "AverageRun",
    "average_model",
    "backstepping_state",
    "c_star",
    "gain_margin",
    "lyapunov",
    "predicted_loss",
    "stability_limit",
    "transport_state",
    "warnings",
]
