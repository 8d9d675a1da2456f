"""What a sine dither's frequencies must avoid."""

import math
from collections.abc import Iterator
from itertools import combinations, pairwise

from esc_core.scenario.model import Scenario
from esc_core.theory.stability import loop_rates

# A beat must be this many times faster than the loop for the loop to average it out.
SEPARATION = 3
MOST_LISTED = 3

Tone = tuple[float, str, bool]


def sine_trouble(scenario: Scenario) -> Iterator[str]:
    controller, omega = scenario.controller, scenario.dither.omega
    if not isinstance(omega, tuple):
        return
    newton = controller.law == "newton"
    uses_curvature = newton or controller.compensation == "predictor"
    tones = _tones(omega, uses_curvature)
    used = [(frequency, name) for frequency, name, demodulated in tones if demodulated]
    nyquist = math.pi / scenario.run.dt
    highest, name = max(used)
    if highest >= nyquist:
        yield (
            f"The sample rate cannot carry the dither: {name} = {highest:.4g} is demodulated, and "
            f"dt = {scenario.run.dt:g} carries only up to π/dt = {nyquist:.4g}. Lower ω or dt."
        )
        return

    slow = SEPARATION * max(float(loop_rates(scenario).max()), controller.omega_r if newton else 0.0)
    # Sampling folds the tones of y that lie above the Nyquist frequency back under it.
    folded = sorted((abs(math.remainder(f, 2 * nyquist)), name, used) for f, name, used in tones)
    clashes = [
        f"{first[1]} and {second[1]} (both near {second[0]:.4g})"
        for first, second in pairwise([(0.0, "the offset in y", False), *folded])
        if second[0] - first[0] < slow and (first[2] or second[2])
    ]
    if clashes:
        more = f", and {len(clashes) - MOST_LISTED} more" if len(clashes) > MOST_LISTED else ""
        yield (
            f"Dither frequencies collide: {'; '.join(clashes[:MOST_LISTED])}{more}. "
            "The demodulators cannot tell them apart; keep every ω_i, 2·ω_i and ω_i ± ω_j "
            f"at least {slow:.2g} from the others and from 0."
        )
    elif controller.washout > 0.5 * min(used)[0]:
        yield (
            f"The washout, {controller.washout:g}, distorts the dither's answer at {min(used)[1]} = "
            f"{min(used)[0]:.4g}. Keep it under a tenth of that."
        )


def _tones(omega: tuple[float, ...], uses_curvature: bool) -> list[Tone]:
    """The frequencies that a quadratic map puts in y, their names, and whether the law relies on each."""
    tones = [(w, f"ω{i}", True) for i, w in enumerate(omega, 1)]
    tones += [(2 * w, f"2·ω{i}", uses_curvature) for i, w in enumerate(omega, 1)]
    for (i, first), (j, second) in combinations(enumerate(omega, 1), 2):
        tones.append((first + second, f"ω{i} + ω{j}", uses_curvature))
        tones.append((abs(first - second), f"|ω{i} − ω{j}|", uses_curvature))
    return tones
