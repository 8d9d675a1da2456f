"""The structures that a model may have, which are next to which, and where to start fitting each."""

import math
from collections.abc import Iterator
from enum import Enum, auto
from itertools import product
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.lags import lag_bank
from esc_core.estimation.laguerre import lag_chain
from esc_core.identification.dynamics import OUTPUT, Dynamics, Filter, Unknown, transients
from esc_core.identification.regression import ModelFit, Regression
from esc_core.identification.step_response import response_shape

# A plant that rings needs the highest. A scenario's transfer function may have 12 poles, one being the lag.
_ORDERS = (0, 1, 2, 3, 4, 6, 8, 11)
_MOST_IN_SERIES = 3
# Bounds the rows times the columns of any fit with a chain.
_MOST_NUMBERS = 12_000_000


class Form(Enum):
    SERIES = auto()  # lags in series, so the response never turns back
    WEIGHTED = auto()  # any linear filter, shared by all terms that pass through it
    PER_TERM = auto()  # see Dynamics.is_per_term


class Structure(NamedTuple):
    is_after_map: bool
    starts_unsettled: bool
    form: Form = Form.SERIES
    order: int = 0
    degree: int = 2
    #: The inputs that keep to one lag, while the others have a chain.
    simple: frozenset[int] = frozenset()

    @property
    def has_chain(self) -> bool:
        return self.order > 0 or self.form is Form.PER_TERM


def neighbours(
    now: Structure, regression: Regression, fit: ModelFit, tries_chains: bool
) -> Iterator[Structure]:
    """The structures that differ from the fit's in one respect."""
    inputs, every, has_products = regression.inputs, fit.dynamics.inputs, len(fit.terms) > 1
    for degree in sorted({2, now.degree - 1, now.degree + 1, now.degree + 2} - {now.degree}):
        if degree == 2 or (degree > 2 and len(inputs.terms(every, degree)[-1]) == degree):
            yield now._replace(degree=degree)
    if not tries_chains:
        return
    if has_products and (now.has_chain or fit.dynamics.lags):
        yield now._replace(is_after_map=not now.is_after_map)
    if now.has_chain and all(each.steps for each in inputs.excitations):
        yield now._replace(starts_unsettled=not now.starts_unsettled)
    if now.has_chain and (now.form is Form.PER_TERM or not now.is_after_map):
        others = (now.simple ^ {i} for i in every)
        yield from (now._replace(simple=simple) for simple in others if len(simple) < len(every))
    for form, order in _near(now):
        yield now._replace(form=form, order=order)
        # A fit term by term says little of the side of the map on which a shared filter belongs.
        if has_products and now.form is Form.PER_TERM and form is not Form.PER_TERM:
            yield now._replace(form=form, order=order, is_after_map=not now.is_after_map)


def is_affordable(structure: Structure, regression: Regression, terms: int) -> bool:
    """Whether the log has rows enough for its chains, and not so many that a fit would take too long."""
    columns = terms * (structure.order + 2 if structure.form is Form.PER_TERM else 1) + 2 * structure.order
    return not structure.has_chain or 4 * columns < regression.length <= _MOST_NUMBERS / columns


def grid_starts(structure: Structure, regression: Regression, dynamics: Dynamics) -> Iterator[Dynamics]:
    """Starts with chains of every speed, and with delays that end before those of `dynamics`."""
    lags = lag_bank(min(regression.length / 8, 300 * _hold(regression)), 3)[2:]
    is_per_term, least = structure.form is Form.PER_TERM, regression.inputs.least_delays
    places = [OUTPUT] if structure.is_after_map else dynamics.inputs
    chains = dynamics.inputs if is_per_term else places
    # After a few steps, one step's response may have been put down to an earlier step.
    leads = [0.5] if structure.form is Form.SERIES else [0, 1, 3]
    leads += [math.inf] * moves_seldom(regression)
    # With one stage, these weights make the response overshoot, or start the wrong way.
    weights = (2, -1) if structure.form is Form.WEIGHTED else (None,)
    for lag, lead, weight in product(lags.tolist(), leads, weights):
        values: dict[Unknown, float] = {("chain", k): lag for k in chains}
        values |= {("weight 0", k): weight for k in chains if weight}
        longest = 3 * lag if is_per_term else lag / 2
        is_series = structure.form is Form.SERIES
        values |= {
            ("lag", k): 2 * lag if is_series else min(dynamics.total_lag(max(k, 0)), longest) for k in places
        }
        values |= {
            ("delay", i): round(max(dynamics["delay", i] - lead * lag, least[i])) for i in dynamics.inputs
        }
        yield Dynamics(values, dict.fromkeys(chains, structure.order), is_per_term)


def warm_starts(structure: Structure, regression: Regression, fit: ModelFit) -> Iterator[Dynamics]:
    """Dynamics of this structure that answer a step much as the fit's do."""
    old, inputs = fit.dynamics, regression.inputs
    is_weighted = structure.form is Form.WEIGHTED
    shapes = {i: response_shape(regression, fit, i) for i in old.inputs if is_weighted}
    guesses = [_guesses(old, i, structure, _hold(regression)) for i in old.inputs]
    for guess in zip(*guesses, strict=True):
        values: dict[Unknown, float] = {}
        orders = {}
        for i, (lead, lag, chain_lag) in enumerate(guess):
            place = OUTPUT if structure.is_after_map else i
            chain_place = i if structure.form is Form.PER_TERM else place
            has_chain = structure.has_chain and chain_place not in structure.simple
            delay = old["delay", i] - lead * has_chain
            values["delay", i] = min(max(delay, inputs.least_delays[i]), inputs.longest_delays[i])
            # After the map, the first input stands for all.
            values.setdefault(("lag", place), max(lag if has_chain else old.total_lag(i), 0.1 * (place < 0)))
            if has_chain and chain_place not in orders:
                orders[chain_place] = structure.order
                if structure.order:
                    values["chain", chain_place] = chain_lag
                if is_weighted:
                    weights = _weights(shapes[i], Filter(lag, chain_lag, structure.order))
                    values |= {(f"weight {m}", place): weight for m, weight in enumerate(weights)}
        yield Dynamics(values, orders, structure.form is Form.PER_TERM)


def _near(now: Structure) -> list[tuple[Form, int]]:
    """The forms and orders to try next."""
    if not now.has_chain:
        return [(Form.SERIES, 1), (Form.WEIGHTED, 1), (Form.PER_TERM, 0)]
    k = _ORDERS.index(now.order)
    lower, higher = _ORDERS[max(k - 1, 0)], _ORDERS[k + 1 : k + 3]
    near = [(now.form, order) for order in (lower, *higher[: 1 if now.form is Form.SERIES else 2])]
    near += [(form, max(now.order, 1)) for form in Form]
    near += (
        [(Form.PER_TERM, lower)] if now.form is Form.WEIGHTED else [(Form.WEIGHTED, m) for m in higher[:1]]
    )
    limits = {
        Form.SERIES: (0, _MOST_IN_SERIES),
        Form.WEIGHTED: (1, _ORDERS[-1]),
        Form.PER_TERM: (0, _ORDERS[-1]),
    }
    return [
        (form, order)
        for form, order in dict.fromkeys(near)
        if limits[form][0] <= order <= limits[form][1] and (form, order) != (now.form, now.order)
    ]


def _guesses(old: Dynamics, i: int, structure: Structure, hold: int) -> list[tuple[float, float, float]]:
    """Each is the rows to take off the delay, the lag, and the lag of the chain's stages."""
    lag, chain_lag = old["lag", i] + old["lag", OUTPUT], old["chain", i] + old["chain", OUTPUT]
    stages, total = max(structure.order, 1), old.total_lag(i)
    if chain_lag:
        as_long = max((total - lag) / stages, 0.5)
        return [
            (0, lag, chain_lag),
            (0, lag, as_long),
            (0, chain_lag, max(lag, 0.5)),
            (0, 0, max(total / stages, 0.5)),
        ]
    # A short second lag passes for a part of the delay.
    short, slow = max(lag / 5, 0.5), max(4 * lag, hold / 8, 2)
    return [
        (0.7 * short * stages, lag, short),
        (0, lag, slow),
        (0, slow, max(lag, 0.5)),
        (0, lag, max(lag, 0.5)),
    ]


def _weights(shape: Array, through: Filter) -> list[float]:
    """Those with which the filter's step response is closest to a multiple of `shape`."""
    step = Filter(through.lag)(np.minimum(np.arange(len(shape) + 1.0), 1))
    chain = lag_chain(step, through.chain_lag, through.order)[:, 1:]
    gain, *weights = np.linalg.lstsq(np.vstack([chain[-1], transients(chain)]).T, shape, rcond=1e-6)[
        0
    ].tolist()
    return [weight / (gain or 1.0) for weight in weights]


def _hold(regression: Regression) -> int:
    return max(each.hold for each in regression.inputs.excitations[: regression.inputs.n])


def moves_seldom(regression: Regression) -> bool:
    return _hold(regression) > regression.length / 100
