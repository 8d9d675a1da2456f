"""The plant that is fitted: a Wiener-Hammerstein model, with a polynomial map between linear dynamics.

With the dynamics fixed, y is linear in the map's coefficients. Time is in rows.
"""

import copy
import math
from collections.abc import Sequence
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np

from esc_core.arrays import Array, gram_of
from esc_core.estimation.laguerre import lag_chain
from esc_core.identification.dynamics import OUTPUT, Dynamics, Filter, transients
from esc_core.identification.excitation import Excitation

#: The inputs that are multiplied in one term of the map.
Term = tuple[int, ...]
#: The highest power of one input in the map. Two different inputs are only ever multiplied once.
HIGHEST_DEGREE = 7

_CACHED_NUMBERS = 8_000_000
# With more inputs than this, their products are too many to have transients of their own.
_FEW_INPUTS = 3


class Regressors:
    """The logged inputs, centred and scaled to 1, and what the plant makes of them.

    The first `n` are the plant's inputs. Any others are measured disturbances, which are fitted alike.
    """

    def __init__(
        self,
        theta: Array,
        n: int,
        excitations: Sequence[Excitation],
        least: Sequence[int],
        longest: Sequence[int],
    ) -> None:
        self.n, self.excitations, self.least_delays, self.longest_delays = n, excitations, least, longest
        self.centre, self.scale = theta.mean(axis=1), theta.std(axis=1)
        self.values = (theta - self.centre[:, None]) / self.scale[:, None]
        self.rest = (np.array([each.rest for each in excitations]) - self.centre) / self.scale
        #: The longest hold of any dither.
        self.hold = max(1 if each.steps else each.hold for each in excitations[:n])
        self._at_map: dict[tuple[int, float, Filter], Array] = {}
        self._products = self._identifiable_terms()

    def terms(self, inputs: Sequence[int], degree: int = 2) -> list[Term]:
        """Each input alone, then those of their products that the log can tell apart, by degree."""
        products = [term for term in self._products if len(term) <= degree and set(term) <= set(inputs)]
        return [*((i,) for i in inputs), *products]

    def with_values(self, values: Array) -> "Regressors":
        """The same plant under other inputs, at rest on their first values."""
        other = copy.copy(self)
        other.values, other.rest, other._at_map = values, values[:, 0], {}
        return other

    def at_map(self, i: int, delay: float, through: Filter) -> Array:
        """An input as it reaches the map. Between two rows, a delay mixes them."""
        if (i, delay, through) not in self._at_map:
            if len(self._at_map) * self.values.shape[1] > _CACHED_NUMBERS:
                self._at_map.clear()
            rows, whole = self.values.shape[1], math.floor(delay)
            late = np.concatenate([np.full(whole + 2, self.rest[i]), self.values[i]])[: rows + 2]
            late = late[1:] + (delay - whole) * (late[:-1] - late[1:]) if delay > whole else late[1:]
            self._at_map[i, delay, through] = through(late)[1:]
        return self._at_map[i, delay, through]

    def column(self, term: Term, dynamics: Dynamics) -> Array:
        return dynamics.filter(OUTPUT)(self._product(term, dynamics))

    def transient_columns(self, terms: Sequence[Term], dynamics: Dynamics) -> list[Array]:
        """Where each term has dynamics of its own: its immediate part and its transients. All settle at 0."""
        columns: list[Array] = []
        highest = 2 if dynamics.is_per_term else 0
        for term in (term for term in terms if len(term) <= highest):
            place = next((i for i in term if i in dynamics.orders), None)
            if place is not None and (len(set(term)) == 1 or len(self.values) <= _FEW_INPUTS):
                at_once = reduce(np.multiply, (self.at_map(i, dynamics["delay", i], Filter()) for i in term))
                column = self.column(term, dynamics)
                chain = lag_chain(column, dynamics["chain", place], dynamics.orders[place])
                columns += [at_once - column, *transients(chain)]
        return columns

    def output(self, terms: Sequence[Term], coefficients: Array, dynamics: Dynamics) -> Array:
        """`coefficients` begins with those of the terms and of their transients."""
        # Each input times all that it multiplies, which takes fewer passes than term by term.
        factors: dict[int, Array | float] = {}
        for (first, *others), coefficient in zip(terms, coefficients.tolist(), strict=False):
            part = coefficient * self._product(tuple(others), dynamics) if others else coefficient
            factors[first] = factors[first] + part if first in factors else part
        total = np.zeros(self.values.shape[1])
        for i, factor in factors.items():
            total += factor * self._product((i,), dynamics)
        total = dynamics.filter(OUTPUT)(total)
        columns = self.transient_columns(terms, dynamics)
        for column, coefficient in zip(columns, coefficients[len(terms) :], strict=False):
            total += coefficient * column
        return total

    def _product(self, term: Term, dynamics: Dynamics) -> Array:
        return reduce(np.multiply, (self.at_map(i, dynamics["delay", i], dynamics.filter(i)) for i in term))

    def _identifiable_terms(self) -> list[Term]:
        """After one step in each of two inputs, their product is just the later step."""
        x = self.values[:, :: self.values.shape[1] // 50_000 | 1]
        products: list[Term] = [
            (i, j)
            for i, j in combinations_with_replacement(range(len(x)), 2)
            if i != j or not self.excitations[i].has_two_levels
        ]
        if any(each.steps for each in self.excitations):
            products = _independent(x, [], sorted(products, key=lambda term: term[0] != term[1]))
        for i in (i for i in range(self.n) if (i, i) in products):
            powers = [(0,) * degree for degree in range(3, HIGHEST_DEGREE + 1)]
            products += [(i,) * len(term) for term in _independent(x[i : i + 1], [(0, 0)], powers)]
        return sorted(products, key=len)


def _independent(x: Array, known: Sequence[Term], terms: Sequence[Term]) -> list[Term]:
    """Those of the terms that are no mixture of the inputs, the `known` terms and those before them."""
    design, kept = [np.ones(x.shape[1]), *x, *(x[list(term)].prod(axis=0) for term in known)], []
    for term in terms:
        rows, column = np.array(design), reduce(np.multiply, (x[i] for i in term))
        if (column - inverse_gram(rows) @ (rows @ column) @ rows).std() > 0.05:
            kept.append(term)
            design.append(column)
    return kept


def inverse_gram(design: Array) -> Array:
    return scaled_inverse(gram_of(design))


def scaled_inverse(gram: Array) -> Array:
    """A term that repeats others gets a vast variance, and no failure."""
    energy = gram.diagonal()
    scale = np.sqrt(np.where(energy > 0, energy, 1))
    scale = scale[:, None] * scale
    scaled = gram / scale
    scaled.flat[:: len(gram) + 1] += 1e-13
    return np.linalg.inv(scaled) / scale
