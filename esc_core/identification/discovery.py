"""Finds each input's delay and lag: a scan of all delays proposes them, and whole fits decide."""

from collections.abc import Sequence

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.estimation.lags import lag_bank
from esc_core.identification.fitter import Fit, Fitter
from esc_core.identification.model import OUTPUT_LAG, Dynamics, Inputs, Knob
from esc_core.identification.noise import fast_size_within
from esc_core.identification.outliers import noise_floor, spikes_in, wild_readings
from esc_core.identification.scan import CLEAR, Scan, Scanner, bridged

# Bounds the time and memory of one fit.
_MOST_NUMBERS = 6_000_000
# Up to this many rows, it is cheap to try several starts.
_SHORT_LOG = 4000
_STARTS = 3
#: By how much χ² must fall for one more lag to be believed. Chance does that about once in 1,000 logs.
WORTH_A_LAG = 10.0


class Discovery:
    """`fitter` and `fit` are the best so far."""

    def __init__(self, inputs: Inputs, y: Array, guessed: Mask) -> None:
        self.inputs, self._guessed = inputs, guessed
        self.y = y.copy()
        self.y[wild_readings(y)] = np.nan
        self.floor = noise_floor(self.y)
        self._variance = float(np.nanvar(self.y)) + self.floor
        self.fitter = Fitter(inputs, self.y, slice(0, fast_size_within(len(y))), self.floor)
        self.fit = self.fitter.solve(Dynamics())
        #: For each input, the scores of all its delays, given the other inputs.
        self.scans: dict[int, Scan] = {}

    def run(self) -> None:
        every = range(len(self.inputs.values))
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

    def _scanner(self, without: int | None = None, variances: Array | None = None) -> Scanner:
        return Scanner(
            self.inputs, self.unexplained(without)[self.fitter.rows.start :], self.floor, variances
        )

    def _add_some(self, missing: Sequence[int]) -> None:
        scanner, dynamics = self._scanner(), self.fit.dynamics
        if len(self.y) > _SHORT_LOG and (start := self._clear_at_once(scanner, missing)):
            self._take_best([dynamics.changed(start)])
            return
        scans = {i: scanner.scan(i, self._lags(i)) for i in missing}
        if max(scan.score for scan in scans.values()) < CLEAR and dynamics.inputs:
            scans = {i: scanner.scan(i, self._lags(i), self._partners(i)) for i in missing}
        best = max(scan.score for scan in scans.values())
        # One input's step explains another's response just as well, at a longer delay.
        i = min((i for i in missing if scans[i].score >= 0.9 * best), key=lambda i: scans[i].delay)
        starts = [dynamics.changed(_start(i, scans[i], delay)) for delay in self._peaks(i, scans[i])]
        if self.inputs.excitations[i].hold > len(self.y) / 100:
            # A slow response can hide in a noise model that was made with it in. An unweighted scan sees it.
            plain = self._scanner(variances=np.full(2, self._variance)).scan(i, self._lags(i))
            starts.append(dynamics.changed(_start(i, plain)))
        if self.inputs.least_delays[i]:
            # Feedback bends the scores towards short delays, so longer ones are tried too.
            longer = lag_bank(min(self.inputs.longest_delays[i], len(self.y) / 10))[4:]
            starts += [dynamics.changed({("delay", i): round(each), ("lag", i): each / 2}) for each in longer]
        self._take_best(starts)

    def _clear_at_once(self, scanner: Scanner, missing: Sequence[int]) -> dict[Knob, float]:
        """In a long log, most dithers stand out before any lag is tried, which saves most of the work."""
        start: dict[Knob, float] = {}
        for with_partners in (False, True)[: 1 + bool(self.fit.dynamics.inputs)]:
            for i in missing:
                partners = self._partners(i) if with_partners else []
                if (
                    not self.inputs.excitations[i].steps
                    and (scan := scanner.scan(i, [0], partners)).score > CLEAR
                ):
                    start |= _start(i, scanner.scan(i, self._lags(i), partners, around=scan.delay))
            if start:
                break
        return start

    def _lags(self, i: int) -> list[float]:
        excitation, rows = self.inputs.excitations[i], len(self.y)
        longest = rows if excitation.steps else min(rows / 4, 300 * excitation.hold)
        shortest = max(1, rows / 300 if excitation.steps else excitation.hold / 8)
        return [lag for lag in lag_bank(longest, 2.5 if rows <= _SHORT_LOG else 4) if not 0 < lag < shortest]

    def _partners(self, i: int) -> list[Array]:
        dynamics = self.fit.dynamics
        if self.inputs.excitations[i].steps:
            return []
        others = [j for j in dynamics.inputs if j != i and not self.inputs.excitations[j].steps]
        return [self.inputs.seen(j, dynamics["delay", j], dynamics["lag", j]) for j in others]

    def _peaks(self, i: int, scan: Scan) -> list[int]:
        """The best delay, and in a short log the next best that lie apart from it."""
        scores, peaks = scan.scores.copy(), [scan.delay]
        while len(peaks) < _STARTS and len(self.y) <= _SHORT_LOG:
            scores[scan.hill(peaks[-1])] = 0
            if scores.max() < max(0.3 * scan.score, 15):
                break
            peaks.append(int(np.argmax(scores)))
        return [max(peak, self.inputs.least_delays[i]) for peak in peaks]

    def _take_best(self, starts: Sequence[Dynamics]) -> None:
        """Refines each start, and keeps the likeliest. All are judged on the same rows."""
        tried = []
        for start in starts:
            fitter = self._fitter_for(starts)
            # The first guess at the noise is what the plain fit leaves, lest the response be part of it.
            fitter.set_noise(np.where(np.isfinite(fitter.variances), self._variance, np.inf))
            fit = fitter.with_new_noise(fitter.with_new_noise(fitter.solve(start)))
            fit = settled(fitter, fit, free_knobs(start))
            tried.append((fitter.deviance(fit), fitter, fit))
        _, self.fitter, self.fit = min(tried, key=lambda each: each[0])
        if len(starts) > 1 and (fitter := self._fitter_for([self.fit.dynamics])).rows != self.fitter.rows:
            self.fitter, self.fit = fitter, fitter.with_new_noise(fitter.solve(self.fit.dynamics))
            self.fit = settled(fitter, self.fit, free_knobs(self.fit.dynamics))

    def _fitter_for(self, candidates: Sequence[Dynamics]) -> Fitter:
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
        fitter = Fitter(
            self.inputs, y if np.isfinite(y[stretch]).mean() > 0.3 else bridged(self.y), stretch, self.floor
        )
        fitter.has_transients = self.fitter.has_transients
        return fitter

    def _choose_lags(self) -> None:
        """A lag on each input that shows one, or a single lag after the map, whichever the log favours."""
        fitter, dynamics = self.fitter, self.fit.dynamics
        own = [("lag", i) for i in dynamics.inputs]
        lags = [dynamics[knob] + dynamics[OUTPUT_LAG] for knob in own]
        before = dynamics.changed({**dict(zip(own, lags, strict=True)), OUTPUT_LAG: 0})
        after = dynamics.changed({**dict.fromkeys(own, 0), OUTPUT_LAG: float(np.median(lags))})
        options = [fitter.refined(fitter.solve(before), [*dynamics.delays, *own])]
        if len(self.fit.terms) > 1:
            options.append(fitter.refined(fitter.solve(after), [*dynamics.delays, OUTPUT_LAG]))
        self.fit = min(
            options, key=lambda fit: fit.misfit + 4 * len(fit.dynamics.lags) + (fit is not options[0])
        )
        if not fitter.has_transients:
            # A step test begins at rest, unless the log shows that it does not.
            fitter.has_transients = True
            trial = fitter.refined(fitter.solve(self.fit.dynamics), free_knobs(self.fit.dynamics))
            fitter.has_transients = trial.misfit < self.fit.misfit - 1.5 * WORTH_A_LAG
            self.fit = trial if fitter.has_transients else self.fit
        self.fit = settled(fitter, self.fit, free_knobs(self.fit.dynamics))

    def _set_spikes_aside(self) -> None:
        rows = self.fitter.rows
        spikes = spikes_in(self.fitter.left_over(self.fit), self.inputs.hold, self.floor)
        if spikes.any():
            self.y[rows][spikes] = np.nan
            self._take_best([self.fit.dynamics])

    def _moved_elsewhere(self, i: int) -> bool:
        """Scans again, now that the noise and the other inputs are known, and tries any better delay."""
        dynamics, is_short = self.fit.dynamics, len(self.y) <= _SHORT_LOG
        scanner = self._scanner(i, self.fitter.variances)
        lags = [dynamics["lag", i] + dynamics[OUTPUT_LAG], *(self._lags(i) if is_short else [])]
        scan = scanner.scan(i, lags)
        if scan.score < CLEAR and (partners := self._partners(i)):
            scan = scanner.scan(i, lags, partners)
        self.scans[i] = scan
        if (
            abs(scan.delay - dynamics["delay", i]) <= 1
            or scan.score < scan.scores[round(dynamics["delay", i])] + 4
        ):
            return False
        start = _start(i, scan)
        self._take_best(
            [dynamics, dynamics.changed(start | ({("lag", i): 0} if dynamics[OUTPUT_LAG] else {}))]
        )
        return abs(self.fit.dynamics["delay", i] - dynamics["delay", i]) > 1


def free_knobs(dynamics: Dynamics) -> list[Knob]:
    lags = [OUTPUT_LAG] if dynamics[OUTPUT_LAG] else [("lag", i) for i in dynamics.inputs]
    return [*dynamics.delays, *lags]


def settled(fitter: Fitter, fit: Fit, knobs: Sequence[Knob]) -> Fit:
    """Fits the dynamics and the noise in turn, until they agree."""
    for _ in range(8):
        before = fitter.deviance(fit)
        fit = fitter.refined(fit, knobs, steps=6, enough=0.2)
        fit = fitter.with_new_noise(fit, knobs if fitter.length <= _SHORT_LOG else ())
        if fitter.deviance(fit) > before - 3 - 1e-3 * fitter.length:
            break
    return fit


def _start(i: int, scan: Scan, delay: int | None = None) -> dict[Knob, float]:
    delay = scan.delay if delay is None else delay
    return {("delay", i): delay, ("lag", i): float(scan.lags[delay])}
