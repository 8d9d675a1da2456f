"""What the charts of a run show: their rows, curves, true values and scales.

Two renderers fill this description with a run's rows: figures/run.py for a finished run, and assets/js/charts
for one that streams to the page.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from esc_core.analysis.results import Reference, Summary
from esc_core.arrays import Array
from esc_core.figures.style import input_colour, plain, subscript
from esc_core.laws import LAWS
from esc_core.scenario.delays import is_searched, true_samples
from esc_core.scenario.model import Scenario, stages
from esc_core.signals import SIGNALS

# With more inputs than this, the terms off the diagonal are hidden until asked for.
_MOST_WITH_CROSS_TERMS = 2
# With more inputs than this, rows of their own would be too low to read.
_MOST_OWN_ROWS = 3
# A curve looks flat once its axis spans this many times the distance that the curve moves.
_FLAT = 25
# Share of each chart's height that is left for its heading.
_HEADING = 0.2


@dataclass(frozen=True)
class Display:
    """What the viewer has chosen to see."""

    #: Whether each input has a scale of its own. None leaves it to how far the scales differ.
    own_scales: bool | None = None
    error: bool = False
    #: The names of the only charts to show.
    only: tuple[str, ...] | None = None


class Curve(TypedDict):
    signal: str
    #: The index into one row of the signal, flattened: i·n + j for entry (i, j) of a matrix.
    column: int
    colour: str
    name: str
    #: Curves with one key are shown and hidden together.
    key: str
    note: str
    #: What is drawn is (value − offset) / unit.
    scale: NotRequired[tuple[float, float]]
    #: Whether each point is the mean of the samples since the row before.
    mean: NotRequired[bool]
    #: A value that is left undrawn.
    omitted: NotRequired[float]


class Subplot(TypedDict):
    name: str
    title: str
    curves: list[Curve]
    #: The words for the band around the curves, and the symbol of their true values.
    band: NotRequired[str]
    truth: NotRequired[str]
    log: NotRequired[bool]
    axis: NotRequired[str]


class InputScales(NamedTuple):
    #: How far each input moves, and the size of its entry on the diagonal of H.
    reach: Array
    curvature: Array
    #: Whether one axis for all would flatten some inputs, or some entries of H.
    inputs_differ: bool
    curvatures_differ: bool


def scales_of(scenario: Scenario, optimum: tuple[ArrayLike, ArrayLike] | None) -> InputScales:
    """`optimum` is θ* and H. Without them, the dither shows the scale of each input."""
    start, a = np.array(scenario.controller.theta0), np.array(scenario.dither.a)
    goal, curvature = (np.asarray(optimum[0]), np.abs(np.diag(optimum[1]))) if optimum else (start, a**-2.0)
    curvature = curvature if curvature.all() else a**-2.0
    reach = np.maximum(np.abs(goal - start), 4 * a)
    spread = np.ptp([*(start - a), *(start + a), *goal])
    return InputScales(
        reach, curvature, spread > _FLAT * reach.min(), curvature.max() > 2 * _FLAT * curvature.min()
    )


def first_optimum(reference: Reference | None) -> tuple[ArrayLike, ArrayLike] | None:
    return (reference["theta"][0], reference["H"][0]) if reference else None


def describe_charts(scenario: Scenario, display: Display, scales: InputScales) -> dict[str, Any]:
    own_inputs, own_matrices = (
        scenario.n > 1 and bool(differ if display.own_scales is None else display.own_scales)
        for differ in (scales.inputs_differ, scales.curvatures_differ)
    )
    output = _curve("y_mean", 0, "var(--output)", "y", "output", scenario.labels.output)
    output["mean"] = True
    charts = [
        *_input_charts(scenario, scales.reach if own_inputs else None),
        *[_error_chart(scenario)] * display.error,
        Subplot(name="y", title="Output", band="range", truth="y*", curves=[output]),
        *_matrix_charts(scenario, scales.curvature if own_matrices else None),
        *[_delay_chart(scenario, display)] * is_searched(scenario.controller),
    ]
    charts = [chart for chart in charts if display.only is None or chart["name"] in display.only] or charts
    for row, chart in enumerate(charts):
        chart["axis"] = f"y{row + 1}" if row else "y"
    return {
        "charts": charts,
        "ownScales": own_inputs or own_matrices,
        "moreSignals": ["D_hat"] * is_searched(scenario.controller),
        "foldsCrossTerms": scenario.n > _MOST_WITH_CROSS_TERMS,
        "layout": _layout(scenario, charts),
    }


def true_lines(scenario: Scenario, reference: Reference | None) -> dict[str, Any]:
    """For each chart whose truth is known, the times of its knots and a line of values for each column."""
    duration, dt = scenario.run.duration, scenario.run.dt
    starts, delays = zip(
        *((first * dt, true_samples(stage.plant, stage.run)) for first, stage in stages(scenario)),
        strict=True,
    )
    times = np.repeat(np.minimum([*starts, duration], duration), 2)[1:-1]
    lines = {}
    if is_searched(scenario.controller):
        lines["D"] = _lines(times.tolist(), dt * np.repeat(delays, 2, axis=0))
    if reference is None:
        return {"lines": lines, "estimated": False}
    knots = {"theta": reference["theta"], "y": reference["y"], "H": reference["H"]}
    lines |= {name: _lines(reference["time"], np.array(values)) for name, values in knots.items()}
    if LAWS[scenario.controller.law].keeps_gamma:
        lines["Gamma"] = _lines(reference["time"], inverse_hessians(reference))
    return {"lines": lines, "estimated": reference["estimated"]}


def gamma_escape(summary: Summary, signals: Mapping[str, Array]) -> dict[str, Any] | None:
    """Γ from the last row to its escape, as a label and lines like those of `true_lines`. None if none.

    Γ⁻¹ becomes singular between two rows, so no row holds the escape. The lines are an interpolation: they
    take Γ⁻¹ linearly to zero at the time of the escape.
    """
    if "Γ escaped" not in summary["reason"] or not len(signals.get("time", ())):
        return None
    last, end, gamma = float(signals["time"][-1]), summary["ended_at"], signals["Gamma"][-1]
    left = np.r_[np.geomspace(1, 0.05, 8), 1e-3]
    is_up = bool(np.trace(gamma) > 0)
    lines = _lines((end - left * (end - last)).tolist(), gamma / left[:, None, None])
    # At the edge of the chart by which the lines leave it.
    place = {
        "x": end,
        "xanchor": "right",
        "xshift": -8,
        "y": int(is_up),
        "yanchor": "top" if is_up else "bottom",
    }
    look = {"showarrow": False, "font": {"color": "var(--bad)", "size": 13}, "bgcolor": "var(--surface)/0.85"}
    return lines | {"label": {"text": f"<b>Γ → {'+' if is_up else '−'}∞</b>", **place, **look}}


def _lines(times: list[float], knots: Array) -> dict[str, Any]:
    columns = knots.reshape(len(times), -1).T
    return {"x": times, "columns": np.where(np.isfinite(columns), columns, np.array(None)).tolist()}


def inverse_hessians(reference: Reference) -> Array:
    """H⁻¹ at each knot, and NaN where there is none."""
    H = np.array(reference["H"], dtype=float)
    regular = np.linalg.slogdet(H)[0] != 0
    inverses = np.full_like(H, np.nan)
    inverses[regular] = np.linalg.inv(H[regular])
    return inverses


def _curve(signal: str, column: int, colour: str, name: str, key: str, note: str = "") -> Curve:
    return Curve(signal=signal, column=column, colour=colour, name=name, key=key, note=note)


def _index(scenario: Scenario, *inputs: int) -> str:
    return subscript(*(i + 1 for i in inputs)) if scenario.n > 1 else ""


def _each_input(scenario: Scenario, signal: str, name: str) -> list[Curve]:
    """`name` has a {} wherever the input's number goes."""
    return [
        _curve(signal, i, input_colour(i), name.replace("{}", _index(scenario, i)), f"input-{i + 1}")
        for i in range(scenario.n)
    ]


def _input_charts(scenario: Scenario, reach: Array | None) -> list[Subplot]:
    curves = _each_input(scenario, "theta_hat", "θ̂{}")
    for curve, name in zip(curves, scenario.labels.inputs or (), strict=False):
        curve["note"] = name
    chart = Subplot(name="theta", title="Input", band="θ with dither", truth="θ*", curves=curves)
    if reach is None:
        return [chart]
    if scenario.n <= _MOST_OWN_ROWS:
        return [{**chart, "title": f"Input {i}", "curves": [curve]} for i, curve in enumerate(curves, 1)]
    for curve, start, unit in zip(curves, scenario.controller.theta0, reach.tolist(), strict=True):
        curve["scale"] = start, unit
    return [{**chart, "title": "Input, normalised"}]


def _error_chart(scenario: Scenario) -> Subplot:
    return Subplot(
        name="error", title="Error", log=True, curves=_each_input(scenario, "theta_hat", "|θ̂{} − θ{}*|")
    )


def _delay_chart(scenario: Scenario, display: Display) -> Subplot:
    chart = Subplot(name="D", title="Delays found", curves=_each_input(scenario, "D_hat", "D̂{}"))
    true = true_samples(scenario.plant, scenario.run)
    for curve, guess, delay in zip(chart["curves"], scenario.controller.delays or (), true, strict=False):
        # D̂ holds a first guess until the search replaces it, and a wrong guess is no finding.
        if (samples := scenario.run.in_samples(guess)) != delay:
            curve["omitted"] = samples * scenario.run.dt
    # Only a lesson picks its charts, and the true delays would give its answer away.
    return chart if display.only else {**chart, "truth": "D"}


def _matrix_charts(scenario: Scenario, curvature: Array | None) -> list[Subplot]:
    """Normalised, each is taken in the units of the inputs in which the diagonal of H is ±1."""
    n = scenario.n
    pairs = [(i, i) for i in range(n)] + [(i, j) for i in range(n) for j in range(i + 1, n)]

    def curves(signal: str, power: float) -> list[Curve]:
        found = []
        for i, j in pairs:
            colour, key = (input_colour(i), f"input-{i + 1}") if i == j else ("var(--cross)", "cross")
            found.append(
                _curve(signal, i * n + j, colour, SIGNALS[signal].symbol + _index(scenario, i, j), key)
            )
            if curvature is not None:
                found[-1]["scale"] = 0.0, float(curvature[i] ** power * curvature[j] ** power)
        return found

    scaled = "" if curvature is None else ", normalised"
    gamma = scaled if LAWS[scenario.controller.law].keeps_gamma else ", unused by this law"
    return [
        Subplot(name="H", title=f"Hessian{scaled}", truth="H", curves=curves("H_smooth", 0.5)),
        Subplot(name="Gamma", title=f"Inverse Hessian{gamma}", truth="H⁻¹", curves=curves("Gamma", -0.5)),
    ]


def _layout(scenario: Scenario, charts: list[Subplot]) -> dict[str, Any]:
    unit = scenario.labels.time
    layout: dict[str, Any] = {
        "margin": {"l": 56, "r": 12, "t": 0, "b": 40, "autoexpand": False},
        "hovermode": "x unified",
        "xaxis": {
            "anchor": charts[-1]["axis"],
            "title": {"text": f"Time ({plain(unit)})" if unit else "Time", "standoff": 4},
            "tickformat": ".10~g",
            "spikemode": "across",
            "spikecolor": "var(--muted)",
            "spikethickness": 1,
        },
    }
    heading = _HEADING * min(len(charts) / 4, 1.25)
    for row, chart in enumerate(charts):
        bottom = (len(charts) - row - 1) / len(charts)
        layout[chart["axis"].replace("y", "yaxis")] = {
            "domain": [bottom, bottom + (1 - heading) / len(charts)],
            "anchor": "x",
            "fixedrange": True,
            "nticks": 5,
            **({"type": "log", "minexponent": 3} if chart.get("log") else {"type": "linear"}),
        }
    return layout
