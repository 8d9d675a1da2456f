"""Each input's delay and lag, and the local gradient and Hessian, from a log of θ and y."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from esc_core.arrays import Array, keep_freed_memory
from esc_core.errors import InputError
from esc_core.figures.style import to_plotly
from esc_core.identification.estimate import PlantEstimate, estimate_within
from esc_core.identification.figure import fit_figure
from esc_core.identification.logs.clock import Clock, Given, in_seconds
from esc_core.identification.logs.log import Log, read_log
from esc_core.identification.logs.source import read_log_file
from esc_core.identification.logs.units import chosen_unit
from esc_core.identification.notes import notes_on
from esc_core.identification.samples import even_samples
from esc_core.identification.start import starting_scenario
from esc_core.scenario.model import Scenario
from esc_core.scenario.parameters import PARAMETERS
from esc_core.schema.values import read_finite, read_value, refuse


@dataclass(frozen=True, eq=False)
class Identification:
    """What a log shows. The gradient and Hessian hold at `point`; `*_error` are standard errors."""

    inputs: tuple[str, ...]
    output: str
    rows: int
    dt: float
    time_unit: str  # of the time column; "rows" if there is none, and then dt is 1 and times are in rows
    timing: str  # a sentence on the step and the unit
    delays: tuple[float, ...]
    delay_error: tuple[float, ...]
    delay_samples: tuple[int, ...]
    confidence: tuple[float, ...]  # the probability that each delay is right to the sample
    lags: tuple[float, ...]
    lag_error: tuple[float, ...]
    lag_after_map: bool
    point: Array
    gradient: Array
    gradient_error: Array
    hessian: Array
    hessian_error: Array
    noise: float
    notes: tuple[str, ...]
    scenario: Scenario
    _estimate: PlantEstimate = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON, with None for what the log cannot show."""
        names = (each.name for each in fields(self) if not each.name.startswith("_"))
        return {name: _plain(getattr(self, name)) for name in names}

    def plot(self) -> Any:
        """A Plotly figure of the log beside the fitted model, and of each delay's likelihood."""
        return to_plotly(fit_figure(self._estimate))


def identify(
    log: Log | str | Path | tuple[Array | None, Array, Array],
    *,
    time: str | None = None,
    inputs: Sequence[str] | None = None,
    output: str | None = None,
    max_delay: float | str | None = None,
    goal: str | None = None,
    dt: float | str | None = None,
    time_unit: str | None = None,
) -> Identification:
    """Estimate the delays and lags from a file, whose columns may be chosen, or from arrays (time, θ, y).

    `dt` is the seconds between rows and `time_unit` that of the time column, where the log does not say.
    `goal` is "max" or "min" for the starting scenario; by default the curvature decides.
    Raises InputError, with the reason, when the log cannot tell.
    """
    goal = read_value(PARAMETERS["controller.goal"], goal, 1) if goal else None
    step, longest = _step(dt), _longest_delay(max_delay)
    if time_unit:
        chosen_unit(time_unit)
    if isinstance(log, str | Path):
        log = read_log(
            read_log_file(log), time=time, inputs=inputs, output=output, dt=dt, time_unit=time_unit
        )
    elif not isinstance(log, Log):
        log = _from_arrays(Log(*log), time_unit)
    keep_freed_memory()
    samples = even_samples(log, step)
    found = estimate_within(samples, longest)
    scenario, remarks = starting_scenario(found, goal)
    local, delays = found.local, found.delays

    def in_time(rows: Any) -> tuple[float, ...]:
        return tuple(float(f"{each * samples.dt:.12g}") for each in rows)

    return Identification(
        inputs=samples.inputs,
        output=samples.output,
        rows=len(samples.y),
        dt=samples.dt,
        time_unit=samples.time_unit,
        timing=samples.timing,
        delays=in_time(delay.rows for delay in delays),
        delay_error=in_time(delay.error for delay in delays),
        delay_samples=tuple(delay.rows for delay in delays),
        confidence=tuple(delay.confidence for delay in delays),
        lags=in_time(local.lags),
        lag_error=in_time(local.lag_errors),
        lag_after_map=local.is_lag_after,
        point=local.point,
        gradient=local.gradient,
        gradient_error=local.gradient_error,
        hessian=local.hessian,
        hessian_error=local.hessian_error,
        noise=local.noise,
        notes=(*samples.notes, *notes_on(found), *remarks),
        scenario=scenario,
        _estimate=found,
    )


def _from_arrays(log: Log, time_unit: str | None) -> Log:
    if log.time is None:
        return log
    try:
        time: Any = np.asarray(log.time)
        if time.dtype.kind in "mM" and time.size:
            seconds = (time - time.flat[0]) / np.timedelta64(1, "s")
            return replace(log, time=seconds, clock=Clock("s", "time was given as dates or durations"))
        if time.ndim != 1 or time.dtype.kind not in "fiuO":
            return log
        # Arrays are in seconds unless they say otherwise, so no question is asked.
        seconds, clock = in_seconds(time.astype(float), "time", "", Given(1.0, time_unit))
    except (TypeError, ValueError):
        raise InputError("The log's time, theta and y must be arrays of numbers.") from None
    return replace(log, time=seconds, clock=clock)


def _step(dt: float | str | None) -> float | None:
    seconds = None if dt is None else read_finite("dt", dt)
    if seconds is not None and not 1e-12 <= seconds <= 1e9:
        raise refuse("dt", seconds, "it must be the seconds between rows, from 1e-12 to 1e9")
    return seconds


def _longest_delay(max_delay: float | str | None) -> float:
    seconds = np.inf if max_delay is None else read_finite("max_delay", max_delay)
    if seconds < 0:
        raise refuse("max_delay", seconds, "it must be 0 or more")
    return seconds


def _plain(value: Any) -> Any:
    if isinstance(value, Scenario):
        return value.to_dict()
    if isinstance(value, np.ndarray):
        return np.where(np.isnan(value), np.array(None), value).tolist()
    return list(value) if isinstance(value, tuple) else value
