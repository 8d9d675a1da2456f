"""Chooses the model's structure by stepwise search on an information criterion.

From a delay, one lag and a quadratic, it tries neighbouring structures and moves to the best, until none is
better. The structures that lose still count towards the errors, by their Akaike weights.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from itertools import product
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.lags import lag_bank
from esc_core.estimation.laguerre import lag_chain
from esc_core.identification.dynamics import OUTPUT, Dynamics, Filter, Unknown, transients
from esc_core.identification.model import HIGHEST_DEGREE
from esc_core.identification.regression import SHORT_LOG, ModelFit, Regression
from esc_core.identification.step_response import response_shape
from esc_core.identification.uncertainty import Covariance

# A plant that rings needs the highest. A scenario's transfer function may have 12 poles, one being the lag.
_ORDERS = (0, 1, 2, 3, 4, 6, 8, 11)
_MOST_IN_SERIES = 3
# What each parameter adds to the deviance in the criterion. Akaike's own is 2, and Schwarz's about 7.
_PENALTY = 3.0
# A chain, or a map beyond a quadratic, must win by this much more to be reported. A simple plant is then
# seldom called anything else.
_MARGIN = 12.0
# The part of that margin which it must also make up to be given an equal weight.
_PRIOR = 4.0
# The weight of the next degrees of a polynomial, whose change stands for the error of cutting it short.
_TRUNCATION_WEIGHT = 0.25
_MOST_ROUNDS = 14
# A start with this many times its origin's χ² is not worth refining.
_HOPELESS = 100
# A model that leaves less than this share of y's spread is not improved on.
_EXACT = 5e-4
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


class Candidate(NamedTuple):
    structure: Structure
    regression: Regression
    fit: ModelFit
    deviance: float

    @property
    def size(self) -> float:
        """Its parameters. The decays from before the log say nothing of the plant, and count for less."""
        return (
            self.fit.drift + len(self.fit.dynamics.free) + (len(self.fit.coefficients) - self.fit.drift) / 2
        )


class ModelSelection:
    """`fit` has a delay and at most one lag for each input. Without `tries_chains`, only the map varies.

    `fed_back` lists the inputs that a controller makes follow y.
    """

    def __init__(
        self, regression: Regression, fit: ModelFit, fed_back: Sequence[int], tries_chains: bool = True
    ) -> None:
        # A flexible model with too short a delay would fit the controller, seen backwards.
        self._earliest = {("delay", i): max(fit.dynamics["delay", i] / 2, 1) for i in fed_back}
        structure = Structure(fit.dynamics.is_after_map, regression.starts_unsettled)
        self._first = Candidate(structure, regression, fit, regression.deviance(fit))
        self._tries_chains, self._inflation = tries_chains, 1.0
        self._candidates = {structure: self._first}
        # For each structure, the deviance of the model from which it was last tried.
        self._origins: dict[Structure, float] = {}
        self._search()

    @property
    def best(self) -> Candidate:
        return min(self._candidates.values(), key=lambda each: self._score(each, _MARGIN))

    @property
    def likeliest(self) -> Candidate:
        return min(self._candidates.values(), key=self._score)

    @property
    def plausible(self) -> list[tuple[Candidate, float]]:
        """The candidates that the log leaves open, each with its Akaike weight."""
        scores = np.array([self._score(each, _PRIOR) for each in self._candidates.values()])
        weights = np.exp((scores.min() - scores) / 2)
        weight = dict(zip(self._candidates, (weights / weights.sum()).tolist(), strict=True))
        if (best := self.best.structure).degree > 2:
            higher, lower = ([best._replace(degree=best.degree + k) for k in ks] for ks in ((1, 2), (-1,)))
            for other in [each for each in higher if each in weight] or lower:
                if other in weight:
                    weight[other] = max(weight[other], _TRUNCATION_WEIGHT)
        return [(self._candidates[structure], w) for structure, w in weight.items() if w > 0.01]

    def _score(self, candidate: Candidate, margin: float = 0) -> float:
        departures = candidate.structure.has_chain + (candidate.structure.degree > 2)
        return candidate.deviance / self._inflation + _PENALTY * candidate.size + margin * departures

    def _search(self) -> None:
        current = self._first
        if self._tries_chains and not _is_exact(current):
            for structure in self._fresh_structures():
                self._try(structure, current, list(self._grid(structure)), is_fresh=True)
            if self._score(self.likeliest) < self._score(current) - 10:
                current = self.likeliest
        for _ in range(_MOST_ROUNDS):
            self._inflation = (
                Covariance(current.regression, current.fit).inflation[: len(current.fit.terms)].mean()
            )
            if _is_exact(current):
                break
            for structure in self._neighbours(current):
                if current.deviance < self._origins.get(structure, np.inf) - 10 * self._inflation:
                    self._origins[structure] = current.deviance
                    self._try(structure, current, list(self._starts(structure, current)))
            if self.likeliest is current:
                break
            current = self.likeliest

    def _fresh_structures(self) -> Iterator[Structure]:
        """The first fit may have caught only one part of the response, so these are tried from scratch."""
        first, regression, fit, deviance = self._first
        terms = regression.inputs.terms(fit.dynamics.inputs, 4)
        yield first._replace(form=Form.PER_TERM, order=2)
        if _moves_seldom(regression):
            for is_after_map in (False, True)[: 1 + (len(terms) > 1)]:
                yield first._replace(is_after_map=is_after_map, order=1, degree=max(len(terms[-1]), 2))
        # A filter before a curved map is the one structure that no linear fit comes near.
        if len(terms) > 1 and min(each.deviance for each in self._candidates.values()) < deviance - 25:
            yield first._replace(is_after_map=False, form=Form.WEIGHTED, order=1)

    def _neighbours(self, current: Candidate) -> Iterator[Structure]:
        now, inputs, every = current.structure, current.regression.inputs, current.fit.dynamics.inputs
        for degree in (now.degree - 1, now.degree + 1, now.degree + 2):
            if 2 <= degree <= HIGHEST_DEGREE and (
                degree == 2 or len(inputs.terms(every, degree)[-1]) == degree
            ):
                yield now._replace(degree=degree)
        if not self._tries_chains:
            return
        has_products = len(current.fit.terms) > 1
        if has_products and (now.has_chain or current.fit.dynamics.lags):
            yield now._replace(is_after_map=not now.is_after_map)
        if now.has_chain and all(each.steps for each in inputs.excitations):
            yield now._replace(starts_unsettled=not now.starts_unsettled)
        if now.has_chain and (now.form is Form.PER_TERM or not now.is_after_map):
            others = (now.simple ^ {i} for i in every)
            yield from (now._replace(simple=simple) for simple in others if len(simple) < len(every))
        for form, order in _near(now):
            columns = len(current.fit.terms) * (order + 2 if form is Form.PER_TERM else 1) + 2 * order
            if (
                columns * current.regression.length <= _MOST_NUMBERS
                and 4 * columns < current.regression.length
            ):
                yield now._replace(form=form, order=order)
                if has_products and form is not now.form is Form.PER_TERM:
                    yield now._replace(form=form, order=order, is_after_map=not now.is_after_map)

    def _try(
        self, structure: Structure, origin: Candidate, starts: Sequence[Dynamics], is_fresh: bool = False
    ) -> None:
        regression = copy.copy(origin.regression)
        regression.degree, regression.starts_unsettled = structure.degree, structure.starts_unsettled
        fit = min(map(regression.solve, starts), key=lambda each: each.chi2)
        if not is_fresh and fit.chi2 > _HOPELESS * max(origin.fit.chi2, regression.length):
            return
        fit = regression.refined(fit, fit.dynamics.free, steps=5, enough=0.5)
        # The origin's noise spectrum has the origin's errors in it.
        if -100 < (origin.fit.chi2 - fit.chi2) / self._inflation < -3 or fit.chi2 < origin.fit.chi2 - 4:
            fit = regression.reweighted(regression.with_new_noise(fit), fit.dynamics.free)
        self._keep(Candidate(structure, regression, fit, regression.deviance(fit)))
        if is_fresh and regression.length <= SHORT_LOG:
            regression = copy.copy(regression)
            regression.assume_white_noise()
            fit = min(map(regression.solve, starts), key=lambda each: each.chi2)
            fit = regression.refined(fit, fit.dynamics.free, steps=6, enough=0.02 * fit.chi2)
            fit = regression.reweighted(regression.with_new_noise(fit), fit.dynamics.free)
            self._keep(Candidate(structure, regression, fit, regression.deviance(fit)))

    def _keep(self, new: Candidate) -> None:
        old = self._candidates.get(new.structure)
        if any(new.fit.dynamics[delay] < earliest for delay, earliest in self._earliest.items()):
            return
        if np.isfinite(new.deviance) and (old is None or new.deviance < old.deviance - 1):
            self._candidates[new.structure] = new

    def _grid(self, structure: Structure) -> Iterator[Dynamics]:
        """Starts with chains of every speed, and with delays that end before the first fit's."""
        regression, dynamics = self._first.regression, self._first.fit.dynamics
        lags = lag_bank(min(regression.length / 8, 300 * _hold(regression)), 3)[2:]
        is_per_term, least = structure.form is Form.PER_TERM, regression.inputs.least_delays
        places = [OUTPUT] if structure.is_after_map else dynamics.inputs
        chains = dynamics.inputs if is_per_term else places
        # After a few steps, one step's response may have been put down to an earlier step.
        leads = [0.5] if structure.form is Form.SERIES else [0, 1, 3]
        leads += [math.inf] * _moves_seldom(regression)
        # With one stage, these weights make the response overshoot, or start the wrong way.
        weights = (2, -1) if structure.form is Form.WEIGHTED else (None,)
        for lag, lead, weight in product(lags.tolist(), leads, weights):
            values: dict[Unknown, float] = {("chain", k): lag for k in chains}
            values |= {("weight 0", k): weight for k in chains if weight}
            longest = 3 * lag if is_per_term else lag / 2
            is_series = structure.form is Form.SERIES
            values |= {
                ("lag", k): 2 * lag if is_series else min(dynamics.total_lag(max(k, 0)), longest)
                for k in places
            }
            values |= {
                ("delay", i): round(max(dynamics["delay", i] - lead * lag, least[i])) for i in dynamics.inputs
            }
            yield Dynamics(values, dict.fromkeys(chains, structure.order), is_per_term)

    def _starts(self, structure: Structure, origin: Candidate) -> Iterator[Dynamics]:
        """Dynamics of this structure that answer a step much as the origin's do."""
        old, inputs = origin.fit.dynamics, origin.regression.inputs
        if structure._replace(degree=2, starts_unsettled=True) == origin.structure._replace(
            degree=2, starts_unsettled=True
        ):
            yield old
            return
        is_weighted = structure.form is Form.WEIGHTED
        shapes = {i: response_shape(origin.regression, origin.fit, i) for i in old.inputs if is_weighted}
        guesses = [_guesses(old, i, structure, _hold(origin.regression)) for i in old.inputs]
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
                values.setdefault(
                    ("lag", place), max(lag if has_chain else old.total_lag(i), 0.1 * (place < 0))
                )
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


def _moves_seldom(regression: Regression) -> bool:
    return _hold(regression) > regression.length / 100


def _is_exact(candidate: Candidate) -> bool:
    regression = candidate.regression
    spread = np.nanstd(regression.y[regression.rows])
    return bool(np.nanstd(regression.residuals(candidate.fit)) < _EXACT * spread)
