"""What moves on the map: θ̂ and its path, the input that the plant sees, the optimum and the law's own fit."""

import math
from collections.abc import Mapping

import numpy as np

from components.tabs import motion
from components.tabs.map import contours
from components.tabs.map.landscape_chart import Landscape, better_sign, heights, ranges_of
from components.tabs.motion import Motion
from esc_core import Run
from esc_core.arrays import Array
from esc_core.figures.time_chart import Key
from esc_core.laws import LAWS
from esc_core.numerics.plain import to_figures
from esc_core.scenario.model import stages

_MOST_ROWS, _PATH_ROWS, _FITS = 6000, 600, 1000
_KEYS = [
    Key("ring", "var(--text)", "start"),
    Key("line", "var(--text)", "θ̂"),
    Key("diamond", "var(--seen)", "what the plant sees, delayed"),
    Key("cross", "var(--output)", "optimum"),
]


def _fits_map(run: Run) -> bool:
    return LAWS[run.scenario.controller.law].fits_map


def trail_keys(run: Run) -> list[Key]:
    return _KEYS + [Key("line", "var(--good)", "the controller's fit")] * _fits_map(run)


def _thinned(run: Run, most: int) -> dict[str, Array]:
    count = len(run.time)
    rows = np.unique(np.r_[0 : count : math.ceil(count / most), count - 1])
    return {name: values[rows] for name, values in run.signals.items()}


def trails(run: Run, landscape: Landscape) -> dict[str, Motion]:
    """By name, from the bottom up. With one input, θ̂ and the optimum lie on the curve of `landscape`."""
    inputs, ranges = [i - 1 for i in landscape["inputs"]], ranges_of(landscape)
    is_curve = len(inputs) == 1

    def on_map(time: Array, theta: Array, marker: str = "", **shapes: str) -> Motion:
        x = theta[:, inputs[0]]
        y = np.interp(x, landscape["x"], heights(landscape)) if is_curve else theta[:, inputs[1]]
        return motion.track(ranges, time, x, y, marker, **shapes)

    start = on_map(np.zeros(1), np.array([run.scenario.controller.theta0]), motion.RING, glider="start")
    if not len(run.time):
        return {"start": start}
    rows, tracks = _thinned(run, _MOST_ROWS), {}
    if _fits_map(run):
        tracks["fit"] = _fit(run, landscape)
    x, y = [*rows["theta_seen"][:, inputs].T, rows["y"]][:2]
    seen = {"dots": "seen-past", "recent": "seen-recent", "held": "seen"}
    tracks["seen"] = motion.track(ranges, rows["time"], x, y, motion.DIAMOND, **seen)
    tracks["seen"]["output"] = to_figures(rows["y"], 4)
    if not is_curve:
        time = _thinned(run, _PATH_ROWS)["time"]
        tracks["delayed"] = on_map(time, delayed_estimate(run, time), line="seen-path")
    tracks["start"] = start
    if reference := run.summary["reference"]:
        shapes = {"glider": "optimum"} if is_curve else {"line": "optimum-path", "glider": "optimum"}
        time, theta = np.array(reference["time"]), np.array(reference["theta"])
        tracks["optimum"] = on_map(time, theta, motion.CROSS, **shapes)
    shapes = {"line": "estimate-path", "held": "estimate"}
    return tracks | {"estimate": on_map(rows["time"], rows["theta_hat"], motion.DISC, **shapes)}


def delayed_estimate(run: Run, time: Array) -> Array:
    """θ̂ as it reaches the plant, by the delays in whole samples that are in force at each time."""
    settings = run.scenario.run
    sent = np.empty((run.scenario.n, len(time)))
    for first, stage in stages(run.scenario):
        later = time >= (first - 0.5) * settings.dt
        delays = settings.dt * np.array([settings.in_samples(delay) for delay in stage.plant.delays])
        sent[:, later] = time[later] - delays[:, None]
    return np.transpose([np.interp(t, run.time, each) for t, each in zip(sent, run.theta_hat.T, strict=True)])


def _fit(run: Run, landscape: Landscape) -> Motion:
    """The law's model of the map: a curve, or contours at some of the map's levels."""
    ranges, is_curve = ranges_of(landscape), not landscape["y"]
    rows = _thinned(run, _FITS // 3 if is_curve else _FITS)
    with np.errstate(all="ignore"):
        level, slope, bend = _fit_on_slice(rows, landscape)
        if is_curve:
            u = np.linspace(0, 1, 41)
            y = level[:, None] + slope * u + bend[:, 0] * u**2 / 2
            return motion.frames(ranges, rows["time"], np.interp(u, [0, 1], ranges[0]), y, "fitted")
        curvatures, axes = np.linalg.eigh(np.nan_to_num(bend))
        centre = -np.einsum("rij,rj,rkj,rk->ri", axes, 1 / curvatures, axes, slope)
        top = level + np.sum(slope * centre, axis=1) / 2
        stretch = axes * np.sqrt(2 / np.abs(curvatures))[:, None]
        forms = np.c_[centre, stretch.reshape(-1, 4), np.sign(curvatures)]
        depths = np.array(contours.levels(heights(landscape), better_sign(run.scenario))[1::2]) - top[:, None]
    return motion.conics([[0, 1], [0, 1]], rows["time"], forms, depths, "fitted")


def _fit_on_slice(rows: Mapping[str, Array], landscape: Landscape) -> tuple[Array, Array, Array]:
    """The fitted quadratic's value, gradient and Hessian at the picture's lower left corner, for each row.

    The coordinates run from 0 to 1 across the picture.
    """
    inputs = [i - 1 for i in landscape["inputs"]]
    low, high = np.array(ranges_of(landscape)[: len(inputs)]).T
    corner, sides = np.array(landscape["through"], dtype=float), high - low
    corner[inputs] = low
    G, H, away = rows["G"], rows["H_smooth"], corner - rows["theta_hat"]
    turned = np.einsum("rij,rj->ri", H, away)
    level = rows["y"] - rows["e"] + np.sum(away * (G + turned / 2), axis=1)
    level[~H.any(axis=(1, 2))] = np.nan
    return level, (G + turned)[:, inputs] * sides, H[:, inputs][:, :, inputs] * np.outer(sides, sides)
