"""Former names."""

from esc_core.laws.estimator_setup import fitting_cost

__all__ = ["fitting_cost"]
