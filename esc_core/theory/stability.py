"""Exact stability limits of the average loop, linearised at the optimum."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from esc_core.analysis.optimum import local_optimum
from esc_core.arrays import Array
from esc_core.laws import LAWS
from esc_core.plants import PLANTS
from esc_core.scenario.model import Scenario
from esc_core.schema.values import read_finite, refuse
from esc_core.theory.delays import assumed_delays, true_delays
from esc_core.theory.dither_response import linear_route, recovered_shares

Loci = Callable[[Array], NDArray[np.complex128]]

POINTS_A_BAND = 48
MOST_BANDS = 60


def stability_limit(delay: float, c: float) -> float:
    """The largest stable gain of Newton's law without a predictor.

    Each input of the linearised loop has the characteristic equation s² + c·s + c·k·exp(−s·delay) = 0.

    Parameters
    ----------
    delay : float
        The input's delay, 0 or more.
    c : float
        The bandwidth of the control filter, above 0.

    Returns
    -------
    float
        The gain k at which a pair of roots crosses the imaginary axis, near π/(2·delay); inf without delay.

    Examples
    --------
    >>> round(stability_limit(delay=100, c=20), 4)
    0.0157
    """
    delay, c = read_finite("delay", delay), read_finite("c", c)
    if delay < 0:
        raise refuse("delay", delay, "it must be 0 or more")
    if c <= 0:
        raise refuse("c", c, "it must be above 0")
    return _channel_limit(delay, [1 / c])


def gain_margin(scenario: Scenario) -> float | None:
    """The factor by which every gain in K may grow before the average loop turns unstable.

    It comes from the generalised Nyquist criterion, on the loop linearised at the optimum. The plant's
    filters and states count as settled.

    Parameters
    ----------
    scenario : Scenario
        Its settings at time 0 are used.

    Returns
    -------
    float or None
        Under 1 the loop is unstable already, and inf means no limit. It is None where the theory does not
        apply: the demodulators are out of phase with the delayed dither, the law has no linear theory, or
        the gradient law has no known optimum.

    Examples
    --------
    >>> from esc_core import load_scenario
    >>> paper = load_scenario("paper")
    >>> gain_margin(paper), round(gain_margin(paper.replace({"controller.compensation": "aligned"})), 2)
    (inf, 3.14)
    """
    controller, D = scenario.controller, true_delays(scenario)
    coupling = None if why_no_limit(scenario) else loop_coupling(scenario)
    if coupling is None:
        return None
    K, c, lag = np.array(controller.K), np.array(controller.c), np.array(scenario.plant.lag)
    smoothing = 1 / controller.lowpass if controller.lowpass else 0.0
    predicted = controller.compensation == "predictor" and D.any()
    if not (smoothing or lag.any()) and (predicted or not D.any()):
        return math.inf
    limits = np.array([_channel_limit(D[i], [1 / c[i], smoothing, lag[i]]) for i in range(scenario.n)])
    if is_decoupled(scenario) and not predicted:
        return float(np.min(limits / K))

    def loci(frequencies: Array) -> NDArray[np.complex128]:
        s = 1j * frequencies[:, None]
        delayed = np.exp(-s * D)
        fed_back = delayed / ((1 + s * smoothing) * (1 + s * lag)) + predicted * (1 - delayed)
        return np.linalg.eigvals((K * c / (s * (s + c)) * fed_back)[:, :, None] * coupling)

    def ceiling(frequency: float) -> float:
        """A bound on the size of the loci from this frequency on."""
        forward = np.max(K * c / (frequency * np.hypot(frequency, c)))
        return float((3 if predicted else 1) * forward * np.linalg.norm(coupling, 2))

    slowest = min(_crossover(D[i], [1 / c[i], smoothing, lag[i]]) for i in range(scenario.n))
    return _nyquist_margin(loci, ceiling, slowest, float(D.max()))


def why_no_limit(scenario: Scenario) -> str | None:
    """What puts the scenario beyond this theory, as a clause."""
    if LAWS[scenario.controller.law].theory is None:
        return "this law has no linear theory"
    if np.any(assumed_delays(scenario) != true_delays(scenario)):
        return "the demodulators are not aligned with the delays"
    # With states, the share of the dither's effect that is recovered depends on θ̂.
    if PLANTS[scenario.plant.kind].equations(scenario.plant):
        return None
    shares = recovered_shares(scenario, linear_route(scenario))
    if shares and shares.gradient.min() <= 0:
        return "the demodulators are out of step with the dither that comes back"
    return None


def loop_coupling(scenario: Scenario) -> Array | None:
    """What multiplies the error before K does: 1 for Newton, whose Γ cancels H, and |H| for gradient."""

    def curvature() -> Array | None:
        optimum = local_optimum(scenario)
        if optimum is None:
            return None
        positive = scenario.controller.curvature_sign * optimum.H
        return positive if np.linalg.eigvalsh(positive)[0] > 0 else None

    theory = LAWS[scenario.controller.law].theory
    return theory.coupling(scenario, curvature) if theory else None


def is_decoupled(scenario: Scenario) -> bool:
    """Whether each input's error decays at its own gain, whatever the map."""
    theory = LAWS[scenario.controller.law].theory
    coupling = theory.coupling(scenario, lambda: None) if theory else None
    return coupling is not None and np.array_equal(coupling, np.eye(scenario.n))


def loop_rates(scenario: Scenario) -> Array:
    """The decay rates of the loop without its delays and filters, slowest first."""
    coupling, K = loop_coupling(scenario), np.array(scenario.controller.K)
    if coupling is None:
        return np.sort(K)
    return np.linalg.eigvalsh(np.sqrt(np.outer(K, K)) * coupling)


def learning_rate(scenario: Scenario) -> float:
    """The rate at which the law learns the curvature; 0 if it learns none."""
    theory = LAWS[scenario.controller.law].theory
    return theory.learning_rate(scenario) if theory else 0.0


def _crossover(delay: float, time_constants: list[float]) -> float:
    """The phase crossover: where a delay and first-order filters add 90° of lag to the integrator's."""
    lags = [lag for lag in time_constants if lag]
    if not delay and len(lags) < 2:
        return math.inf
    # The phase is concave, so Newton's method climbs to the root from 0 without overshoot.
    frequency = 0.0
    for _ in range(200):
        missing = math.pi / 2 - frequency * delay - sum(math.atan(frequency * lag) for lag in lags)
        frequency += missing / (delay + sum(lag / (1 + (frequency * lag) ** 2) for lag in lags))
        if missing < 1e-14:
            break
    return frequency


def _channel_limit(delay: float, time_constants: list[float]) -> float:
    frequency = _crossover(delay, time_constants)
    return frequency * math.prod(math.hypot(1, frequency * lag) for lag in time_constants if lag)


def _nyquist_margin(loci: Loci, ceiling: Callable[[float], float], slowest: float, delay: float) -> float:
    """One over the furthest point at which an eigenvalue of the loop crosses the negative real axis."""
    furthest, start = 0.0, 0.9 * slowest
    for _ in range(MOST_BANDS):
        if ceiling(start) <= furthest:
            break
        # Short enough that neither the delays nor the filters turn far between points.
        end = start + min(2 * start, 8 / delay if delay else math.inf)
        for low, high in _brackets(loci, start, end, POINTS_A_BAND):
            furthest = max(furthest, _crossing(loci, low, high))
        start = end
    return 1 / furthest if furthest else math.inf


def _brackets(loci: Loci, start: float, end: float, points: int) -> list[tuple[float, float]]:
    """Intervals in which an eigenvalue changes sides of the real axis."""
    frequencies = np.linspace(start, end, points)
    above = (loci(frequencies).imag > 0).sum(axis=1)
    return [(frequencies[k], frequencies[k + 1]) for k in np.flatnonzero(np.diff(above))]


def _crossing(loci: Loci, low: float, high: float, refinements: int = 7) -> float:
    """How far left of 0 the crossings in this interval lie."""
    if refinements:
        return max(
            (_crossing(loci, *part, refinements - 1) for part in _brackets(loci, low, high, 7)), default=0.0
        )
    values = loci(np.array([(low + high) / 2]))[0]
    on_axis = np.abs(values.imag) <= 1e-3 * np.abs(values)
    return float(np.max(-values.real[on_axis], initial=0.0))
