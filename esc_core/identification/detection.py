"""Finds each input's response in a log, or the reason why the log cannot tell."""

from collections.abc import Mapping, Sequence

import numpy as np

from esc_core.errors import InputError
from esc_core.identification.adequacy import two_lags
from esc_core.identification.correlation import interpolated
from esc_core.identification.excitation import Excitation, excitations
from esc_core.identification.feedback import granger_caused, is_computed_from
from esc_core.identification.model import Regressors
from esc_core.identification.periodicity import Repeat, begins_at_rest, periodic, refuse_collinear, repeat_of
from esc_core.identification.samples import Samples
from esc_core.identification.search import ModelSearch
from esc_core.identification.uncertainty import insignificant


def detected(samples: Samples, longest: int) -> ModelSearch:
    """No delay is longer than `longest` rows."""
    moves = excitations(samples)
    repeats = _repeats(moves, longest, threshold=0.9)
    if any(repeat.rows < 3 for repeat in repeats.values()):
        raise periodic(samples, repeats)
    limits = [min(longest, _reach(samples, each, repeats.get(i))) for i, each in enumerate(moves)]
    refuse_collinear(samples, moves, max(limits), threshold=0.9)
    found, missing = _searched(samples, Regressors(samples.theta, moves, [0] * len(moves), limits))
    if any(least := _least_delays(samples, found, missing)):
        found, missing = _searched(samples, Regressors(samples.theta, moves, least, limits))
    _refuse_a_controller(samples, found, missing)
    if repeats and (missing or not begins_at_rest(found.regression, found.fit, repeats)):
        raise periodic(samples, repeats)
    # A dither that is only partly periodic may serve, but is the likeliest cause when it does not.
    if not repeats and (missing or any(correlogram.has_rival for correlogram in found.correlograms.values())):
        if repeats := _repeats(moves, longest, threshold=0.5):
            raise periodic(samples, repeats)
        refuse_collinear(samples, moves, max(limits), threshold=0.5)
    if missing:
        raise not_found(samples, found, missing)
    return found


def _reach(samples: Samples, excitation: Excitation, repeat: Repeat | None) -> int:
    """The longest delay at which enough of an input comes back within the log, for every term of the fit."""
    n, rows = samples.theta.shape
    needed = max(20, rows // 10) if excitation.steps else min(rows // 2, excitation.hold * 20 * (n + 3))
    return min(rows - needed, repeat.rows - 1 if repeat else rows)


def _least_delays(samples: Samples, found: ModelSearch, missing: Sequence[int]) -> list[int]:
    """A controller answers y within the row, which must not pass for y answering the controller."""
    y = interpolated(found.y)
    modelled, least = y - interpolated(found.unexplained()), [0] * len(samples.theta)
    for i, values in enumerate(samples.theta):
        if found.inputs.longest_delays[i] and (i in missing or found.fit.dynamics["delay", i] < 1):
            least[i] = int(granger_caused(values, y, modelled))
    return least


def _refuse_a_controller(samples: Samples, found: ModelSearch, missing: Sequence[int]) -> None:
    y = interpolated(found.y)
    # Were the plant itself an exact rule, the fit would have left nothing over.
    if np.nanstd(found.regression.residuals(found.fit)) < 0.01 * y.std():
        return
    for i, values in enumerate(samples.theta):
        if i not in missing and found.fit.dynamics["delay", i] < 1 and is_computed_from(values, y):
            raise InputError(
                f"The input {samples.name(i)} is computed from {samples.name(None)} alone, as by a "
                "controller at a fixed setpoint, so the log shows the controller and not the plant. Step "
                "the setpoint, or add a dither."
            )


def _searched(samples: Samples, inputs: Regressors) -> tuple[ModelSearch, list[int]]:
    """The best fit, and the inputs whose part in it may be chance."""
    found = ModelSearch(inputs, samples.y, samples.guessed)
    found.run()
    missing = insignificant(found.regression, found.fit)
    if missing and found.fit.dynamics.lags and any(inputs.excitations[i].steps for i in missing):
        # Beside one lag, a rounded response to a step looks no better than drift.
        missing = [i for i in insignificant(*two_lags(found.regression, found.fit.dynamics)) if i in missing]
    return found, missing


def _repeats(moves: Sequence[Excitation], longest: int, threshold: float) -> Mapping[int, Repeat]:
    return {i: repeat for i, each in enumerate(moves) if (repeat := repeat_of(each, longest, threshold))}


def not_found(samples: Samples, found: ModelSearch, missing: Sequence[int]) -> InputError:
    inputs = found.inputs
    longest = max(inputs.longest_delays[i] for i in missing)
    message = (
        f"The log cannot tell the delay of {', '.join(map(samples.name, missing))}: no response stands out "
        f"from the noise and drift of {samples.name(None)} at any delay up to {samples.span(longest, 6)}. "
        "The log may be too short for the delay or the noise, the input's moves too small or too few, or "
        "the input without effect."
    )
    if any(inputs.least_delays[i] for i in missing):
        message += " The input follows the output, as under a controller: step the setpoint, or add a dither."
    elif any(inputs.excitations[i].hold == 1 for i in missing):
        message += (
            " Or its rows are coarser than the dither and the delay falls between two of them: log every "
            "sample (run.record_every = 1)."
        )
    dynamics = found.fit.dynamics
    seen = [
        f"{samples.name(i)} at {samples.span(round(dynamics['delay', i]), 10)}"
        for i in dynamics.inputs
        if i not in missing
    ]
    return InputError(f"{message} It does show {', '.join(seen)}." if seen else message)
