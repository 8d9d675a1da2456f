"""Each input's delay, and the local gradient and Hessian, from a log of θ and y."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.identification.checks import (
    Excitation,
    checked_log,
    excitations,
    refuse_repeats,
    sample_period,
)
from esc_core.identification.fit import MapFitter
from esc_core.identification.search import Match, lags_of, search
from esc_core.identification.start import starting_scenario
from esc_core.reading.log import Log, read_log
from esc_core.reading.text import quoted, read_file
from esc_core.scenario.model import Scenario
from esc_core.scenario.parameters import PARAMETERS
from esc_core.schema.values import read_finite, read_value, refuse

_SURE = 0.95


@dataclass(frozen=True, eq=False)
class Identification:
    """What a log shows. The gradient and Hessian hold at `point`; `*_error` are their standard errors."""

    inputs: tuple[str, ...]
    output: str
    rows: int
    dt: float
    delays: tuple[float, ...]
    delay_samples: tuple[int, ...]
    confidence: tuple[float, ...]  # the probability that each delay is right to the sample
    point: Array
    gradient: Array
    gradient_error: Array
    hessian: Array
    hessian_error: Array
    noise: float
    notes: tuple[str, ...]
    scenario: Scenario

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON, with None for what the log cannot show."""
        return {field.name: _plain(getattr(self, field.name)) for field in fields(self)}


def identify(
    log: Log | str | Path | tuple[Array, Array, Array],
    *,
    time: str | None = None,
    inputs: Sequence[str] | None = None,
    output: str | None = None,
    max_delay: float | str | None = None,
    goal: str | None = None,
) -> Identification:
    """Estimate the delays from a CSV file, whose columns may be chosen, or from arrays (time, θ, y).

    `goal` is "max" or "min" for the starting scenario; by default the curvature decides.
    Raises InputError, with the reason, when the log cannot tell.
    """
    goal = read_value(PARAMETERS["controller.goal"], goal, 1) if goal else None
    if isinstance(log, str | Path):
        log = read_log(read_file(log), time=time, inputs=inputs, output=output)
    log = checked_log(log if isinstance(log, Log) else Log(*log))
    dt, rows = sample_period(log.time), len(log.time)
    longest = _longest_lag(max_delay, dt, rows)
    dithers = excitations(log)
    refuse_repeats(log, dithers, dt, longest, alike=0.9)
    # Some dither values must come back within the log, for every term of the fit.
    longest = min(
        longest, rows - min(rows // 2, max(each.hold for each in dithers) * 20 * (len(dithers) + 3))
    )
    fitter = MapFitter(log.theta, log.y, dithers)
    matches = search(log.y, dithers, fitter, longest)
    if len(matches) < len(dithers) or any(match.is_ambiguous for match in matches.values()):
        # A dither that is only partly periodic may serve, but is the likeliest cause when it does not.
        refuse_repeats(log, dithers, dt, longest, alike=0.5)
    if len(matches) < len(dithers):
        raise _not_found(log, matches, dithers, dt, longest)
    lags = lags_of(matches)
    delays = tuple(float(f"{lag * dt:.12g}") for lag in lags.values())
    local = fitter.local_map(lags)
    scenario, remarks = starting_scenario(log, dt, delays, dithers, local, goal)
    smeared = fitter.smeared(lags, [each.hold for each in dithers])
    confidence = tuple(
        _confidence(match, i in smeared and dithers[i].hold > 1) for i, match in matches.items()
    )
    notes = [*log.notes, *_doubts(log, confidence, smeared)]
    if np.isnan(local.hessian).any():
        notes.append("An input that takes only two values cannot show its own curvature; use three or more.")
    return Identification(
        inputs=log.input_names,
        output=log.output_name,
        rows=rows,
        dt=dt,
        delays=delays,
        delay_samples=tuple(lags.values()),
        confidence=confidence,
        point=local.point,
        gradient=local.gradient,
        gradient_error=local.gradient_error,
        hessian=local.hessian,
        hessian_error=local.hessian_error,
        noise=local.noise,
        notes=(*notes, *remarks),
        scenario=scenario,
    )


def _longest_lag(max_delay: float | str | None, dt: float, rows: int) -> int:
    if max_delay is None:
        return rows - 1
    seconds = read_finite("max_delay", max_delay)
    if seconds < 0:
        raise refuse("max_delay", seconds, "it must be 0 or more")
    return round(min(seconds / dt, rows - 1))


def _not_found(
    log: Log, matches: Mapping[int, Match], dithers: Sequence[Excitation], dt: float, longest: int
) -> InputError:
    missing = [i for i in range(len(dithers)) if i not in matches]
    names = ", ".join(quoted(log.input_names[i], 30) for i in missing)
    message = (
        f"The log cannot tell the delay of {names}: no response shows in {quoted(log.output_name, 30)} at "
        f"any delay up to {longest * dt:.6g} s. The log may be too short for the delay or the noise, the "
        "dither too small, or the input without effect."
    )
    if any(dithers[i].hold == 1 for i in missing):
        message += (
            f" Or its rows, {dt:.6g} s apart, are coarser than the dither and the delay falls between two of "
            "them: log every sample (run.record_every = 1)."
        )
    if matches:
        seen = (
            f"{quoted(log.input_names[i], 30)} at {match.lag * dt:.10g} s" for i, match in matches.items()
        )
        message += f" It does show {', '.join(seen)}."
    return InputError(message)


def _confidence(match: Match, is_blurred: bool) -> float:
    """Dynamics behind a held dither shift the best fit to a later row, which noise does not account for."""
    return min(match.uniqueness * match.sharpness * (1 - match.false_alarm), 0.5 if is_blurred else 1.0)


def _doubts(log: Log, confidence: Sequence[float], smeared: Sequence[int]) -> list[str]:
    notes = []
    for i, name in enumerate(quoted(name, 30) for name in log.input_names):
        if i in smeared:
            notes.append(
                f"The response to {name} is spread over several rows: the plant has dynamics of its own, or "
                "the delay falls between two rows. Hold each dither value for longer than the plant takes to "
                "settle (dither.hold), or the gradient and Hessian come out too small."
            )
        elif confidence[i] < _SURE:
            notes.append(f"The delay of {name} is not certain to the sample. A longer log would settle it.")
    return notes


def _plain(value: Any) -> Any:
    if isinstance(value, Scenario):
        return value.to_dict()
    if isinstance(value, np.ndarray):
        return np.where(np.isnan(value), np.array(None), value).tolist()
    return list(value) if isinstance(value, tuple) else value
