"""The plant's optimum for a web thread, which may not run a slow search for it.

A slow search is a job, whose id depends only on what moves the optimum. The page starts it, and the web
thread reads its result from the cache.
"""

from typing import Any

from flask import current_app, has_request_context

from esc_core import Scenario
from esc_core.cost import longest_formula
from esc_core.engine.plants import has_dynamics
from esc_core.plants import PLANTS
from esc_server.jobs.job import result_key
from esc_server.jobs.tasks import optimum_as_lists, optimum_job_for
from esc_server.web.server import DISPATCHER

# A formula's characters times the square of its inputs, up to which a search takes hundredths of a second.
_SMALL_FORMULA = 400


class OptimumNotCachedError(Exception):
    """The job "optimum" must be run for `scenario` first."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self.scenario = scenario


def has_quick_warnings(scenario: Scenario) -> bool:
    """The warnings need the optimum, and the response of any dynamics to the dither."""
    return _has_quick_optimum(scenario) and not has_dynamics(scenario.plant) and not any(scenario.plant.lag)


def _has_quick_optimum(scenario: Scenario) -> bool:
    is_static = PLANTS[scenario.plant.kind].equations(scenario.plant) is None
    return is_static and longest_formula(scenario)[0] * scenario.n**2 <= _SMALL_FORMULA


def optimum_of(scenario: Scenario) -> tuple[Any, Any] | None:
    """θ* and H at the start of the run, or None if the plant has no optimum. Raises OptimumNotCachedError."""
    if _has_quick_optimum(scenario) or not has_request_context():
        return optimum_as_lists(scenario)
    dispatcher = current_app.extensions[DISPATCHER]
    record = dispatcher.store.header(result_key(optimum_job_for(scenario).id(dispatcher.version)))
    if record is None:
        raise OptimumNotCachedError(scenario)
    return record["result"]
