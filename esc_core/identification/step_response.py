"""What the fitted model does after a step of one input, with its error by the delta method."""

import math
from dataclasses import dataclass

import numpy as np

from esc_core.arrays import Array
from esc_core.identification.dynamics import OUTPUT, Dynamics
from esc_core.identification.model import Regressors
from esc_core.identification.regression import ModelFit, Regression, stepped
from esc_core.identification.uncertainty import Covariance

#: y has settled once it stays this near its final value, as a share of the furthest that it is from it.
SETTLED = 0.05
# In standard deviations of the input.
_SMALL_STEP = 1e-3
_MOST_POINTS = 240
_DRAWS = 200
# A swing is reported if it is this share of the response, and this many standard errors.
_NOTABLE, _CLEAR = 0.05, 3.0


@dataclass(frozen=True, eq=False)
class StepResponse:
    """y's change for each unit of the step, from the row in which the delay ends."""

    rows: Array
    values: Array
    errors: Array
    #: In the input's units: 0 for a small step, and else the step that was taken since the map is level.
    step: float
    settling_time: float
    #: The time constant of the single lag that would take as long to come within 1/e of the end.
    lag: float
    lag_error: float
    #: Whether y first moves away from where it settles, and the most by which it passes that, as a share.
    is_inverse: bool
    overshoot: float
    rings: bool

    @property
    def begins_sharply(self) -> bool:
        """Whether y moves as fast in the first row as it ever does, which marks the end of the delay."""
        speeds = np.abs(np.diff(self.values) / np.diff(self.rows))
        return bool(abs(self.values[0]) > max(0.8 * speeds.max(), _CLEAR * self.errors[0]))

    @property
    def rounding(self) -> float:
        """The rows that y takes to make the first 3% of its move, which a delay might as well account for."""
        return float(self.rows[np.argmax(np.abs(self.values) >= 0.03 * np.abs(self.values).max())])


def step_response(
    regression: Regression, fit: ModelFit, covariance: Covariance, point: Array, i: int
) -> StepResponse:
    """From rest at `point`, which is in standard deviations of the inputs from their means."""
    inputs, dynamics = regression.inputs, _without_delays(fit.dynamics)
    size = _step_size(regression, fit, point, i)
    probe = _probe(regression, fit, point, i, size)
    count = probe.values.shape[1] - 1
    spaced = (space(1, count, _MOST_POINTS // 2) for space in (np.linspace, np.geomspace))
    rows = np.unique(np.round(np.concatenate(list(spaced))).astype(int))

    def change(values: Array) -> Array:
        return (values[..., rows] - values[..., :1]) / (size * inputs.scale[i])

    output = probe.output(fit.terms, fit.coefficients, dynamics)
    values = change(output)
    jacobian = np.zeros((len(covariance.matrix), len(rows)))
    columns = [
        *(probe.column(term, dynamics) for term in fit.terms),
        *probe.transient_columns(fit.terms, dynamics),
    ]
    jacobian[: fit.drift] = change(np.array(columns))
    for k, unknown in enumerate(covariance.unknowns, len(fit.coefficients)):
        if unknown == ("delay", i):
            # A longer delay moves each value towards that of the row before.
            jacobian[k] = change(np.append(output[0], output[:-1])) - values
        elif unknown[0] != "delay" and (dynamics.is_per_term or unknown[1] in (i, OUTPUT)):
            moved = probe.output(fit.terms, fit.coefficients, stepped(dynamics, unknown, 1e-4))
            jacobian[k] = (change(moved) - values) / 1e-4
    spread = jacobian.T @ covariance.matrix @ jacobian
    errors = np.sqrt(np.abs(np.diag(spread)))
    lag = _time_within(rows - 1, values, 1 / math.e)
    lag_error = 0.0
    if dynamics.has_chain(i):
        variances, axes = np.linalg.eigh(spread)
        draws = np.random.default_rng(0).standard_normal((_DRAWS, len(rows))) * np.sqrt(np.abs(variances))
        lags = [_time_within(rows - 1, values + draw, 1 / math.e) for draw in draws @ axes.T]
        lag_error = float(np.quantile(np.abs(np.subtract(lags, lag)), 0.95) / 1.96)
        if abs(size) > _SMALL_STEP and not dynamics.is_per_term:
            # The map's curve is no part of the lag.
            lag = _time_within(rows - 1, response_shape(regression, fit, i)[rows - 1], 1 / math.e)
    # The error of each value's distance from the last.
    gap_errors = np.sqrt(np.abs(errors**2 + errors[-1] ** 2 - 2 * spread[-1]))
    return StepResponse(
        rows - 1.0,
        values,
        errors,
        float(size * inputs.scale[i]) if abs(size) > _SMALL_STEP else 0.0,
        _time_within(np.append(0, rows), np.append(0, values), SETTLED) if lag else 0.0,
        lag,
        lag_error,
        *(_swings(values, errors, gap_errors) if dynamics.has_chain(i) else (False, 0.0, False)),
    )


def response_shape(regression: Regression, fit: ModelFit, i: int) -> Array:
    """In every row from the end of the delay on, in no particular units."""
    dynamics, centre = fit.dynamics, np.zeros(len(regression.inputs.values))
    if dynamics.is_per_term:
        return _change(regression, fit, centre, i, _step_size(regression, fit, centre, i))
    step = _probe(regression, fit, centre, i, 1.0).values[i]
    return dynamics.filter(OUTPUT)(dynamics.filter(i)(step))[1:]


def _without_delays(dynamics: Dynamics) -> Dynamics:
    return dynamics.changed(dict.fromkeys(dynamics.delays, 0))


def _probe(regression: Regression, fit: ModelFit, point: Array, i: int, size: float) -> Regressors:
    """One row at rest, and then the step until all has settled."""
    dynamics = fit.dynamics
    slowest = max(dynamics.total_lag(k) for k in (dynamics.inputs if dynamics.is_per_term else [i]))
    values = np.repeat(point[:, None], min(math.ceil(9 * slowest), 10 * len(regression.y)) + 8, axis=1)
    values[i, 1:] += size
    return regression.inputs.with_values(values)


def _change(regression: Regression, fit: ModelFit, point: Array, i: int, size: float) -> Array:
    y = _probe(regression, fit, point, i, size).output(
        fit.terms, fit.coefficients, _without_delays(fit.dynamics)
    )
    return (y[1:] - y[0]) / size


def _step_size(regression: Regression, fit: ModelFit, point: Array, i: int) -> float:
    """A small step shows the slope. Where the map is level it shows nothing, so a usual one is taken."""
    if (i, i) not in fit.terms:
        return _SMALL_STEP
    small, up, down = (
        np.abs(_change(regression, fit, point, i, size)).max() for size in (_SMALL_STEP, 1, -1)
    )
    return _SMALL_STEP if small > 0.2 * max(up, down) else 1.0 if up > down else -1.0


def _time_within(times: Array, values: Array, share: float) -> float:
    """The time after which the values stay within this share of their furthest from the last."""
    gaps = np.abs(values - values[-1])
    if not gaps.max() > 1e-6 * abs(values[-1]):
        return 0.0
    k = np.flatnonzero(gaps > share * gaps.max())[-1]
    return float(np.interp(-share * gaps.max(), -gaps[k : k + 2], times[k : k + 2]))


def _swings(values: Array, errors: Array, gap_errors: Array) -> tuple[bool, float, bool]:
    final, notable = values[-1], _NOTABLE * np.abs(values).max()
    if abs(final) < 2 * errors[-1]:
        return False, 0.0, False
    forward, beyond = values * np.sign(final), (values - final) * np.sign(final)
    is_wrong = -forward > np.maximum(notable, _CLEAR * errors)
    is_over = beyond > np.maximum(notable, _CLEAR * gap_errors)
    is_under = -beyond > np.maximum(notable, _CLEAR * gap_errors)
    is_inverse = is_wrong.any() and forward[: np.argmax(is_wrong)].max(initial=0) < notable
    rings = is_over.any() and is_under[np.argmax(is_over) :].any()
    return bool(is_inverse), float(beyond.max() / abs(final)) if is_over.any() else 0.0, bool(rings)
