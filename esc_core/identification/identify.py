"""Each input's delay and dynamics, and the settled map's gradient and Hessian, from a log of θ and y."""

from collections.abc import Mapping, Sequence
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
from esc_core.identification.optimum import fitted_peak, likely_goal
from esc_core.identification.rig_file import rig_file
from esc_core.identification.samples import even_samples
from esc_core.identification.start import starting_scenario
from esc_core.scenario.model import Scenario
from esc_core.scenario.parameters import PARAMETERS
from esc_core.schema.values import read_finite, read_value, refuse


@dataclass(frozen=True, eq=False)
class Identification:
    """What a log shows of a plant. `identify` makes it.

    Times are in seconds, or in rows if the log has no time. Each `*_error` is a standard error.

    Attributes
    ----------
    inputs, disturbances, output : tuple of str, tuple of str, str
        The names of the columns that were used.
    rows, dt : int, float
        The number of evenly spaced samples, and the time between them.
    time_unit, timing : str
        The time column's unit, or "rows"; and a sentence on the step and the unit.
    delays, delay_error, delay_samples : tuple
        For each input, the time until y begins to answer, its error, and that time in whole rows.
    confidence : tuple of float
        The probability that each delay is right to the row.
    lags, lag_error : tuple of float
        Each input's time constant. For richer dynamics, the time to come within 1/e of the end.
    lag_after_map : bool
        Whether one lag follows the map, so that all inputs share it.
    settling_time : tuple of float
        For each input, the time from the end of its delay until y stays within 5% of where it settles.
    step_responses : tuple of dict
        For each input, the arrays "time", "response" and "error": y's change for each unit of a step from
        `point`. "step" is 0 for a small step, or the size of the step that was taken since the map is level.
    point : ndarray
        The mean of the inputs near the end of the log.
    gradient, gradient_error, hessian, hessian_error : ndarray
        The settled map's derivatives at `point`, with NaN where the log does not show them.
    disturbance_gain, disturbance_gain_error : ndarray
        The settled change of y for each unit of each measured disturbance.
    optimum : ndarray or None
        The best inputs, if the log shows them within the range that it covers.
    noise : float
        The standard deviation of what the model leaves over.
    notes : tuple of str
        How y answers, and any doubts about the result.
    scenario : Scenario
        A scenario to start from, with these dynamics.
    rig : str
        A rig file to start from, as TOML.

    Examples
    --------
    >>> import numpy as np
    >>> u = np.random.default_rng(0).uniform(0, 4, 200)
    >>> found = identify((None, u[3:], 9 - (u[:-3] - 1) ** 2), dt=0.5)
    >>> found.delays, found.optimum.round(3).tolist(), found.scenario.controller.goal
    ((1.5,), [1.0], 'max')
    """

    inputs: tuple[str, ...]
    disturbances: tuple[str, ...]
    output: str
    rows: int
    dt: float
    time_unit: str
    timing: str
    delays: tuple[float, ...]
    delay_error: tuple[float, ...]
    delay_samples: tuple[int, ...]
    confidence: tuple[float, ...]
    lags: tuple[float, ...]
    lag_error: tuple[float, ...]
    lag_after_map: bool
    settling_time: tuple[float, ...]
    step_responses: tuple[dict[str, Any], ...] = field(repr=False)
    point: Array
    gradient: Array
    gradient_error: Array
    hessian: Array
    hessian_error: Array
    disturbance_gain: Array
    disturbance_gain_error: Array
    optimum: Array | None
    noise: float
    notes: tuple[str, ...]
    scenario: Scenario
    rig: str = field(repr=False)
    _estimate: PlantEstimate = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The attributes, ready for JSON.

        Returns
        -------
        dict
            With lists for arrays, and None for what the log cannot show.

        Examples
        --------
        >>> u = [0] * 20 + [1] * 30
        >>> identify((None, u, [0] * 24 + [3] * 26)).to_dict()["hessian"]
        [[None]]
        """
        names = (each.name for each in fields(self) if not each.name.startswith("_"))
        return {name: _plain(getattr(self, name)) for name in names}

    def plot(self) -> Any:
        """Draw the log beside the model, each step response with its band, and each delay's likelihood.

        Returns
        -------
        plotly.graph_objects.Figure

        Examples
        --------
        >>> u = [0] * 20 + [1] * 30
        >>> identify((None, u, [0] * 24 + [3] * 26)).plot().data[0].name
        'Measured'
        """
        return to_plotly(fit_figure(self._estimate))


def identify(
    log: Log | str | Path | tuple[Array | None, Array, Array],
    *,
    time: str | int | None = None,
    inputs: Sequence[str | int] | None = None,
    output: str | int | None = None,
    disturbances: Sequence[str | int] | Mapping[str, Array] | None = None,
    max_delay: float | str | None = None,
    goal: str | None = None,
    dt: float | str | None = None,
    time_unit: str | None = None,
) -> Identification:
    """Estimate a plant's delays, dynamics and settled map from a log of its inputs and output.

    Parameters
    ----------
    log : path or tuple
        A text table, a workbook, an NPZ or a MAT file. Or the arrays (time, theta, y), where time may be None
        and theta has a column for each input.
    time, output : str or int, optional
        A file's columns, by name or by number from 1. By default the usual names are looked for.
    inputs : sequence of str or int, optional
        Likewise, 1 to 8 columns.
    disturbances : sequence of str or int, or dict, optional
        Up to 4 measured signals that move y but are not yours to set, such as a load: a file's columns, or
        with arrays a dictionary from each name to its samples.
    max_delay : float, optional
        The longest delay to consider, in seconds.
    goal : {"max", "min"}, optional
        What to seek. By default the curvature decides.
    dt : float, optional
        The seconds between rows. It overrides the time column.
    time_unit : str, optional
        The unit of the time column, such as "ms", where the log does not say.

    Returns
    -------
    Identification

    Raises
    ------
    InputError
        With the reason, if the log cannot be read or cannot tell.

    Examples
    --------
    A step test of a plant with a delay of 4 rows, a lag of 5 rows and a gain of 3:

    >>> import numpy as np
    >>> rows = np.arange(80)
    >>> y = 3 * (1 - np.exp(-np.maximum(rows - 13, 0) / 5))
    >>> found = identify((2.0 * rows, 1.0 * (rows >= 10), y))
    >>> found.delays, round(found.lags[0], 3), found.gradient.round(3).tolist()
    ((8.0,), 10.0, [3.0])
    """
    goal = read_value(PARAMETERS["controller.goal"], goal, 1) if goal else None
    step, longest = _step(dt), _longest_delay(max_delay)
    if time_unit:
        chosen_unit(time_unit)
    if isinstance(log, str | Path):
        columns: dict[str, Any] = {
            "time": time,
            "inputs": inputs,
            "output": output,
            "disturbances": disturbances,
        }
        log = read_log(read_log_file(log), **columns, dt=dt, time_unit=time_unit)
    elif not isinstance(log, Log):
        if disturbances is not None and not isinstance(disturbances, Mapping):
            message = 'With arrays, disturbances must map each name to its samples, as in {"load": load}.'
            raise InputError(message, "disturbances")
        measured = {str(name): values for name, values in (disturbances or {}).items()}
        log = _from_arrays(replace(Log(*log), disturbances=measured), time_unit)
    keep_freed_memory()
    return _reported(estimate_within(even_samples(log, step), longest), goal)


def _reported(found: PlantEstimate, goal: str | None) -> Identification:
    samples, local, delays, n = found.samples, found.local, found.delays, found.samples.n
    goal = goal or likely_goal(local, found.regression.inputs.scale[:n])
    peak = fitted_peak(found, goal)
    scenario = starting_scenario(found, goal, peak)

    def in_time(rows: Any) -> tuple[float, ...]:
        return tuple(float(f"{each * samples.dt:.12g}") for each in rows)

    return Identification(
        inputs=samples.inputs,
        disturbances=samples.disturbances,
        output=samples.output,
        rows=len(samples.y),
        dt=samples.dt,
        time_unit=samples.time_unit,
        timing=samples.timing,
        delays=in_time(delay.rows for delay in delays),
        delay_error=in_time(delay.error for delay in delays),
        delay_samples=tuple(delay.rows for delay in delays),
        confidence=tuple(delay.confidence for delay in delays),
        lags=in_time(found.lags),
        lag_error=in_time(found.lag_errors),
        lag_after_map=found.is_lag_after,
        settling_time=in_time(response.settling_time for response in found.responses),
        step_responses=tuple(
            {
                "time": (delay.rows + each.rows) * samples.dt,
                "response": each.values,
                "error": each.errors,
                "step": each.step,
            }
            for delay, each in zip(delays, found.responses, strict=True)
        ),
        point=local.point,
        gradient=local.gradient,
        gradient_error=local.gradient_error,
        hessian=local.hessian,
        hessian_error=local.hessian_error,
        disturbance_gain=found.whole_map.gradient[n:],
        disturbance_gain_error=found.whole_map.gradient_error[n:],
        optimum=peak.theta if peak and peak.is_inside and not peak.is_guessed else None,
        noise=found.noise,
        notes=(*samples.notes, *notes_on(found, goal, peak)),
        scenario=scenario,
        rig=rig_file(found, scenario),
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
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return list(map(_plain, value)) if isinstance(value, tuple) else value
