"""Finds each input's response in a log, or the reason why the log cannot tell."""

import copy
from collections.abc import Mapping, Sequence

import numpy as np

from esc_core.errors import InputError
from esc_core.estimation.lags import lag_bank
from esc_core.identification.correlation import interpolated
from esc_core.identification.dynamics import Dynamics
from esc_core.identification.excitation import Excitation, excitations
from esc_core.identification.feedback import is_computed_from
from esc_core.identification.model import Regressors
from esc_core.identification.periodicity import (
    Repeat,
    begins_at_rest,
    periodic,
    refuse_collinear,
    refuse_copied_disturbances,
    repeat_of,
)
from esc_core.identification.samples import Samples
from esc_core.identification.search import ModelSearch
from esc_core.identification.selection import ModelSelection
from esc_core.identification.structures import moves_seldom
from esc_core.identification.uncertainty import insignificant

# By how much a delay must fit better, if the log would end before its last step had been answered.
_ODDS_OF_UNSEEN_STEPS = 25.0


def detected(samples: Samples, longest: int) -> ModelSearch:
    """No delay is longer than `longest` rows."""
    every, n = excitations(samples), samples.n
    moves = every[:n]
    repeats = _repeats(moves, longest, threshold=0.9)
    if any(repeat.rows < 3 for repeat in repeats.values()):
        raise periodic(samples, repeats)
    limits = [min(longest, _reach(samples, each, repeats.get(i))) for i, each in enumerate(moves)]
    refuse_collinear(samples, moves, max(limits), threshold=0.9)
    refuse_copied_disturbances(samples)
    # A disturbance may be smooth and periodic, as the weather is, so only short delays are tried for it.
    reaches = limits + [len(samples.y) // 20] * len(samples.disturbances)
    found, missing = _searched(samples, Regressors(samples.theta, n, every, [0] * len(every), reaches))
    if (shorter := _reaches_that_see_every_step(samples, found)) != reaches:
        # Where the map is level between two levels, one step's response can be put down to an earlier step.
        other, lacking = _searched(samples, Regressors(samples.theta, n, every, [0] * len(every), shorter))
        if not lacking and (missing or _deviance(other) < _deviance(found) + _ODDS_OF_UNSEEN_STEPS):
            found, missing, reaches = other, lacking, shorter
    if any(least := _least_delays(samples, found, missing)):
        found, missing = _searched(samples, Regressors(samples.theta, n, every, least, reaches))
    _refuse_a_controller(samples, found, missing)
    if repeats and (missing or not begins_at_rest(found.regression, found.fit, repeats)):
        raise periodic(samples, repeats)
    # A dither that is only partly periodic may serve, but is the likeliest cause when it does not.
    if not repeats and (missing or any(found.correlograms[i].has_rival for i in range(n))):
        if repeats := _repeats(moves, longest, threshold=0.5):
            raise periodic(samples, repeats)
        refuse_collinear(samples, moves, max(limits), threshold=0.5)
    if missing and not take_closest_curve(found):
        raise not_found(samples, found, missing)
    return found


def _reach(samples: Samples, excitation: Excitation, repeat: Repeat | None) -> int:
    """The longest delay at which enough of an input comes back within the log, for every term of the fit."""
    n, rows = samples.n, len(samples.y)
    needed = max(20, rows // 10) if excitation.steps else min(rows // 2, excitation.hold * 20 * (n + 3))
    return min(rows - needed, repeat.rows - 1 if repeat else rows)


def _reaches_that_see_every_step(samples: Samples, found: ModelSearch) -> list[int]:
    """The longest delays, cut short for each input whose fitted delay puts a step's response past the end."""
    reaches = list(found.inputs.longest_delays)
    for i, excitation in enumerate(found.inputs.excitations[: samples.n]):
        if excitation.hides_a_step(found.fit.dynamics["delay", i]):
            reaches[i] = excitation.last_rest - 1
    return reaches


def _deviance(found: ModelSearch) -> float:
    """Of the best model that the search leads to."""
    return ModelSelection(found.regression, found.fit, []).best.deviance


def _least_delays(samples: Samples, found: ModelSearch, missing: Sequence[int]) -> list[int]:
    """A controller answers y within the row, which must not pass for y answering the controller."""
    prompt = (i for i in range(samples.n) if i in missing or found.fit.dynamics["delay", i] < 1)
    fed_back = found.fed_back(i for i in prompt if found.inputs.longest_delays[i])
    return [int(i in fed_back) for i in range(len(samples.theta))]


def _refuse_a_controller(samples: Samples, found: ModelSearch, missing: Sequence[int]) -> None:
    y = interpolated(found.y)
    # Were the plant itself an exact rule, the fit would have left nothing over.
    if np.nanstd(found.regression.residuals(found.fit)) < 0.01 * y.std():
        return
    for i, values in enumerate(samples.theta[: samples.n]):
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
    if missing and moves_seldom(found.regression):
        # Beside one lag, a rounded or turning response to a few moves looks no better than drift.
        richer = ModelSelection(found.regression, found.fit, found.fed_back(missing)).best
        if richer.structure.has_chain or richer.structure.degree > 2:
            missing = [i for i in insignificant(richer.regression, richer.fit) if i in missing]
    return found, missing


def take_closest_curve(found: ModelSearch) -> bool:
    """Replaces the fit of a step test by two lags fitted without weights, if they follow nearly all of y.

    A slow, smooth answer to a few steps is no likelier as a response than as a slow disturbance. Rather than
    nothing, it is reported as unproven, and with the errors that such a disturbance would cause.
    """
    regression, rows = copy.copy(found.regression), len(found.y)
    if len(found.inputs.values) > 1 or found.inputs.excitations[0].steps < 2 or found.inputs.least_delays[0]:
        return False
    regression.is_unweighted, regression.degree, regression.starts_unsettled = True, 1, False
    regression.assume_white_noise()
    lags = lag_bank(rows / 4)[2:].tolist()
    starts = (Dynamics({("delay", 0): 0, ("lag", 0): lag, ("chain", 0): lag / 2}, {0: 1}) for lag in lags)
    fit = regression.with_new_noise(min(map(regression.solve, starts), key=lambda each: each.chi2))
    fit = regression.reweighted(fit, fit.dynamics.free)
    nothing = regression.solve(Dynamics())
    is_close = (
        np.nanvar(regression.residuals(fit)) < 0.05 * np.nanvar(found.y) and fit.chi2 < 0.25 * nothing.chi2
    )
    if not is_close or fit.dynamics.total_lag(0) > rows:
        return False
    found.regression, found.fit = regression, fit
    return True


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
        if i not in missing and i < samples.n
    ]
    return InputError(f"{message} It does show {', '.join(seen)}." if seen else message)
