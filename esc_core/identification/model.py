"""The plant that is fitted: delays, a lag on each input, a quadratic map, and a lag on the output.

Time is in rows. With the dynamics fixed, y is linear in the map's coefficients.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import numpy as np

from esc_core.arrays import Array, gram_of
from esc_core.estimation.lags import lagged
from esc_core.identification.excitation import Excitation

#: The inputs that are multiplied in one term of the map.
Term = tuple[int, ...]
#: ("delay", input), ("lag", input) or OUTPUT_LAG.
Unknown = tuple[str, int]
OUTPUT_LAG = ("lag", -1)

_CACHED_NUMBERS = 8_000_000


@dataclass(frozen=True)
class Dynamics:
    """The delays and lags of the inputs that have been found so far. A lag that is left out is 0."""

    values: dict[Unknown, float] = field(default_factory=dict)

    def __getitem__(self, unknown: Unknown) -> float:
        return self.values.get(unknown, 0.0)

    def changed(self, changes: dict[Unknown, float]) -> "Dynamics":
        return Dynamics(self.values | changes)

    def without(self, i: int) -> "Dynamics":
        return Dynamics({unknown: value for unknown, value in self.values.items() if unknown[1] != i})

    def rounded(self) -> "Dynamics":
        return self.changed({unknown: round(self[unknown]) for unknown in self.delays})

    @property
    def inputs(self) -> list[int]:
        return sorted(i for kind, i in self.values if kind == "delay")

    @property
    def delays(self) -> list[Unknown]:
        return [("delay", i) for i in self.inputs]

    @property
    def lags(self) -> list[Unknown]:
        """Those that are not 0."""
        return sorted(unknown for unknown, value in self.values.items() if unknown[0] == "lag" and value > 0)


class Regressors:
    """The logged inputs, centred and scaled to 1, and what the plant makes of them."""

    def __init__(
        self, theta: Array, excitations: Sequence[Excitation], least: Sequence[int], longest: Sequence[int]
    ) -> None:
        self.excitations, self.least_delays, self.longest_delays = excitations, least, longest
        self.centre, self.scale = theta.mean(axis=1), theta.std(axis=1)
        self.values = (theta - self.centre[:, None]) / self.scale[:, None]
        self.rest = (np.array([each.rest for each in excitations]) - self.centre) / self.scale
        #: The longest hold of any dither.
        self.hold = max(1 if each.steps else each.hold for each in excitations)
        self._at_map: dict[tuple[int, float, float], Array] = {}
        self._curved = self._identifiable_terms()

    def terms(self, inputs: Sequence[int], is_curved: bool = True) -> list[Term]:
        """Each input alone, then those of their products that the log can tell apart."""
        products = [term for term in self._curved if is_curved and set(term) <= set(inputs)]
        return [*((i,) for i in inputs), *products]

    def preceded_by(self, history: Array) -> "Regressors":
        longer = copy.copy(self)
        longer.values, longer.rest, longer._at_map = np.hstack([history, self.values]), history[:, 0], {}
        return longer

    def at_map(self, i: int, delay: float, lag: float) -> Array:
        """An input as it reaches the map. Between two rows, a delay mixes them."""
        if (i, delay, lag) not in self._at_map:
            if len(self._at_map) * self.values.shape[1] > _CACHED_NUMBERS:
                self._at_map.clear()
            rows, whole = self.values.shape[1], math.floor(delay)
            late = np.concatenate([np.full(whole + 2, self.rest[i]), self.values[i]])[: rows + 2]
            late = late[1:] + (delay - whole) * (late[:-1] - late[1:]) if delay > whole else late[1:]
            self._at_map[i, delay, lag] = lagged(late, lag)[1:]
        return self._at_map[i, delay, lag]

    def column(self, term: Term, dynamics: Dynamics) -> Array:
        return lagged(self._product(term, dynamics), dynamics[OUTPUT_LAG])

    def output(self, terms: Sequence[Term], coefficients: Array, dynamics: Dynamics) -> Array:
        # Each input times all that it multiplies, which takes fewer passes than term by term.
        factors: dict[int, Array | float] = {}
        for (first, *others), coefficient in zip(terms, coefficients.tolist(), strict=False):
            part = coefficient * self._product(tuple(others), dynamics) if others else coefficient
            factors[first] = factors[first] + part if first in factors else part
        total = np.zeros(self.values.shape[1])
        for i, factor in factors.items():
            total += factor * self._product((i,), dynamics)
        return lagged(total, dynamics[OUTPUT_LAG])

    def _product(self, term: Term, dynamics: Dynamics) -> Array:
        first, *others = [self.at_map(i, dynamics["delay", i], dynamics["lag", i]) for i in term]
        return first * others[0] if others else first

    def _identifiable_terms(self) -> list[Term]:
        """After one step in each of two inputs, their product is just the later step."""
        x = self.values[:, :: self.values.shape[1] // 50_000 | 1]
        products = [
            (i, j)
            for i, j in combinations_with_replacement(range(len(x)), 2)
            if i != j or not self.excitations[i].has_two_levels
        ]
        if not any(each.steps for each in self.excitations):
            return list(products)
        kept: list[Term] = []
        for i, j in sorted(products, key=lambda term: term[0] != term[1]):
            known = np.array([np.ones(x.shape[1]), *x, *(x[k] * x[m] for k, m in kept)])
            new = x[i] * x[j] - inverse_gram(known) @ (known @ (x[i] * x[j])) @ known
            if new.std() > 0.05:
                kept.append((i, j))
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
