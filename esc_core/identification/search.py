"""Finds each input's delay and lag: cross-correlation proposes them, and least squares decides."""

from collections.abc import Iterable, Sequence

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.estimation.lags import lag_bank
from esc_core.identification.correlation import CLEAR_SCORE, Correlator, Correlogram, interpolated
from esc_core.identification.dynamics import OUTPUT_LAG, Dynamics, Unknown
from esc_core.identification.feedback import granger_caused
from esc_core.identification.model import Regressors
from esc_core.identification.noise import fast_size_within
from esc_core.identification.outliers import fault_codes, noise_floor, spikes_in
from esc_core.identification.regression import SHORT_LOG, Regression

# Bounds the time and memory of one fit.
_MOST_NUMBERS = 6_000_000
_STARTS = 3
#: By how much χ² must fall for one more lag to be believed. Chance does that about once in 1,000 logs.
LAG_THRESHOLD = 10.0


class ModelSearch:
    """`regression` and `fit` are the best so far."""

    def __init__(self, inputs: Regressors, y: Array, guessed: Mask) -> None:
        self.inputs, self._guessed = inputs, guessed
        self.y = y.copy()
        self.y[fault_codes(y)] = np.nan
        self.floor = noise_floor(self.y)
        self._variance = float(np.nanvar(self.y)) + self.floor
        self.regression = Regression(inputs, self.y, slice(0, fast_size_within(len(y))), self.floor)
        self.fit = self.regression.solve(Dynamics())
        #: For each input, the scores of all its delays, given the other inputs.
        self.correlograms: dict[int, Correlogram] = {}

    def run(self) -> None:
        every = range(len(self.inputs.values))
        # A measured disturbance is taken to act at once, until the inputs are known.
        if disturbances := every[self.inputs.n :]:
            self._take_best([Dynamics({(kind, i): 0 for i in disturbances for kind in ("delay", "lag")})])
        while missing := [i for i in every if i not in self.fit.dynamics.inputs]:
            self._add_some(missing)
        self._choose_lags()
        self._set_spikes_aside()
        for _ in range(2):
            if not [i for i in every if self._moved_elsewhere(i)]:
                break
            self._choose_lags()

    def unexplained(self, without: int | None = None) -> Array:
        """y less what the inputs explain, in every row of the log."""
        kept = [without not in term for term in self.fit.terms]
        coefficients = self.fit.coefficients[: len(kept)] * kept
        return self.y - self.inputs.output(self.fit.terms, coefficients, self.fit.dynamics)

    def fed_back(self, candidates: Iterable[int]) -> list[int]:
        """Those of these inputs that follow y, as under a controller."""
        y = interpolated(self.y)
        modelled = y - interpolated(self.unexplained())
        return [i for i in candidates if granger_caused(self.inputs.values[i], y, modelled)]

    def _correlator(self, without: int | None = None, variances: Array | None = None) -> Correlator:
        return Correlator(
            self.inputs, self.unexplained(without)[self.regression.rows.start :], self.floor, variances
        )

    def _add_some(self, missing: Sequence[int]) -> None:
        correlator, dynamics = self._correlator(), self.fit.dynamics
        if len(self.y) > SHORT_LOG and (start := self._clear_at_once(correlator, missing)):
            self._take_best([dynamics.changed(start)])
            return
        correlograms = {i: correlator.correlogram(i, self._lags(i)) for i in missing}
        if max(correlogram.score for correlogram in correlograms.values()) < CLEAR_SCORE and dynamics.inputs:
            correlograms = {i: correlator.correlogram(i, self._lags(i), self._partners(i)) for i in missing}
        best = max(correlogram.score for correlogram in correlograms.values())
        # One input's step explains another's response just as well, at a longer delay.
        i = min(
            (i for i in missing if correlograms[i].score >= 0.9 * best), key=lambda i: correlograms[i].delay
        )
        starts = [
            dynamics.changed(_start(i, correlograms[i], delay)) for delay in self._peaks(i, correlograms[i])
        ]
        if self.inputs.excitations[i].hold > len(self.y) / 100:
            # A slow response can hide in a noise model that was made with it in. Unweighted, it shows.
            plain = self._correlator(variances=np.full(2, self._variance)).correlogram(i, self._lags(i))
            starts.append(dynamics.changed(_start(i, plain)))
        if self.inputs.excitations[i].steps > 1 and len(self.inputs.values) == 1:
            # After a step across a peak, y bulges if the lag comes first, and else does not move at all.
            lagging = [start for start in starts if start["lag", i]]
            starts += [start.changed({("lag", i): 0, OUTPUT_LAG: start["lag", i]}) for start in lagging]
        if self.inputs.least_delays[i]:
            # Feedback bends the scores towards short delays, so longer ones are tried too.
            longer = lag_bank(min(self.inputs.longest_delays[i], len(self.y) / 10))[4:]
            starts += [dynamics.changed({("delay", i): round(each), ("lag", i): each / 2}) for each in longer]
        self._take_best(starts)

    def _clear_at_once(self, correlator: Correlator, missing: Sequence[int]) -> dict[Unknown, float]:
        """In a long log, most dithers stand out before any lag is tried, which saves most of the work."""
        start: dict[Unknown, float] = {}
        for with_partners in (False, True)[: 1 + bool(self.fit.dynamics.inputs)]:
            for i in missing:
                partners = self._partners(i) if with_partners else []
                if (
                    not self.inputs.excitations[i].steps
                    and (correlogram := correlator.correlogram(i, [0], partners)).score > CLEAR_SCORE
                ):
                    start |= _start(
                        i, correlator.correlogram(i, self._lags(i), partners, around=correlogram.delay)
                    )
            if start:
                break
        return start

    def _lags(self, i: int) -> list[float]:
        excitation, rows = self.inputs.excitations[i], len(self.y)
        longest = rows if excitation.steps else min(rows / 4, 300 * excitation.hold)
        shortest = max(1, rows / 300 if excitation.steps else excitation.hold / 8)
        return [lag for lag in lag_bank(longest, 2.5 if rows <= SHORT_LOG else 4) if not 0 < lag < shortest]

    def _partners(self, i: int) -> list[Array]:
        dynamics = self.fit.dynamics
        if self.inputs.excitations[i].steps:
            return []
        others = [j for j in dynamics.inputs if j != i and not self.inputs.excitations[j].steps]
        return [self.inputs.at_map(j, dynamics["delay", j], dynamics.filter(j)) for j in others]

    def _peaks(self, i: int, correlogram: Correlogram) -> list[int]:
        """The best delay, and in a short log the next best that lie apart from it."""
        scores, peaks = correlogram.scores.copy(), [correlogram.delay]
        while len(peaks) < _STARTS and len(self.y) <= SHORT_LOG:
            scores[correlogram.peak_span(peaks[-1])] = 0
            if scores.max() < max(0.3 * correlogram.score, 15):
                break
            peaks.append(int(np.argmax(scores)))
        return [max(peak, self.inputs.least_delays[i]) for peak in peaks]

    def _take_best(self, starts: Sequence[Dynamics]) -> None:
        """Refines each start, and keeps the likeliest. All are judged on the same rows."""
        tried = []
        for start in starts:
            regression = self._regression_for(starts)
            regression.assume_white_noise()
            fit = regression.with_new_noise(regression.with_new_noise(regression.solve(start)))
            fit = regression.reweighted(fit, start.free)
            tried.append((regression.deviance(fit), regression, fit))
        _, self.regression, self.fit = min(tried, key=lambda each: each[0])
        if (
            len(starts) > 1
            and (regression := self._regression_for([self.fit.dynamics])).rows != self.regression.rows
        ):
            self.regression, self.fit = (
                regression,
                regression.with_new_noise(regression.solve(self.fit.dynamics)),
            )
            self.fit = regression.reweighted(self.fit, self.fit.dynamics.free)

    def _regression_for(self, candidates: Sequence[Dynamics]) -> Regression:
        """It leaves out the rows that answer an input from before the log, or from a gap in it."""
        rows, first, y = len(self.y), 0, self.y.copy()
        for dynamics in candidates:
            for i in dynamics.inputs:
                delay, excitation = round(dynamics["delay", i]), self.inputs.excitations[i]
                y[delay:][self._guessed[i, : rows - delay]] = np.nan
                if not excitation.steps:
                    first = max(first, delay + 1 + min(excitation.hold, (rows - delay) // 20))
        terms = len(self.inputs.terms(candidates[0].inputs))
        if first:
            first = rows - fast_size_within(min(rows - first, _MOST_NUMBERS // (terms + 3)))
        stretch = slice(first, rows if first else fast_size_within(rows))
        regression = Regression(
            self.inputs,
            y if np.isfinite(y[stretch]).mean() > 0.3 else interpolated(self.y),
            stretch,
            self.floor,
        )
        regression.starts_unsettled = self.regression.starts_unsettled
        return regression

    def _choose_lags(self) -> None:
        """A lag on each input that shows one, or a single lag after the map, whichever the log favours."""
        regression, dynamics = self.regression, self.fit.dynamics
        own = [("lag", i) for i in dynamics.inputs]
        lags = [dynamics[unknown] + dynamics[OUTPUT_LAG] for unknown in own]
        before = dynamics.changed({**dict(zip(own, lags, strict=True)), OUTPUT_LAG: 0})
        after = dynamics.changed({**dict.fromkeys(own, 0), OUTPUT_LAG: float(np.median(lags))})
        options = [regression.refined(regression.solve(before), [*dynamics.delays, *own])]
        if len(self.fit.terms) > 1:
            options.append(regression.refined(regression.solve(after), [*dynamics.delays, OUTPUT_LAG]))
        self.fit = min(
            options, key=lambda fit: fit.chi2 + 4 * len(fit.dynamics.lags) + (fit is not options[0])
        )
        if not regression.starts_unsettled:
            # A step test begins at rest, unless the log shows that it does not.
            regression.starts_unsettled = True
            trial = regression.refined(regression.solve(self.fit.dynamics), self.fit.dynamics.free)
            regression.starts_unsettled = trial.chi2 < self.fit.chi2 - 1.5 * LAG_THRESHOLD
            self.fit = trial if regression.starts_unsettled else self.fit
        self.fit = regression.reweighted(self.fit, self.fit.dynamics.free)

    def _set_spikes_aside(self) -> None:
        rows = self.regression.rows
        spikes = spikes_in(self.regression.residuals(self.fit), self.inputs.hold, self.floor)
        if spikes.any():
            self.y[rows][spikes] = np.nan
            self._take_best([self.fit.dynamics])

    def _moved_elsewhere(self, i: int) -> bool:
        """Correlates again, now that the noise and the other inputs are known, and tries any better delay."""
        dynamics, is_short = self.fit.dynamics, len(self.y) <= SHORT_LOG
        correlator = self._correlator(i, self.regression.variances)
        lags = [dynamics["lag", i] + dynamics[OUTPUT_LAG], *(self._lags(i) if is_short else [])]
        correlogram = correlator.correlogram(i, lags)
        if correlogram.score < CLEAR_SCORE and (partners := self._partners(i)):
            correlogram = correlator.correlogram(i, lags, partners)
        self.correlograms[i] = correlogram
        if (
            abs(correlogram.delay - dynamics["delay", i]) <= 1
            or correlogram.score < correlogram.scores[round(dynamics["delay", i])] + 4
        ):
            return False
        start = _start(i, correlogram)
        self._take_best(
            [dynamics, dynamics.changed(start | ({("lag", i): 0} if dynamics[OUTPUT_LAG] else {}))]
        )
        return abs(self.fit.dynamics["delay", i] - dynamics["delay", i]) > 1


def _start(i: int, correlogram: Correlogram, delay: int | None = None) -> dict[Unknown, float]:
    delay = correlogram.delay if delay is None else delay
    return {("delay", i): delay, ("lag", i): float(correlogram.lags[delay])}
