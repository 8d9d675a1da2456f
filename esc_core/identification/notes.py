"""What a reader of the result should know about it, as sentences."""

from collections.abc import Iterator

import numpy as np

from esc_core.arrays import Array
from esc_core.identification.correlation import interpolated
from esc_core.identification.delays import SURE
from esc_core.identification.dynamics import OUTPUT
from esc_core.identification.estimate import PlantEstimate
from esc_core.identification.feedback import may_be_a_controller
from esc_core.identification.optimum import Peak


def notes_on(found: PlantEstimate, goal: str, peak: Peak | None) -> Iterator[str]:
    samples = found.samples
    for i in range(samples.n):
        yield from _on_response(found, i)
        yield from _on_doubts(found, i)
    if found.is_lag_after:
        yield "The lag follows the map, as a slow sensor's does, so all inputs share it."
    if found.regression.is_unweighted:
        yield (
            f"The model follows {samples.name(None)} closely, but beside so few steps a slow disturbance "
            "could have done the same. The response is not proven, and its errors are wide. Step again."
        )
    elif found.is_disturbed:
        yield (
            f"Somewhere {samples.name(None)} makes a move that the inputs do not explain, and a few steps "
            "cannot average that out. Compare the model with the log, and name any measured disturbance."
        )
    if found.spikes:
        count = f"{found.spikes:,} readings" if found.spikes > 1 else "One reading"
        yield f"{count} of {samples.name(None)} lay far from the rest, which the fit leaves out."
    if any(each.has_two_levels for each in found.excitations):
        yield "An input that takes only two values cannot show its own curvature; use three or more."
    elif not found.local.is_curved and any(found.lacks_fit):
        yield "The model fits too poorly to tell the map's curvature."
    elif not found.local.is_curved:
        yield "The log shows no curvature: within its noise, the map is straight over the range tried."
    yield from _on_curve(found)
    yield from _on_optimum(goal, peak)


def _on_response(found: PlantEstimate, i: int) -> Iterator[str]:
    samples, dynamics, response = found.samples, found.fit.dynamics, found.responses[i]
    if not dynamics.has_chain(i):
        return
    name, output = samples.name(i), samples.name(None)
    through = dynamics.filter(OUTPUT if dynamics.is_after_map else i)
    settles = f"It settles in about {samples.span(response.settling_time, 2)}."
    gain, first = (f"{response.values[k]:.3g}".replace("-", "−") for k in (-1, 0))
    swings = [
        *["first moves the wrong way"] * response.is_inverse,
        *[f"overshoots by {response.overshoot:.0%}"] * (response.overshoot > 0),
        *["rings"] * response.rings,
    ]
    if swings:
        yield f"After a step of {name}, {output} {' and '.join(swings)}. {settles}"
    elif through.order and not through.weights:
        lags = sorted(filter(None, [through.lag, *[through.chain_lag] * through.order]), reverse=True)
        if len(lags) > 1:
            *others, last = (samples.span(lag, 2) for lag in lags)
            count = ("two", "three", "four")[len(lags) - 2]
            yield f"For {name}, {count} lags fit better than one: {', '.join(others)} and {last}. {settles}"
    else:
        yield f"The response to {name} is not that of a delay and one lag. {settles}"
    jump = abs(response.values[0])
    if response.begins_sharply and jump > max(
        0.25 * abs(response.values).max(), 4 * abs(response.values[1] - response.values[0])
    ):
        way = "with" if response.values[0] * (response.values[-1] - response.values[0]) > 0 else "against"
        yield f"The immediate gain of {name} is {first}. A slow part {way} it makes the settled gain {gain}."


def _on_doubts(found: PlantEstimate, i: int) -> Iterator[str]:
    samples, delay, dynamics = found.samples, found.delays[i], found.fit.dynamics
    name, inputs, fitted = samples.name(i), found.regression.inputs, dynamics["delay", i]
    if may_be_a_controller(inputs.values[i], delay.rows, found.local.is_curved):
        yield (
            f"The output answers {name} within the same row. If a controller computes that input from the "
            "output, this is the controller and not the plant: step its setpoint, or add a dither."
        )
    elif dynamics.has_chain(i) and not found.responses[i].begins_sharply:
        yield f"The response to {name} begins gently, so the end of its delay is not known to the sample."
    elif fitted % 1:
        yield f"The delay of {name} falls between two rows, at about {samples.span(fitted, 4)}."
    elif delay.confidence < SURE and not (
        found.lacks_fit[i] or found.rests_on_few_rows[i] or found.is_disturbed
    ):
        yield f"The delay of {name} is not certain to the sample. A longer log would narrow it."
    if found.lacks_fit[i]:
        yield (
            f"What the model leaves over still depends on {name}, as when the dynamics change with the "
            "operating point or the map has a kink. The errors are widened for that; compare the model with "
            "the log."
        )
    if found.rests_on_few_rows[i]:
        yield (
            f"The response to {name} shows in only a few rows, and a glitch in {samples.name(None)} "
            "would look the same. Move that input again, or for longer."
        )
    if found.responses[i].settling_time > len(samples.y):
        yield (
            f"The response to {name} does not settle within the log, so its gain and lag are extrapolated. "
            "If the plant integrates, only their ratio has a meaning."
        )
    if inputs.least_delays[i]:
        yield (
            f"The input {name} follows the output, as in a closed loop, so its delay was taken to be one row "
            "at least."
        )
    if found.excitations[i].hides_a_step(delay.rows):
        yield f"At this delay the log ends before the last step of {name} is answered. Log for longer."
    if delay.rows == inputs.longest_delays[i] > 0:
        yield f"The delay of {name} is the longest that was tried, so the true one may be longer."


def _on_curve(found: PlantEstimate) -> Iterator[str]:
    samples = found.samples
    if len(samples.theta) == 1 and found.lacks_fit[0] and found.excitations[0].steps > 1:
        # The model is in doubt, so this is what the log shows without one.
        levels, readings = _ends_of_holds(found)
        if len(levels) > 2:
            first, *_, last = (
                f"{slope:.2g}".replace("-", "−") for slope in np.diff(readings) / np.diff(levels)
            )
            yield (
                f"Read off at the end of each step, where {samples.name(None)} may not have settled, "
                f"the slope goes from {first} near {levels[0]:.3g} to {last} near {levels[-1]:.3g}."
            )
    if len(found.fit.terms[-1]) > 2:
        yield "The map is not a quadratic here, so the gradient and Hessian hold only near their point."


def _ends_of_holds(found: PlantEstimate) -> tuple[Array, Array]:
    """The levels of a stepped input in order, and the mean of y just before each of them is left."""
    u, y = found.samples.theta[0], interpolated(found.regression.y)
    resolution = np.ptp(u) / 20
    ends = np.append(np.flatnonzero(np.abs(np.diff(u)) > resolution), len(u) - 1)
    ends = ends[np.diff(ends, prepend=-1) > found.delays[0].rows + found.lags[0]]
    _, level, counts = np.unique(
        np.round((u[ends] - u.min()) / resolution), return_inverse=True, return_counts=True
    )
    return np.bincount(level, u[ends]) / counts, np.bincount(level, y[ends]) / counts


def _on_optimum(goal: str, peak: Peak | None) -> Iterator[str]:
    if peak is None:
        yield (
            f"The log shows no clear {goal}imum within its range, so the starting scenario has no model "
            "of the plant. Check its goal, set its bounds, and run it on the real plant."
        )
        return
    if peak.is_guessed:
        yield (
            "In some direction the curvature is too weak to measure, so the starting scenario's model is a "
            "guess there. A longer log or a larger dither would measure it."
        )
    if not peak.is_inside:
        yield (
            f"No {goal}imum was found within the range that the log covers. That of the starting scenario's "
            "model is extrapolated, and may not exist. Set controller.theta_min and theta_max before "
            "using the scenario on a real plant."
        )
