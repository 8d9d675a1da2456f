"""The identified plant as the `plant` section of a scenario.

The fit's filters are in discrete time. A scenario's are in s, and are sampled with their input held. Both
have the same poles, so matching their step responses at the samples loses nothing.
"""

from functools import reduce
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from esc_core.arrays import Array
from esc_core.identification.dynamics import OUTPUT, Dynamics
from esc_core.identification.estimate import PlantEstimate
from esc_core.identification.optimum import Peak
from esc_core.identification.step_response import response_shape

Settings = dict[str, Any]
#: A time constant in rows, and how many such lags are in series.
Pole = tuple[float, int]

_MOST_STATES = 16
# A shorter lag is over within the row, and would make differential equations stiff.
_SHORTEST_LAG = 0.2


def plant_settings(found: PlantEstimate, peak: Peak | None, start: Array, a: Array) -> Settings:
    """At rest on `start`, where the inputs matter on the scale `a`. Without a `peak` it has no map."""
    dt, dynamics = found.samples.dt, found.fit.dynamics
    delays = {"delays": [float(f"{delay.rows * dt:.12g}") for delay in found.delays]}
    if peak is None:
        return {"kind": "external", **delays, **_filters(found)}
    weakest = np.abs(np.linalg.eigvalsh(peak.hessian * np.outer(a, a))).min()
    best, y, hessian = to_scale(peak.theta, a), float(to_scale(peak.y, weakest)), rounded(peak.hessian, 6)
    shared = {**delays, "noise": float(rounded(found.noise, 3)) if found.noise > 1e-6 * weakest else 0}
    states = sum(count for i in range(found.samples.n) for _, count in _poles(dynamics, i))
    if dynamics.is_per_term and 0 < states <= _MOST_STATES:
        return {"kind": "ode", **shared, **_equations(found, start, best, y, hessian)}
    return {"kind": "quadratic", **shared, "H": hessian, "theta_star": best, "y_star": y, **_filters(found)}


def rounded(values: Any, digits: int) -> Array:
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)


def to_scale(values: Any, scale: Array | float) -> Array:
    """Rounded to a thousandth of the scale on which the values matter."""
    decimals = 3 - np.floor(np.log10(scale))
    return np.vectorize(lambda value, places: round(float(value), int(places)))(values, decimals)


def _filters(found: PlantEstimate) -> Settings:
    dynamics, lags = found.fit.dynamics, rounded(found.lags * found.samples.dt, 4)
    if OUTPUT in dynamics.orders:
        return {"output_filter": _transfer_function(found, 0)}
    # A filter of unit gain cannot describe a response that settles at 0.
    is_settled = np.abs(found.local.gradient) > 3 * found.local.gradient_error
    has_filter = [
        dynamics.has_chain(i) and (is_settled[i] or not dynamics.is_per_term) for i in range(len(lags))
    ]
    if not any(has_filter):
        return {"output_filter": f"1/({lags[0]:g}*s + 1)"} if found.is_lag_after else {"lag": lags}
    texts = [_transfer_function(found, i) if has else "" for i, has in enumerate(has_filter)]
    return {"lag": np.where(has_filter, 0.0, lags), "input_filter": texts}


def _poles(dynamics: Dynamics, i: int) -> list[Pole]:
    poles = [(dynamics["lag", k], 1) for k in (i, OUTPUT)]
    poles += [(dynamics["chain", k], dynamics.orders.get(k, 0)) for k in (i, OUTPUT)]
    return [(float(rounded(lag, 4)), count) for lag, count in poles if count and lag > _SHORTEST_LAG]


def _stage_gaps(poles: list[Pole], rows: Array) -> Array:
    """What each stage has yet to do after a unit step: e^(−x)·Σ x^k/k! over k below its number, x = t/lag."""
    gaps = []
    for lag, count in poles:
        terms = np.cumprod([np.exp(-rows / lag), *(rows / lag / k for k in range(1, count))], axis=0)
        gaps += list(np.cumsum(terms, axis=0))
    return np.array(gaps).reshape(-1, len(rows))


def _transfer_function(found: PlantEstimate, i: int) -> str:
    poles, dt = _poles(found.fit.dynamics, i), found.samples.dt
    if not poles:
        return ""
    shape = response_shape(found.regression, found.fit, i)
    gaps = _stage_gaps(poles, np.arange(len(shape), dtype=float))
    weights = np.linalg.lstsq(gaps.T, 1 - shape / shape[-1], rcond=1e-9)[0]
    # G(s) = 1 − Σ weight·(1 − stage(s)), over one denominator.
    factors = [Polynomial([1, lag * dt]) for lag, _ in poles]

    def denominator(without: int = 0, stages: int = 0) -> Polynomial:
        powers = (factors[k] ** (count - stages * (k == without)) for k, (_, count) in enumerate(poles))
        return reduce(Polynomial.__mul__, powers)

    stages = [denominator(k, m + 1) for k, (_, count) in enumerate(poles) for m in range(count)]
    numerator = denominator() - sum(
        (denominator() - stage) * w for stage, w in zip(stages, weights, strict=True)
    )
    above = [f"{c:.7g}{'*s' * (k > 0)}{f'^{k}' * (k > 1)}" for k, c in enumerate(numerator.coef)]
    below = [f"({lag * dt:.7g}*s + 1){f'^{count}' * (count > 1)}" for lag, count in poles]
    return f"({_sum(above[::-1])})/({'*'.join(below)})"


def _equations(found: PlantEstimate, start: Array, best: Array, y: float, hessian: Array) -> Settings:
    """A quadratic of the lagging inputs, plus transients that settle at 0, as differential equations."""
    dt, dynamics = found.samples.dt, found.fit.dynamics
    states: list[str] = []
    state0: list[float] = []
    offsets, transients = [], []
    for i, response in enumerate(found.responses):
        poles, x, first = _poles(dynamics, i), f"x{i + 1}", len(states)
        for lag, count in poles:
            for stage in range(count):
                states.append(f"({f'q{len(states)}' if stage else x} - q{len(states) + 1})/{lag * dt:.7g}")
                state0.append(float(start[i]))
        offsets.append(f"({_sum([f'q{first + 1}' if poles else x, f'{-best[i]:.12g}'])})")
        if poles and dynamics.has_chain(i) and not response.step:
            gaps, gain = _stage_gaps(poles, response.rows), response.values[-1]
            # The map's own slope gives gain·(1 − the first gap).
            weights = np.linalg.lstsq(gaps.T, response.values - gain * (1 - gaps[0]), rcond=1e-7)[0]
            transients += [f"{w:.7g}*({x} - q{k})" for k, w in enumerate(weights, first + 1)]
    squares = [
        f"{hessian[i, j] / (1 + (i == j)):.6g}*{offsets[i]}{'^2' if i == j else f'*{offsets[j]}'}"
        for i, j in zip(*np.triu_indices(len(best)), strict=True)
    ]
    return {"states": states, "state0": state0, "formula": _sum([f"{y:.12g}", *squares, *transients])}


def _sum(terms: list[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ")
