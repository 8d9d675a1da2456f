"""What a log showed, as tables, and what of it the scenario on screen can take."""

import math
from collections.abc import Mapping
from typing import Any

from dash import html
from dash.development.base_component import Component

from components.form_widgets import table, toned
from components.widgets import attributes, help_text
from esc_core import InputError, Scenario
from esc_core.figures.words import Table, number_text
from esc_core.identification.delays import SURE
from esc_core.numerics.plain import two_figures

#: Identification.to_dict().
Found = Mapping[str, Any]
_MOST_DECIMALS = 5
_TONES = ((SURE, "good"), (0.6, "warn"), (0.0, "bad"))


def delay_tables(found: Found) -> list[Component]:
    unit = " rows" if found["time_unit"] == "rows" else " s"
    delays, lags = [], []
    for i, name in enumerate(found["inputs"]):
        chance, lag = found["confidence"][i], found["lags"][i]
        error = [_plus_minus(found["delay_error"][i])] * (chance < SURE)
        delay = [number_text(found["delays"][i], 10), *error, unit]
        delays.append([_input_name(name, i), delay, str(found["delay_samples"][i]), _confidence(chance)])
        constant = [*estimate(lag, found["lag_error"][i]), unit] if lag else "none"
        settling = number_text(two_figures(found["settling_time"][i]), 10) + unit if lag else "at once"
        lags.append([_symbol(i), constant, settling])
    return [
        table(Table("Delays", ["Input", "Delay", "Samples", "Confidence"], delays)),
        help_text("Confidence is the chance that a delay is right to the sample."),
        *[table(Table("Lags", ["Input", "Time constant ± standard error", "Settling time"], lags))]
        * any(found["lags"]),
    ]


def map_tables(found: Found) -> list[Component]:
    inputs = range(len(found["inputs"]))
    slopes = [
        [
            _symbol(i),
            number_text(found["point"][i], 4),
            estimate(found["gradient"][i], found["gradient_error"][i]),
        ]
        for i in inputs
    ]
    parts = [table(Table("Gradient", ["Input", "At", "Settled slope ± standard error"], slopes))]
    if any(entry is not None for row in found["hessian"] for entry in row):
        bends = [[_symbol(i), *map(estimate, found["hessian"][i], found["hessian_error"][i])] for i in inputs]
        style = "many-inputs" * (len(inputs) > 3)
        parts.append(table(Table("Hessian", ["Input", *map(_symbol, inputs)], bends), style))
    if found["optimum"]:
        best = [[_symbol(i), number_text(found["optimum"][i], 4)] for i in inputs]
        parts.append(table(Table("Optimum", ["Input", "Best value"], best)))
    if found["disturbances"]:
        gains = zip(
            found["disturbances"], found["disturbance_gain"], found["disturbance_gain_error"], strict=True
        )
        measured = [[name, estimate(*gain)] for name, *gain in gains]
        parts.append(
            table(Table("Measured disturbances", ["Column", "Settled gain ± standard error"], measured))
        )
    return [
        *parts,
        help_text(f"The fit leaves noise of {number_text(found['noise'], 2)} in {found['output']}."),
    ]


def delay_changes(found: Found, present: Scenario) -> dict[str, Any]:
    """Raises InputError if the log's delays do not fit the scenario."""
    count = len(found["delays"])
    if present.n != count:
        inputs = f"{count} input{'s' * (count > 1)}"
        raise InputError(
            f"The log has {inputs} and the scenario on screen {present.n}, so its delays do not fit."
        )
    if found["time_unit"] == "rows":
        raise InputError("The log's delays are in rows. Give the time between rows first.")
    if present.labels.time != "s":
        raise InputError("The log's delays are in seconds, and the scenario on screen is not.")
    # A log shows the whole way from input to measurement, any output delay included.
    return {"plant.delays": found["delays"], "plant.output_delay": 0, "controller.delays": None}


def estimate(value: float | None, error: float | None) -> list[Any]:
    """Rounded to the digits that its standard error supports."""
    if value is None:
        return ["unknown"]
    decimals = -math.floor(math.log10(error)) if error else -1
    is_plain = 0 <= decimals <= _MOST_DECIMALS
    text = f"{value:z.{decimals}f}".replace("-", "−") if is_plain else number_text(value, 4)
    return [text, _plus_minus(error)]


def _plus_minus(error: float | None) -> Component:
    return html.Span(f" ± {number_text(error, 1)}", className="help plus-minus")


def _confidence(chance: float) -> Component:
    tone = next(tone for least, tone in _TONES if chance >= least)
    # An estimate is never certain, so it is not rounded up to 100.
    return toned(tone, "> 99 %" if chance > 0.99 else f"{math.floor(100 * chance)} %")


def _symbol(i: int) -> Component:
    return html.Span(["θ", html.Sub(str(i + 1))], className="symbol")


def _input_name(name: str, i: int) -> Component:
    swatch = html.Span(className="swatch", **attributes(data_input=i + 1))
    return html.Span([swatch, _symbol(i), html.Span(name)], className="input-name")
