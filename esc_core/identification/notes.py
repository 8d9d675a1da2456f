"""What a reader of the result should know about it, as sentences."""

from esc_core.identification.delays import SURE
from esc_core.identification.estimate import PlantEstimate
from esc_core.identification.feedback import may_be_a_controller
from esc_core.identification.model import OUTPUT_LAG


def notes_on(found: PlantEstimate) -> list[str]:
    samples = found.samples
    notes = [note for i in range(len(found.delays)) for note in _on_input(found, i)]
    if found.local.is_lag_after:
        notes.append("The lag follows the map, as a slow sensor's does, so all inputs share it.")
    if found.spikes:
        count = f"{found.spikes:,} readings" if found.spikes > 1 else "One reading"
        notes.append(f"{count} of {samples.name(None)} lay far from the rest, which the fit leaves out.")
    if any(each.has_two_levels for each in found.excitations):
        notes.append("An input that takes only two values cannot show its own curvature; use three or more.")
    elif not found.local.is_curved:
        notes.append(
            "The log shows no curvature: within its noise, the map is straight over the range tried."
        )
    return notes


def _on_input(found: PlantEstimate, i: int) -> list[str]:
    samples, delay, two = found.samples, found.delays[i], found.richer.two_lags
    name, inputs, fitted = samples.name(i), found.regression.inputs, found.fit.dynamics["delay", i]
    notes = []
    if may_be_a_controller(inputs.values[i], delay.rows, found.local.is_curved):
        notes.append(
            f"The output answers {name} within the same row. If a controller computes that input from the "
            "output, this is the controller and not the plant: step its setpoint, or add a dither."
        )
    elif two and two["lag", i] and two[OUTPUT_LAG]:
        slow, fast = sorted((two["lag", i], two[OUTPUT_LAG]), reverse=True)
        notes.append(
            f"For {name}, two lags fit better than one: {samples.span(slow)} and {samples.span(fast, 2)}, "
            f"after a delay of {samples.span(two['delay', i], 2)}. The result is the best single lag, and "
            "its errors cover the difference."
        )
    elif found.richer.fits_better[i]:
        notes.append(
            f"The response to {name} is not quite that of a delay and a lag: it may overshoot, start the "
            "wrong way or have a slow tail. The errors are widened for that; compare the model with the "
            "log."
        )
    elif fitted % 1:
        notes.append(f"The delay of {name} falls between two rows, at about {samples.span(fitted, 4)}.")
    elif delay.confidence < SURE:
        notes.append(f"The delay of {name} is not certain to the sample. A longer log would narrow it.")
    if found.local.lags[i] > len(samples.y) / 3:
        notes.append(
            f"The response to {name} does not settle within the log, so its gain and lag are extrapolated. "
            "If the plant integrates, only their ratio has a meaning."
        )
    if inputs.least_delays[i]:
        notes.append(
            f"The input {name} follows the output, as in a closed loop, so its delay was taken to be one row "
            "at least."
        )
    if delay.rows == inputs.longest_delays[i] > 0:
        notes.append(f"The delay of {name} is the longest that was tried, so the true one may be longer.")
    return notes
