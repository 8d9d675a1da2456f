"""The fit as a Plotly figure, in plain dicts and lists: y beside its model, and each delay's likelihood."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from esc_core.arrays import Array, Indices
from esc_core.figures.style import Figure, input_colour, plain
from esc_core.figures.words import shortened
from esc_core.identification.estimate import PlantEstimate

DESCRIPTION = "The measured and the modelled output over time, and the likelihood of each delay"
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
    ]
    likelihoods = [np.exp(-(delay.excess - delay.excess.min()) / 2) for delay in estimate.delays]
    last = int(1.4 * max(np.flatnonzero(each > 0.01)[-1] for each in likelihoods)) + 8
    for i, (name, likelihood) in enumerate(zip(samples.inputs, likelihoods, strict=True)):
        delays, colour = _plotted_delays(likelihood[: last + 1]), input_colour(i)
        line = _line(_as_text(name), _rounded(delays * samples.dt), _rounded(likelihood[delays]), colour, 2)
        data.append({**line, "xaxis": "x2", "yaxis": "y2", "legend": "legend2"})
    legend = {"orientation": "h", "x": 1, "xanchor": "right", "yanchor": "bottom", "bgcolor": "rgba(0,0,0,0)"}
    # Many inputs need a key of several lines, so that one goes below the charts.
    below = {**legend, "x": 0, "xanchor": "left", "y": 0, "yref": "container"}
    layout = {
        "showlegend": True,
        "legend": {**legend, "y": 1},
        "legend2": below,
        "margin": {"l": 56, "r": 12, "t": 28, "b": 44},
        "xaxis": _axis(f"Time from the log's start ({samples.unit})", anchor="y"),
        "yaxis": _axis(_as_text(samples.output), domain=[0.5, 1]),
        "xaxis2": _axis(
            f"Delay ({samples.unit})", anchor="y2", range=[-0.01 * last * samples.dt, last * samples.dt]
        ),
        "yaxis2": _axis(
            "Likelihood", domain=[0, 0.28], anchor="x2", range=[-0.04, 1.08], tickvals=[0, 0.5, 1]
        ),
    }
    return {"data": data, "layout": layout}


def _shown_rows(estimate: PlantEstimate) -> Indices:
    """The last rows of the fit: few enough for the eye to follow each move of the inputs."""
    rows, slowest = estimate.regression.rows, max(each.hold for each in estimate.excitations)
    count = min(estimate.regression.length, max(120, 60 * slowest, round(10 * estimate.local.lags.max())))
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
