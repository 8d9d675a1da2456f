"""Stochastic Newton-based extremum seeking with input delays (arXiv:2502.00861)."""

from esc_core.errors import InputError
from esc_core.version import __version__

__all__ = ["InputError", "__version__"]
