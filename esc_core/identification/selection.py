"""Chooses the model's structure by stepwise search on an information criterion.

From a delay, one lag and a quadratic, it tries neighbouring structures and moves to the best, until none is
better. The structures that lose still count towards the errors, by their Akaike weights.
"""

import copy
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from esc_core.identification.local_map import shows_curvature
from esc_core.identification.regression import SHORT_LOG, ModelFit, Regression
from esc_core.identification.structures import (
    Form,
    Structure,
    grid_starts,
    is_affordable,
    moves_seldom,
    neighbours,
    warm_starts,
)
from esc_core.identification.uncertainty import Covariance

# What each parameter adds to the deviance in the criterion. Akaike's own is 2, and Schwarz's about 7.
_PENALTY = 3.0
# A chain, or a map beyond a quadratic, must win by this much more to be reported. A simple plant is then
# seldom called anything else.
_MARGIN = 12.0
# The part of that margin which it must also make up to be given an equal weight.
_PRIOR = 4.0
# The weight of the next degrees of a polynomial, whose change stands for the error of cutting it short.
_TRUNCATION_WEIGHT = 0.5
_MOST_ROUNDS = 14
# A start with this many times its origin's χ² is not worth refining.
_HOPELESS = 100
# A model that leaves less than this share of y's spread is not improved on.
_EXACT = 5e-4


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
        best = self.best
        for other in [
            *self._higher_degrees(),
            best.structure._replace(degree=max(best.structure.degree - 1, 2)),
        ]:
            if other not in self._candidates:
                self._try(other, best)

    @property
    def best(self) -> Candidate:
        return min(self._candidates.values(), key=lambda each: self._score(each, _MARGIN))

    @property
    def likeliest(self) -> Candidate:
        return min(self._candidates.values(), key=self._score)

    def plausible(self, prior: float = _PRIOR) -> list[tuple[Candidate, float]]:
        """The candidates that the log leaves open, each with its Akaike weight."""
        scores = np.array([self._score(each, prior) for each in self._candidates.values()])
        weights = np.exp((scores.min() - scores) / 2)
        weight = dict(zip(self._candidates, (weights / weights.sum()).tolist(), strict=True))
        higher = [each for each in self._higher_degrees() if each in weight]
        best = self.best.structure
        # Where the log has too few levels for higher powers, the last power kept stands for those left out.
        lower = [best._replace(degree=best.degree - 1)] if best.degree > 2 and len(higher) < 2 else []
        for other in (each for each in (*higher, *lower) if each in weight):
            weight[other] = max(weight[other], _TRUNCATION_WEIGHT)
        return [(self._candidates[structure], w) for structure, w in weight.items() if w > 0.01]

    def _higher_degrees(self) -> list[Structure]:
        """The next two beyond the best map's, if that is no quadratic, or is a curve through few levels."""
        best, regression, fit, _ = self.best
        inputs = regression.inputs
        if best.degree == 2 and not (
            any(each.steps for each in inputs.excitations[: inputs.n]) and shows_curvature(regression, fit)
        ):
            return []
        degrees = (best.degree + 1, best.degree + 2)
        return [
            best._replace(degree=k) for k in degrees if len(inputs.terms(fit.dynamics.inputs, k)[-1]) == k
        ]

    def _score(self, candidate: Candidate, margin: float = 0) -> float:
        departures = candidate.structure.has_chain + (candidate.structure.degree > 2)
        return candidate.deviance / self._inflation + _PENALTY * candidate.size + margin * departures

    def _search(self) -> None:
        current = self._first
        if self._tries_chains and not _is_exact(current):
            for structure in self._fresh_structures():
                self._try(structure, current, is_fresh=True)
            if self._score(self.likeliest) < self._score(current) - 10:
                current = self.likeliest
        for _ in range(_MOST_ROUNDS):
            self._inflation = (
                Covariance(current.regression, current.fit).inflation[: len(current.fit.terms)].mean()
            )
            if _is_exact(current):
                break
            for structure in neighbours(
                current.structure, current.regression, current.fit, self._tries_chains
            ):
                if current.deviance < self._origins.get(structure, np.inf) - 10 * self._inflation:
                    self._origins[structure] = current.deviance
                    self._try(structure, current)
            if self.likeliest is current:
                break
            current = self.likeliest

    def _fresh_structures(self) -> Iterator[Structure]:
        """The first fit may have caught only one part of the response, so these are tried from scratch."""
        first, regression, fit, deviance = self._first
        terms = regression.inputs.terms(fit.dynamics.inputs, 4)
        yield first._replace(form=Form.PER_TERM, order=2)
        if moves_seldom(regression):
            for is_after_map in (False, True)[: 1 + (len(terms) > 1)]:
                yield first._replace(is_after_map=is_after_map, order=1, degree=max(len(terms[-1]), 2))
        # A filter before a curved map is the one structure that no linear fit comes near.
        if len(terms) > 1 and min(each.deviance for each in self._candidates.values()) < deviance - 25:
            yield first._replace(is_after_map=False, form=Form.WEIGHTED, order=1)

    def _try(self, structure: Structure, origin: Candidate, is_fresh: bool = False) -> None:
        if not is_affordable(structure, origin.regression, len(origin.fit.terms)):
            return
        same_dynamics = structure._replace(
            degree=origin.structure.degree, starts_unsettled=origin.structure.starts_unsettled
        )
        if is_fresh:
            starts = list(grid_starts(structure, origin.regression, origin.fit.dynamics))
        elif same_dynamics == origin.structure:
            starts = [origin.fit.dynamics]
        else:
            starts = list(warm_starts(structure, origin.regression, origin.fit))
        regression = copy.copy(origin.regression)
        regression.degree, regression.starts_unsettled = structure.degree, structure.starts_unsettled
        fit = min(map(regression.solve, starts), key=lambda each: each.chi2)
        if not is_fresh and fit.chi2 > _HOPELESS * max(origin.fit.chi2, regression.length):
            return
        fit = regression.refined(fit, fit.dynamics.free, steps=5, enough=0.5)
        # A noise spectrum holds its own model's errors, so it is estimated anew unless the fits are alike.
        loss = (fit.chi2 - origin.fit.chi2) / self._inflation
        if 3 < loss < 100 or fit.chi2 < origin.fit.chi2 - 4:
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


def _is_exact(candidate: Candidate) -> bool:
    regression = candidate.regression
    spread = np.nanstd(regression.y[regression.rows])
    return bool(np.nanstd(regression.residuals(candidate.fit)) < _EXACT * spread)
