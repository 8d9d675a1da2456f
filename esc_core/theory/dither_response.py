"""The shares of the gradient and the Hessian that demodulation recovers through delay errors and lags."""

import numpy as np

from esc_core.arrays import Array
from esc_core.dithers import DITHERS
from esc_core.dithers.base import Route, Shares
from esc_core.numerics.linear import Chain, LinearSystem
from esc_core.plants import PLANTS
from esc_core.plants.filters import PlantFilter, filters_of
from esc_core.scenario.model import Scenario
from esc_core.theory.delays import assumed_delays, true_delays


def linear_route(stage: Scenario) -> Route:
    """Through the lag and the filters, each scaled to a settled gain of 1, and past a static map."""
    filters = filters_of(stage.plant)
    lags = [(LinearSystem.lag(lag),) if lag else () for lag in stage.plant.lag]
    before = [lag + _at_unit_gain(each) for lag, each in zip(lags, filters.inputs, strict=True)]
    return Route(before, _at_unit_gain(filters.output), true_delays(stage) - assumed_delays(stage))


def delays_alone(stage: Scenario) -> Route:
    return Route([()] * stage.n, (), true_delays(stage) - assumed_delays(stage))


def route_through_states(stage: Scenario, theta: Array) -> Route | None:
    """The whole way to y, linearised about the steady state for θ, or None if there is none.

    Its static gain is the map's gradient.
    """
    equations, filters = PLANTS[stage.plant.kind].equations(stage.plant), filters_of(stage.plant)
    gains = filters.input_gains
    answers = equations and equations.linearised(gains * theta, np.abs(gains) * stage.dither.a)
    if not answers:
        return None
    route, sizes = linear_route(stage), (gains * filters.output_gain).tolist()
    before = [
        (*chain, answer.scaled(size))
        for chain, answer, size in zip(route.before, answers, sizes, strict=True)
    ]
    return route._replace(before=before)


def recovered_shares(stage: Scenario, route: Route) -> Shares | None:
    """The shares recovered through this route, or None if the dither has no theory of them."""
    with np.errstate(all="ignore"):
        shares = DITHERS[stage.dither.kind].shares(stage, route)
    if shares is None and route.is_direct:
        return Shares(np.ones(stage.n), np.ones((stage.n, stage.n)))
    return shares


def _at_unit_gain(each: PlantFilter | None) -> Chain:
    return (each.system.scaled(1 / (each.gain or 1)),) if each else ()
