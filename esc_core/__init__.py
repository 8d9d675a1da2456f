"""Stochastic Newton-based extremum seeking with input delays (arXiv:2502.00861).

The names here and in `esc_core.theory` are public and stay working. Every other module is internal.
"""

from esc_core.controller import Controller
from esc_core.errors import InputError
from esc_core.identification.identify import identify
from esc_core.run import Run
from esc_core.scenario.model import Scenario
from esc_core.scenario.presets import load_scenario
from esc_core.simulation import Block, simulate, stream
from esc_core.study_functions import advise, fit_settings, sweep, tune
from esc_core.version import __version__

__all__ = [
    "Block",
    "Controller",
    "InputError",
    "Run",
    "Scenario",
    "__version__",
    "advise",
    "fit_settings",
    "identify",
    "load_scenario",
    "simulate",
    "stream",
    "sweep",
    "tune",
]
