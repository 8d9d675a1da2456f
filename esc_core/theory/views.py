"""The theory in the form that the page draws: JSON-ready, with time as the last axis."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esc_core.analysis.optimum import along, reference
from esc_core.arrays import Array
from esc_core.dithers import assumed_moments, true_moments
from esc_core.engine.plants import exact_peak, has_dynamics, has_model
from esc_core.errors import InputError
from esc_core.laws import LAWS
from esc_core.numerics.plain import plain, to_figures
from esc_core.plants import PLANTS
from esc_core.plants.filters import filters_of
from esc_core.scenario.model import Scenario, stages
from esc_core.simulation import simulate
from esc_core.theory.average import AverageRun, average_model
from esc_core.theory.delays import true_delays
from esc_core.theory.derivatives import slopes
from esc_core.theory.predictions import c_star, predicted_loss
from esc_core.theory.run_warnings import warnings
from esc_core.theory.stability import gain_margin, is_decoupled, stability_limit, why_no_limit
from esc_core.theory.transport import backstepping_transform, in_flight, lyapunov_at

CURVE_POINTS, GRADIENT_POINTS, FRAMES, LINE_POINTS = 601, 1501, 151, 33
AVERAGE_SIGNALS = ("time", "theta_hat", "y", "U", "G", "z", "I", "Gamma")


def theory_view(scenario: Scenario) -> dict[str, Any]:
    """What the Theory tab shows: the average model, the states of the proof, the limits and their notes."""
    view: dict[str, Any] = {
        **dict.fromkeys(("average", "transport", "lyapunov", "true_gradient")),
        "stability": _stability(scenario),
        "c_star": plain(c_star(scenario)) if _is_proven(scenario) else None,
        "predicted_loss": predicted_loss(scenario),
        "warnings": warnings(scenario),
        "notes": _notes(scenario),
    }
    if not has_model(scenario):
        return view
    view["true_gradient"] = gradient_view(scenario)
    try:
        average = average_model(scenario)
    except InputError as error:
        return {**view, "notes": [str(error)]}
    if len(average.time):
        rows = _spread(len(average.time), CURVE_POINTS if scenario.n <= 3 else FRAMES)
        curves = {name: _drawn(getattr(average, name)[rows]) for name in AVERAGE_SIGNALS}
        view |= {"average": {**curves, "diverged": average.diverged}, **_along_the_delays(average)}
    return view


def _is_proven(scenario: Scenario) -> bool:
    theory = LAWS[scenario.controller.law].theory
    return theory is not None and theory.proven


def gradient_view(scenario: Scenario) -> dict[str, Any]:
    """What G estimates in the simulated run: the map's gradient at the delayed θ̂."""
    run = simulate(scenario.replace({"run.record_every": math.ceil(scenario.samples / GRADIENT_POINTS)}))
    gradient = np.full_like(run.theta_hat, np.nan)
    # A law that fits the map gives its slope at the present θ̂.
    is_delayed, output_delay = not LAWS[scenario.controller.law].fits_map, scenario.plant.output_delay
    plant_time = np.maximum(run.time - output_delay, 0)
    for first, stage in stages(scenario):
        rows = plant_time >= (first - 0.5) * scenario.run.dt
        if rows.any():
            sent = run.time[rows] - is_delayed * true_delays(stage)[:, None]
            seen = np.array(
                [np.interp(t, run.time, line) for t, line in zip(sent, run.theta_hat.T, strict=True)]
            )
            gradient[rows] = slopes(stage, seen, plant_time[rows], 1e-3 * np.array(stage.dither.a))[1].T
    return {"time": plain(run.time), "gradient": _drawn(gradient)}


def _along_the_delays(average: AverageRun) -> dict[str, Any]:
    scenario = average.scenario
    times = average.time[_spread(len(average.time), FRAMES)]
    longest = np.max([true_delays(stage) for _, stage in stages(scenario)], axis=0)
    x = np.outer(longest, np.linspace(0, 1, LINE_POINTS))
    frames = [(time, scenario.at(time)) for time in times]
    u = np.array([in_flight(average, now, time, x) for time, now in frames])
    transport = {"time": plain(times), "x": plain(x), "u": _drawn(u, 1), "w": None}
    knots = reference(scenario) if _is_proven(scenario) else None
    if knots is None:
        return {"transport": transport}
    targets = list(zip(frames, along(knots, "theta", times), strict=True))
    w = np.array(
        [backstepping_transform(average, now, time, x, target)[0] for (time, now), target in targets]
    )
    V = np.array([lyapunov_at(average, now, time, target) for (time, now), target in targets])
    return {"transport": {**transport, "w": _drawn(w, 1)}, "lyapunov": {"time": plain(times), "V": _drawn(V)}}


def _stability(scenario: Scenario) -> dict[str, Any]:
    controller, K = scenario.controller, np.array(scenario.controller.K)
    margin = gain_margin(scenario)
    aligned = replace(scenario, controller=replace(controller, compensation="aligned", delays=None))
    if is_decoupled(scenario) and not (
        controller.lowpass or any(scenario.plant.lag) or why_no_limit(aligned)
    ):
        unpredicted = np.array(
            [stability_limit(D, c) for D, c in zip(true_delays(scenario), controller.c, strict=True)]
        )
    else:
        unpredicted = K * (gain_margin(aligned) or np.nan)
    limited = margin is not None and math.isfinite(margin)
    if margin is None:
        text = f"No limit applies: {why_no_limit(scenario) or 'the map has no known optimum'}."
    elif not limited:
        text = "The average loop is stable at any gain. Only the dither's noise limits K."
    else:
        verdict = "stable" if margin > 1 else "unstable"
        text = f"The average loop is {verdict}: K is {1 / margin:.3g} times its limit."
    if margin is not None and has_dynamics(scenario.plant):
        text += " That takes the plant as settled: its dynamics can make the true limit lower."
    return {
        "margin": margin if limited else None,
        "K_limit": plain(K * margin) if margin and limited else None,
        "K_limit_without_predictor": plain(unpredicted) if np.isfinite(unpredicted).any() else None,
        "text": text,
    }


def _notes(scenario: Scenario) -> list[str]:
    plant, controller = scenario.plant, scenario.controller
    has_states = PLANTS[plant.kind].equations(plant) is not None
    notes = {
        "The average model assumes unbiased G and Ĥ, which the printed demodulation does not give.": (
            assumed_moments(scenario) != true_moments(scenario)
        ),
        "The average model leaves out the noise that an offset in y causes.": not controller.washout,
        "The rate limit clips the noise in U, which slows the run more than the average model.": (
            controller.rate_limit is not None
        ),
        (
            "The average model has the filters' gains, and what the lag and the filters take from the "
            "dither's echo. It leaves out the time that they take to follow θ̂."
        ): not has_states and (any(plant.lag) or bool(filters_of(plant).present)),
        (
            "The average model takes the plant as settled, without its dynamics, lag or filters' delay, and "
            "the demodulators as matched to them."
        ): has_states,
        "On a map that is not quadratic, the average model follows a wide dither only roughly.": (
            has_model(scenario) and exact_peak(plant) is None
        ),
    }
    return [note for note, applies in notes.items() if applies]


def _spread(count: int, most: int) -> NDArray[np.intp]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def _drawn(rows: Array, time_axis: int = -1) -> Any:
    """Rounded nested lists, with time moved from the first axis to `time_axis`."""
    return np.moveaxis(np.array(to_figures(rows), dtype=object).reshape(rows.shape), 0, time_axis).tolist()
