"""The fit as a Plotly figure, in plain dicts and lists: y beside its model, steps and delays."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esc_core.arrays import Array, Indices
from esc_core.figures.style import Figure, input_colour, plain
from esc_core.figures.words import shortened
from esc_core.identification.estimate import PlantEstimate

DESCRIPTION = "The measured and the modelled output, each step response, and the likelihood of each delay"
_MOST_POINTS = 1500
_UNLIKELY = 1e-4


def fit_figure(estimate: PlantEstimate) -> Figure:
    samples, regression = estimate.samples, estimate.regression
    rows = _shown_rows(estimate)
    modelled = regression.modelled(estimate.fit)[rows - regression.rows.start]
    modelled += np.nanmean(regression.residuals(estimate.fit))
    time = _rounded(rows * samples.dt)
    data = [
        _line("Measured", time, _rounded(regression.y[rows]), "var(--edge)/0.7", 3.5),
        _line("Model", time, _rounded(modelled), "var(--output)", 1.4),
        *_step_responses(estimate),
    ]
    likelihoods = [np.exp(-(delay.excess - delay.excess.min()) / 2) for delay in estimate.delays]
    last = int(1.4 * max(np.flatnonzero(each > 0.01)[-1] for each in likelihoods)) + 8
    for i, (name, likelihood) in enumerate(zip(samples.inputs, likelihoods, strict=True)):
        delays, colour = _plotted_delays(likelihood[: last + 1]), input_colour(i)
        line = _line(_as_text(name), _rounded(delays * samples.dt), _rounded(likelihood[delays]), colour, 2)
        data.append({**line, "xaxis": "x2", "yaxis": "y2", "showlegend": False})
    legend = {"orientation": "h", "x": 1, "xanchor": "right", "yanchor": "bottom", "bgcolor": "rgba(0,0,0,0)"}
    # Many inputs need a key of several lines, so that one goes below the charts.
    below = {**legend, "x": 0, "xanchor": "left", "y": 0, "yref": "container"}
    layout = {
        "showlegend": True,
        "legend": {**legend, "y": 1},
        "legend2": below,
        "margin": {"l": 56, "r": 12, "t": 28, "b": 44},
        "xaxis": _axis(f"Time from the log's start ({samples.unit})", anchor="y"),
        "yaxis": _axis(_as_text(samples.output), domain=[0.69, 1]),
        "xaxis3": _axis(f"Time from a step ({samples.unit})", anchor="y3"),
        "yaxis3": _axis("Step response", domain=[0.27, 0.55], anchor="x3"),
        "xaxis2": _axis(
            f"Delay ({samples.unit})", anchor="y2", range=[-0.01 * last * samples.dt, last * samples.dt]
        ),
        "yaxis2": _axis("Likelihood", domain=[0, 0.13], anchor="x2", range=[-0.04, 1.08], tickvals=[0, 1]),
    }
    return {"data": data, "layout": layout}


def _step_responses(estimate: PlantEstimate) -> Iterator[dict[str, Any]]:
    """y's change after a step of each input's usual size, so that all share one axis, with its 95% band."""
    samples, pairs = estimate.samples, list(zip(estimate.delays, estimate.responses, strict=True))
    end = max(1.1 * delay.rows + 1.8 * response.settling_time + 4 for delay, response in pairs)
    for i, (delay, response) in enumerate(pairs):
        step = response.step or float(f"{estimate.regression.inputs.scale[i]:.1g}")
        late = delay.rows + response.rows
        rows = np.concatenate([[-end / 40, max(delay.rows - 1, 0)], late[late < end], [end]])
        values, errors = (
            np.append([0, 0], np.interp(rows[2:], late, each)) * step
            for each in (response.values, response.errors)
        )
        time, colour = _rounded(rows * samples.dt), input_colour(i)
        outline = _rounded(np.concatenate([values + 1.96 * errors, (values - 1.96 * errors)[::-1]]))
        band = {"fill": "toself", "fillcolor": f"{colour}/0.2", "hoverinfo": "skip", "showlegend": False}
        axes = {"xaxis": "x3", "yaxis": "y3", "legend": "legend2"}
        name = f"{_as_text(samples.inputs[i])}, step of {step:.3g}"
        yield _line("95% band", time + time[::-1], outline, colour, 0) | band | axes
        yield _line(name, time, _rounded(values), colour, 2) | axes


def _shown_rows(estimate: PlantEstimate) -> Indices:
    """The last rows of the fit: few enough for the eye to follow each move of the inputs."""
    rows, slowest = estimate.regression.rows, max(each.hold for each in estimate.excitations)
    count = min(estimate.regression.length, max(120, 60 * slowest, round(10 * estimate.lags.max())))
    return np.arange(rows.stop - count, rows.stop, -(-count // _MOST_POINTS))


def _plotted_delays(likelihood: Array) -> Indices:
    """The delays that are enough to draw the curve: its ends, and all that are not flat zero, thinned."""
    is_likely = np.convolve(likelihood > _UNLIKELY, np.ones(3))[1:-1] > 0
    likely = np.flatnonzero(is_likely)
    kept = [0, len(likelihood) - 1, int(np.argmax(likelihood)), *likely[:: len(likely) // _MOST_POINTS + 1]]
    return np.unique(kept)


def _line(name: str, x: list[Any], y: list[Any], colour: str, width: float) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": x,
        "y": y,
        "line": {"color": colour, "width": width},
    }


def _axis(title: str, **settings: Any) -> dict[str, Any]:
    return {"title": {"text": title, "standoff": 6}, "automargin": True, "exponentformat": "e", **settings}


def _as_text(name: str) -> str:
    return plain(shortened(name, 32))


def _rounded(values: NDArray[np.floating[Any]]) -> list[float | None]:
    return [float(f"{value:.9g}") if np.isfinite(value) else None for value in values.tolist()]
