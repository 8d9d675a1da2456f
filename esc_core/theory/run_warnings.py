"""Warnings before a run: what the theory expects to go wrong, and what to change."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from esc_core.dithers import DITHERS, assumed_moments, true_moments
from esc_core.dithers.base import Demands
from esc_core.engine.plants import exact_peak
from esc_core.laws import LAWS
from esc_core.scenario.model import Scenario, stages
from esc_core.theory.delays import assumed_delays, correlation_time, true_delays
from esc_core.theory.dither_response import delays_alone, heard
from esc_core.theory.dynamics_warnings import LEAST_SHARE, dynamics_warning
from esc_core.theory.map_warnings import map_warnings, wrong_definiteness
from esc_core.theory.stability import gain_margin, is_decoupled, loop_rates

# Live play can pile up events; the latest are the ones that someone is asking about.
LATEST_STAGES = 8
THIN_MARGIN = 1.25
# The most that a rate may be, as a share of the dither's own, for averaging to hold.
FASTEST_LOOP = 0.2


def warnings(scenario: Scenario) -> list[str]:
    """What the theory expects to go wrong in a run, and what to change. It simulates nothing.

    Parameters
    ----------
    scenario : Scenario
        Its settings at the start are checked, and those after each of its last eight events.

    Returns
    -------
    list of str
        A sentence or two for each kind of trouble.

    Examples
    --------
    >>> from esc_core import load_scenario
    >>> warnings(load_scenario("paper"))
    []
    >>> warnings(load_scenario("paper-delays-ignored"))[0].partition(",")[0]
    'The delays are ignored'
    """
    all_stages = stages(scenario)
    opening = next(all_stages)
    found: dict[object, str] = {}
    # The last three checks concern demodulation, so they apply only to a law with a linear theory.
    demodulates = LAWS[scenario.controller.law].theory is not None
    checks = (
        wrong_definiteness,
        _misalignment,
        *(_instability, _time_scale_separation, dynamics_warning) * demodulates,
    )
    for first, stage in (opening, *deque(all_stages, LATEST_STAGES)):
        since = f"From t = {first * scenario.run.dt:g} {scenario.labels.time}".strip() + ": " if first else ""
        for check in checks:
            if check not in found and (message := check(stage)):
                found[check] = since + message
    return [*found.values(), *(_bias_warnings(opening[1]) if demodulates else ()), *map_warnings(scenario)]


def _misalignment(scenario: Scenario) -> str | None:
    true, assumed = true_delays(scenario), assumed_delays(scenario)
    shift = true - assumed
    if not shift.any():
        return None
    shares = heard(scenario, delays_alone(scenario))
    kept = np.minimum(shares.gradient, np.diag(shares.hessian)) if shares else (shift == 0) * 1.0
    # A periodic dither can line up by chance, which does not shorten the delay in the loop.
    if kept.min() >= LEAST_SHARE and np.abs(shift).max() * loop_rates(scenario)[-1] < 0.5:
        return None
    if scenario.controller.compensation == "none":
        return (
            "The delays are ignored, so y is compared with the wrong dither and G and Ĥ lose the map. "
            'Set the compensation to "predictor".'
        )
    i = int(np.argmin(kept) if kept.min() < LEAST_SHARE else np.argmax(np.abs(shift)))
    remedy = DITHERS[scenario.dither.kind].against_mismatch
    return (
        f"The controller assumes a delay of {assumed[i]:.10g} for input {i + 1}, but it is {true[i]:.10g}, "
        f"so y is compared with the wrong dither. Correct the assumed delay, or {remedy}."
    )


def _instability(scenario: Scenario) -> str | None:
    margin = gain_margin(scenario)
    if margin is None or margin >= THIN_MARGIN:
        return None
    unpredicted = scenario.controller.compensation == "aligned" and true_delays(scenario).any()
    remedy = "Lower K, or use the predictor." if unpredicted else "Lower K, or speed up the filters."
    limit = ", ".join(f"{margin * k:.3g}" for k in scenario.controller.K)
    if margin < 1:
        return f"K is past the stability limit of ({limit}), so θ̂ will swing ever wider. {remedy}"
    return f"K is close to the stability limit of ({limit}), so θ̂ will ring for a long time. {remedy}"


def _time_scale_separation(scenario: Scenario) -> str | None:
    controller = scenario.controller
    rate = float(loop_rates(scenario)[-1])
    fastest = FASTEST_LOOP / correlation_time(scenario)
    if rate > fastest:
        return "K makes the loop too fast for the dither to average out. Lower K, or use a faster dither."
    if _learning_rate(scenario) > fastest:
        return f"ω_r is too fast for the dither, so Γ follows noise. Keep it well under {fastest:.2g}."
    gains = controller.K if is_decoupled(scenario) else [rate] * scenario.n
    if any(c < k for c, k in zip(controller.c, gains, strict=True)):
        return (
            "The filter c is slower than the loop, so θ̂ will overshoot and ring. Raise c to 4 times its rate."
        )
    return None


def _bias_warnings(scenario: Scenario) -> Iterator[str]:
    """What biases G and Ĥ wherever θ̂ is."""
    controller, peak, theory = (
        scenario.controller,
        exact_peak(scenario.plant),
        LAWS[scenario.controller.law].theory,
    )
    if not controller.washout and not (peak and peak.y == 0):
        yield (
            "With no washout the offset in y is demodulated too, which buries G and Ĥ in noise. "
            "Set the washout above 0."
        )
    if controller.demodulation == "printed":
        true, assumed = true_moments(scenario), assumed_moments(scenario)
        if abs(true.m2 - assumed.m2) + abs(true.mean) > 0.01:
            yield (
                f"The printed demodulation assumes a variance of ½, but this dither's is {true.m2:.4f}, "
                'so Ĥ is biased. Use the "exact" demodulation.'
            )
    rate = max(float(loop_rates(scenario).max()), _learning_rate(scenario))
    yield from DITHERS[scenario.dither.kind].warnings(
        scenario, Demands(rate, not theory or theory.uses_hessian(scenario))
    )


def _learning_rate(scenario: Scenario) -> float:
    theory = LAWS[scenario.controller.law].theory
    return theory.learning_rate(scenario) if theory else 0.0
