"""Finds the lag at which each input's dither shows in the output.

On a slope, y follows the dither r_i. At a peak it follows r_i² and the products r_i·r_j instead, so every
lag is scored on all of these. What the inputs found so far explain is taken off y to look for the rest.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from esc_core.arrays import Array
from esc_core.identification.checks import Excitation, trend_rows
from esc_core.identification.fit import MapFitter
from esc_core.identification.series import Score, Whitener, delayed, moving_mean

# The chance of reporting a delay for an input that has no effect.
FALSE_ALARM = 1e-5
_ANCHORS = 6
_MOST_TRIED_LAGS = 60
# A lag this much less likely than the best, in log-likelihood, no longer counts.
_RULED_OUT = 12.0


@dataclass(frozen=True)
class Match:
    lag: int
    false_alarm: float  # the chance that noise alone scores this well at some lag
    uniqueness: float  # the probability that the true lag is within one held value of this one
    sharpness: float = 1.0  # the probability of this very lag among those

    @property
    def is_ambiguous(self) -> bool:
        return self.uniqueness < 0.99


def search(y: Array, inputs: Sequence[Excitation], fitter: MapFitter, longest: int) -> dict[int, Match]:
    """The inputs that show in y, by index, each with its lag of at most `longest` rows."""
    scanner = _Scanner(inputs, longest + 1)
    found: dict[int, Match] = {}
    while missing := [i for i in range(len(inputs)) if i not in found]:
        lags = lags_of(found)
        residual = scanner.levelled(fitter.residual(lags) if lags else y)
        own = scanner.own_scores(residual, missing)
        matches = _significant({i: scanner.best(i, own[i]) for i in missing})
        if not matches and lags:
            matches = scanner.with_partners(residual, own, lags)
        if not matches and len(missing) > 1:
            matches = scanner.in_pairs(residual, own)
        if not matches:
            return found
        found |= matches
    return _pinned(found, inputs, fitter, longest)


def lags_of(matches: Mapping[int, Match]) -> dict[int, int]:
    return {i: match.lag for i, match in matches.items()}


def _significant(matches: Mapping[int, Match]) -> dict[int, Match]:
    return {i: match for i, match in matches.items() if match.false_alarm < FALSE_ALARM}


class _Scanner:
    """Scores every lag of an input at once, on each way in which it can show."""

    def __init__(self, inputs: Sequence[Excitation], lags: int) -> None:
        self._lags = lags
        self._holds = [each.hold for each in inputs]
        self._hold = max(self._holds)
        self._trend = trend_rows(self._hold, len(inputs[0].dither))
        self._dithers = [each.dither / each.dither.std() for each in inputs]

    def levelled(self, y: Array) -> Array:
        """y without its trend and at an even strength, so that no transient or glitch drowns the rest."""
        fast = y - moving_mean(y, self._trend)
        fast /= np.abs(fast).max() or 1.0
        power = np.maximum(moving_mean(fast**2, 4 * self._trend), 0)
        return fast / np.sqrt(power + 0.1 * np.median(power) + 1e-12)

    def own_scores(self, residual: Array, inputs: Sequence[int]) -> dict[int, list[Score]]:
        whitener = Whitener(residual)
        scores = {}
        for i in inputs:
            r = self._dithers[i]
            square = r * r - np.mean(r**3) * r
            square -= moving_mean(square, self._trend)
            scores[i] = [Score(whitener, cause, self._lags, self._hold) for cause in (r, square)]
        return scores

    def with_partners(
        self, residual: Array, own: Mapping[int, list[Score]], lags: Mapping[int, int], tries: int = 1
    ) -> dict[int, Match]:
        """The inputs that show once their products with inputs of known lag are counted too."""
        scores = {i: list(parts) for i, parts in own.items()}
        for j, lag in lags.items():
            whitener = Whitener(residual * delayed(self._dithers[j], lag, 0.0))
            for i, parts in scores.items():
                parts.append(Score(whitener, self._dithers[i], self._lags, self._hold))
        return _significant({i: self.best(i, parts, tries) for i, parts in scores.items()})

    def in_pairs(self, residual: Array, own: Mapping[int, list[Score]]) -> dict[int, Match]:
        """When no input shows alone, suppose each of the likeliest lags in turn and look for a partner."""
        totals = {i: np.sum([part.by_lag for part in parts], axis=0) for i, parts in own.items()}
        for _ in range(_ANCHORS):
            j = max(totals, key=lambda i: totals[i].max())
            lag = int(np.argmax(totals[j]))
            totals[j][self._near(j, lag)] = 0
            others = {i: parts for i, parts in own.items() if i != j}
            if matches := self.with_partners(residual, others, {j: lag}, _ANCHORS):
                return matches
        return {}

    def best(self, i: int, scores: Sequence[Score], tries: int = 1) -> Match:
        total = np.sum([score.by_lag for score in scores], axis=0)
        lag = int(np.argmax(total))
        likelihood = np.exp((total - total[lag]) / 2)
        evidence = sum(score.careful(lag) for score in scores)
        false_alarm = min(1.0, tries * self._lags * _chi_squared_tail(evidence, len(scores)))
        return Match(lag, false_alarm, float(likelihood[self._near(i, lag)].sum() / likelihood.sum()))

    def _near(self, i: int, lag: int) -> slice:
        return slice(max(lag - self._holds[i] + 1, 0), lag + self._holds[i])


def _chi_squared_tail(value: float, freedoms: int) -> float:
    """Exact for an even number of degrees of freedom, and an upper bound for an odd one."""
    half = value / 2
    return math.exp(-half) * sum(half**k / math.factorial(k) for k in range((freedoms + 1) // 2))


def _pinned(
    found: dict[int, Match], inputs: Sequence[Excitation], fitter: MapFitter, longest: int
) -> dict[int, Match]:
    """A held dither scores almost as well beside its true lag, so those lags are compared by whole fits."""
    held = [i for i in found if inputs[i].hold > 1]
    lags, shares = lags_of(found), dict.fromkeys(found, 1.0)
    for _ in range(2):
        before = dict(lags)
        for i in held:
            lags[i], shares[i] = _likeliest(fitter, lags, i, inputs[i].hold, longest)
        if lags == before:
            break
    return {i: replace(found[i], lag=lags[i], sharpness=shares[i]) for i in sorted(found)}


def _likeliest(fitter: MapFitter, lags: dict[int, int], i: int, hold: int, longest: int) -> tuple[int, float]:
    """Input i's best-fitting lag near its present one, and that lag's share of the likelihood."""
    first = fitter.first_row(lags, margin=hold)
    misfit: dict[int, float] = {}

    def best_with(*candidates: int) -> int:
        for lag in candidates:
            if lag not in misfit and 0 <= lag <= longest:
                residual = fitter.residual({**lags, i: lag}, first)
                misfit[lag] = len(residual) / 2 * math.log(residual @ residual + 1e-300)
        return min(misfit, key=misfit.__getitem__)

    best = best_with(lags[i])
    step = max(hold // 4, 1) if best_with(best - 1, best + 1) != best else 0
    while step:
        nearer = best_with(best - step, best + step)
        step, best = (step // 2 if nearer == best or len(misfit) > _MOST_TRIED_LAGS else step), nearer
    for direction in (-1, 1):
        lag = best
        while lag in misfit and misfit[lag] < misfit[best] + _RULED_OUT and len(misfit) < _MOST_TRIED_LAGS:
            lag += direction
            best = best_with(lag)
    return best, 1 / sum(math.exp(misfit[best] - value) for value in misfit.values())
