"""Inputs that are periodic or copy each other, so that more than one model fits."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.identification.correlation import interpolated
from esc_core.identification.dynamics import OUTPUT_LAG
from esc_core.identification.excitation import Excitation
from esc_core.identification.noise import Whitener, fast_size
from esc_core.identification.regression import ModelFit, Regression
from esc_core.identification.samples import Samples

_COMPARED_ROWS = 2**16


class Repeat(NamedTuple):
    rows: int
    sign: float  # −1 if the input mirrors itself


def repeat_of(excitation: Excitation, longest: int, threshold: float) -> Repeat | None:
    """The first shift at which an input's autocorrelation, having fallen, is back above `threshold`."""
    if excitation.steps:
        return None
    part = excitation.dither[-max(_COMPARED_ROWS, 256 * excitation.hold) :]
    limit = _limit(len(part), longest, excitation.hold, threshold)
    correlation = _correlation(part, part, len(limit))
    is_repeat = (np.abs(correlation) > limit) & np.logical_or.accumulate(correlation < 0.3)
    if not is_repeat.any():
        return None
    rows = int(np.argmax(is_repeat))
    while rows + 1 < len(limit) and abs(correlation[rows + 1]) > abs(correlation[rows]) + 1e-6:
        rows += 1
    return Repeat(rows, float(np.sign(correlation[rows])))


def begins_at_rest(regression: Regression, fit: ModelFit, repeats: Mapping[int, Repeat]) -> bool:
    """Whether the first rows show the repeating inputs starting up, which singles out the true delay."""
    inputs, dynamics, rows = regression.inputs, fit.dynamics, len(regression.y)
    opening = max(
        round(dynamics["delay", i] + 3 * (dynamics["lag", i] + dynamics[OUTPUT_LAG])) for i in repeats
    )
    lead = min(2 * opening + 1, rows)
    judged = min(opening + min(repeat.rows for repeat in repeats.values()), rows)

    def chi2(before: Callable[[int], Array | float]) -> float:
        history = np.tile(inputs.rest[:, None], lead)
        for i in repeats:
            history[i] = before(i)
        residual = (
            regression.y
            - inputs.with_values(np.hstack([history, inputs.values])).output(
                fit.terms, fit.coefficients, dynamics
            )[lead:]
        )
        return float(np.sum(Whitener(regression.variances)(interpolated(residual)[None])[0, :judged] ** 2))

    def repeated(i: int) -> Array:
        turns, places = np.divmod(np.arange(-lead, 0), repeats[i].rows)
        return inputs.values[i, places] * repeats[i].sign ** turns

    # People start a test from its first level, or from the middle of its levels.
    at_rest = min(chi2(lambda i: inputs.values[i, 0]), chi2(lambda i: 0.0))
    return at_rest < min(chi2(repeated) - 25, 2 * judged + 25)


def periodic(samples: Samples, repeats: Mapping[int, Repeat]) -> InputError:
    i, repeat = min(repeats.items(), key=lambda item: item[1].rows)
    span = samples.span(repeat.rows)
    return InputError(
        f"The input {samples.name(i)} has a periodic dither: it repeats or mirrors itself after about "
        f"{span}, so delays that far apart look the same. If the delay is surely under {span}, say so "
        "(--max-delay). Otherwise log it from rest, or with a random dither."
    )


def refuse_collinear(samples: Samples, inputs: Sequence[Excitation], longest: int, threshold: float) -> None:
    """Refuse two inputs of which one is a copy of the other. Steps at different times are not copies."""
    for i, one in enumerate(inputs):
        for j, other in enumerate(inputs[:i]):
            hold = max(one.hold, other.hold)
            a, b = (each.dither[-max(_COMPARED_ROWS, 256 * hold) :] for each in (one, other))
            if one.steps or other.steps:
                are_collinear = abs(_correlation(np.diff(a), np.diff(b), 1)[0]) > 0.98
            else:
                limit = _limit(len(a), longest, hold, threshold)
                are_collinear = any(
                    np.any(np.abs(_correlation(*pair, len(limit))) > limit) for pair in ((a, b), (b, a))
                )
            if are_collinear:
                raise InputError(
                    f"The inputs {samples.name(j)} and {samples.name(i)} move together, so their delays "
                    "cannot be told apart. Move them at different times, or give each a random dither of "
                    "its own."
                )


def refuse_copied_disturbances(samples: Samples) -> None:
    """Refuse an input that follows a measured disturbance alone, as under feed-forward control."""
    for i, k in product(range(samples.n), range(samples.n, len(samples.theta))):
        if abs(np.corrcoef(samples.theta[i], samples.theta[k])[0, 1]) > 0.999:
            raise InputError(
                f"The input {samples.name(i)} and the disturbance {samples.name(k)} move together, so their "
                "effects cannot be told apart. Step the input as well, or add a dither."
            )


def _limit(rows: int, longest: int, hold: int, threshold: float) -> Array:
    """The threshold at each shift. It rises as the overlap shrinks, since few values correlate by chance."""
    return np.clip(5 * np.sqrt(hold / (rows - np.arange(min(longest, 2 * rows // 3) + 1))), threshold, 0.98)


def _correlation(later: Array, earlier: Array, shifts: int) -> Array:
    """The correlation coefficient over the overlap at each shift."""
    size = fast_size(len(later) + shifts)
    products = np.fft.irfft(np.fft.rfft(later, size) * np.fft.rfft(earlier, size).conj(), size)[:shifts]
    energies = np.cumsum(later[::-1] ** 2)[::-1][:shifts] * np.cumsum(earlier**2)[::-1][:shifts]
    return products / np.sqrt(energies + 1e-6 * energies[0] + 1e-300)
