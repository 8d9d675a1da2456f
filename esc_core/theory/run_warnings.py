"""Warnings before a run: what the theory expects to go wrong, and what to change."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from esc_core.analysis.optimum import best_estimate, find_optimum
from esc_core.analysis.tolerance import stated_tolerance
from esc_core.arrays import Array
from esc_core.dithers import DITHERS, assumed_moments, true_moments
from esc_core.dithers.base import Demands
from esc_core.engine.plants import exact_peak, has_model
from esc_core.laws import LAWS
from esc_core.laws.base import Approach, Theory
from esc_core.numerics.symmetric import unpack
from esc_core.scenario.model import Scenario, stages
from esc_core.theory.delays import assumed_delays, correlation_time, true_delays
from esc_core.theory.derivatives import probe_steps, slopes
from esc_core.theory.dither_response import delays_alone, recovered_shares
from esc_core.theory.dynamics_warnings import LEAST_SHARE, dynamics_warning
from esc_core.theory.stability import gain_margin, is_decoupled, learning_rate, loop_rates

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
    theory, checks = LAWS[scenario.controller.law].theory, [_wrong_definiteness, _misalignment]
    if theory:
        # These concern demodulation, so they apply only to a law with a linear theory.
        checks += [_instability, _time_scale_separation, dynamics_warning]
    for first, stage in (opening, *deque(all_stages, LATEST_STAGES)):
        since = f"From t = {first * scenario.run.dt:g} {scenario.labels.time}".strip() + ": " if first else ""
        for check in checks:
            if check not in found and (message := check(stage)):
                found[check] = since + message
    biases = _bias_warnings(opening[1], theory) if theory else ()
    return [*found.values(), *biases, *_map_warnings(scenario)]


def _misalignment(scenario: Scenario) -> str | None:
    true, assumed = true_delays(scenario), assumed_delays(scenario)
    shift = true - assumed
    if not shift.any():
        return None
    shares = recovered_shares(scenario, delays_alone(scenario))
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
    if learning_rate(scenario) > fastest:
        return f"ω_r is too fast for the dither, so Γ follows noise. Keep it well under {fastest:.2g}."
    gains = controller.K if is_decoupled(scenario) else [rate] * scenario.n
    if any(c < k for c, k in zip(controller.c, gains, strict=True)):
        return (
            "The filter c is slower than the loop, so θ̂ will overshoot and ring. Raise c to 4 times its rate."
        )
    return None


def _bias_warnings(scenario: Scenario, theory: Theory) -> Iterator[str]:
    """What biases G and Ĥ wherever θ̂ is."""
    controller, peak = scenario.controller, exact_peak(scenario.plant)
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
    rate = max(float(loop_rates(scenario).max()), learning_rate(scenario))
    yield from DITHERS[scenario.dither.kind].warnings(scenario, Demands(rate, theory.uses_hessian(scenario)))


def _wrong_definiteness(stage: Scenario) -> str | None:
    goal, peak = stage.controller.goal, exact_peak(stage.plant)
    if peak is None or _suits_goal(stage, peak.H):
        return None
    word = "negative" if goal == "max" else "positive"
    H = "H, times the output filter's gain," if stage.plant.output_filter else "H"
    return f"{H} is not {word} definite, so this map has no {goal}imum. Change H or the goal."


def _map_warnings(scenario: Scenario) -> Iterator[str]:
    """What comes from the map's shape and from where the search starts."""
    controller = scenario.controller
    if not has_model(scenario) or _wrong_definiteness(scenario):
        return
    optimum = find_optimum(scenario)
    if isinstance(optimum, str):
        usual = (
            f"No {controller.goal}imum was found near the start. Check the map and the goal, or move θ̂(0)."
        )
        yield f"The run cannot be judged: {optimum}." if optimum else usual
        return
    held_off = best_estimate(scenario, optimum.theta, optimum.H) - optimum.theta
    if stated_tolerance(scenario).share_used(held_off) > 1 and not scenario.events:
        yield (
            f"The dither needs room within the bounds, so θ̂ will stay {np.linalg.norm(held_off):.2g} from "
            "the optimum. Lower the amplitude."
        )
    theory, error = LAWS[controller.law].theory, np.array(controller.theta0) - optimum.theta
    if theory is None:
        return
    yield from theory.warnings(scenario, lambda: _approach(scenario, error))
    if _suits_goal(scenario, optimum.H) and not scenario.events:
        span = max(scenario.run.duration - float(true_delays(scenario).max()), 0.0)
        left = theory.error_left(scenario, error, optimum.H, span)
        if stated_tolerance(scenario).share_used(left) > 2:
            yield (
                f"The loop is too slow for this run: about {np.linalg.norm(left):.2g} of error will be left. "
                "Raise K, or run longer."
            )


def _suits_goal(scenario: Scenario, H: Array) -> bool:
    return bool(np.isfinite(H).all() and np.linalg.eigvalsh(scenario.controller.curvature_sign * H)[0] > 0)


def _approach(scenario: Scenario, error: Array) -> Approach:
    start, steps = np.array(scenario.controller.theta0)[:, None], probe_steps(scenario)
    H = unpack(slopes(scenario, start, np.zeros(1), steps)[2], scenario.n)[0]

    def noise(errors: Array, direction: Array) -> Array:
        gradients = slopes(scenario, start - error[:, None] + errors, np.zeros(errors.shape[1]), steps)[1]
        return _curvature_noise(scenario, gradients, H, direction)

    return Approach(error, true_delays(scenario), H, noise)


def _curvature_noise(scenario: Scenario, gradients: Array, H: Array, direction: Array) -> Array:
    """The standard deviation of Γ⁻¹ along a direction: that of Ĥ = N·e, after the filter of rate ω_r."""
    a, m, dt = np.array(scenario.dither.a), true_moments(scenario), scenario.run.dt
    rate = scenario.controller.omega_r
    from_dither = m.m2 * a**2 @ gradients**2 + m.m2**2 * np.sum((H * np.outer(a, a)) ** 2) / 4
    variance_ratio = DITHERS[scenario.dither.kind].averaging(scenario, rate)
    weights = (direction / a) ** 2
    on_diagonal = 4 * np.sum(weights**2) / m.v
    off_diagonal = 2 * (weights.sum() ** 2 - np.sum(weights**2)) / m.m2**2
    from_noise = scenario.plant.noise**2 * rate * dt / 2
    return np.sqrt((on_diagonal + off_diagonal) * (from_dither * variance_ratio + from_noise))
