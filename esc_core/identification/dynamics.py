"""The dynamics that are fitted: a delay on each input, and a filter before or after the map.

A filter is a first-order lag, which a Laguerre chain of equal lags may follow. Time is in rows.
"""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from esc_core.arrays import Array
from esc_core.estimation.lags import lagged
from esc_core.estimation.laguerre import lag_chain

#: The place of the filter after the map. The place of an input's filter is that input's index.
OUTPUT = -1
#: A kind and a place. The kinds are "delay", "lag", "chain" (the lag of each stage), "weight 0", "weight 1"…
Unknown = tuple[str, int]
OUTPUT_LAG = ("lag", OUTPUT)


class Filter(NamedTuple):
    """Of unit gain. Without `weights`, it is the lag and the chain's stages in series."""

    lag: float = 0.0
    chain_lag: float = 0.0
    order: int = 0
    weights: tuple[float, ...] = ()  # of the chain's `transients`

    def __call__(self, signal: Array) -> Array:
        signal = lagged(signal, self.lag)
        if not self.order:
            return signal
        chain = lag_chain(signal, self.chain_lag, self.order)
        return chain[-1] + np.array(self.weights) @ transients(chain) if self.weights else chain[-1]


def transients(chain: Array) -> Array:
    """Mixtures of a chain's stages that settle at 0, so that adding them leaves the settled gain alone."""
    return _transient_basis(len(chain) - 1) @ chain


@cache
def _transient_basis(order: int) -> Array:
    """(1 − L)(2L − 1)^m for a stage L. Since 2L − 1 is nearly all-pass, these are nearly orthogonal."""
    basis = np.zeros((order, order + 1))
    for m in range(order):
        basis[m, : m + 2] = polynomial.polymul([1, -1], polynomial.polypow([-1, 2], m))
    return basis


@dataclass(frozen=True)
class Dynamics:
    """Of the inputs that have been found so far. A value that is left out is 0."""

    values: dict[Unknown, float] = field(default_factory=dict)
    #: The number of stages at each place that has a chain.
    orders: dict[int, int] = field(default_factory=dict)
    #: If true, the chains are no part of the filters. Each term of the map has transients of its own
    #: instead, and an immediate part, as where an input costs at once and pays late.
    is_per_term: bool = False

    def __getitem__(self, unknown: Unknown) -> float:
        return self.values.get(unknown, 0.0)

    def changed(self, changes: dict[Unknown, float]) -> "Dynamics":
        return replace(self, values=self.values | changes)

    def without(self, i: int) -> "Dynamics":
        values = {unknown: value for unknown, value in self.values.items() if unknown[1] != i}
        return replace(self, values=values, orders={k: m for k, m in self.orders.items() if k != i})

    def filter(self, place: int) -> Filter:
        order = 0 if self.is_per_term else self.orders.get(place, 0)
        if not order:
            return Filter(self["lag", place])
        weights = tuple(
            self[f"weight {m}", place] for m in range(order) if ("weight 0", place) in self.values
        )
        return Filter(self["lag", place], self["chain", place], order, weights)

    def has_chain(self, i: int) -> bool:
        """Whether the response to an input is more than a delay and one lag."""
        return i in self.orders or OUTPUT in self.orders

    def total_lag(self, i: int) -> float:
        """The sum of all time constants between an input and y."""
        return sum(self["lag", k] + self.orders.get(k, 0) * self["chain", k] for k in (i, OUTPUT))

    @property
    def inputs(self) -> list[int]:
        return sorted(i for kind, i in self.values if kind == "delay")

    @property
    def is_after_map(self) -> bool:
        return bool(self[OUTPUT_LAG]) or OUTPUT in self.orders

    @property
    def delays(self) -> list[Unknown]:
        return [("delay", i) for i in self.inputs]

    @property
    def lags(self) -> list[Unknown]:
        """Those that are not 0."""
        return sorted(unknown for unknown, value in self.values.items() if unknown[0] == "lag" and value > 0)

    @property
    def chains(self) -> list[Unknown]:
        """The chains' time constants and weights."""
        return sorted(unknown for unknown in self.values if unknown[0] not in ("delay", "lag"))

    @property
    def shape(self) -> list[Unknown]:
        """All that shapes the response once it has begun."""
        return [*self.lags, *self.chains]

    @property
    def free(self) -> list[Unknown]:
        """All that a search may vary, lags of 0 included."""
        places = [OUTPUT] if self.is_after_map else self.inputs
        return [*self.delays, *(("lag", place) for place in places), *self.chains]
