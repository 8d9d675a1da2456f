"""What the sidebar's boxes show of a scenario, at its start and after each of its events."""

from typing import Any

import numpy as np

from components.resizing import INPUTS
from components.slider_ranges import entries
from esc_core import Scenario
from esc_core.figures.words import time_text
from esc_core.parsing.numbers import format_number
from esc_core.scenario.model import after_events
from esc_core.scenario.parameters import PARAMETERS
from esc_core.schema.values import plain
from esc_core.tuning.wording import label_of

# Left empty, the assumed delays follow these.
_TRUE_DELAYS = ("plant.delays", "plant.output_delay")


def shown_values(scenario: Scenario) -> dict[str, Any]:
    """The text of each box by its path, under "start", and under "events" those that each event changes."""
    start = _texts(scenario, list(PARAMETERS)) | {INPUTS: str(scenario.n)}
    events, stage = [], scenario
    for event in scenario.events:
        stage = after_events(stage, [event])
        paths = [path for path, _ in event.changes]
        said = ", ".join(f"{label_of(path)} = {_text(value, ' ') or 'none'}" for path, value in event.stated)
        texts = _texts(stage, paths + ["controller.delays"] * any(path in _TRUE_DELAYS for path in paths))
        events.append(
            {"time": event.time, "when": time_text(event.time, scenario), "said": said, "texts": texts}
        )
    return {"start": start, "events": events}


def rounding_note(scenario: Scenario) -> str:
    rounded = [scenario.run.dt * scenario.run.in_samples(delay) for delay in scenario.plant.delays]
    if np.allclose(rounded, scenario.plant.delays, rtol=1e-9, atol=0):
        return ""
    shown = tuple(float(f"{delay:.12g}") for delay in rounded)
    return f" The delays were rounded to whole samples: {_text(shown)}."


def _texts(scenario: Scenario, paths: list[str]) -> dict[str, str]:
    texts: dict[str, str] = {}
    for path in paths:
        parameter, value = PARAMETERS[path], scenario.get(path)
        if parameter.slider:
            each = {name: _text(number) for name, number in entries(scenario, parameter).items()}
            # One box for all inputs shows a number only if they share it.
            texts |= {path: next(iter(each.values())) if len(set(each.values())) == 1 else "", **each}
        elif parameter.shape in ("texts", "text_per_input"):
            texts |= {f"{path}[{i}]": text for i, text in enumerate(value or [""] * scenario.n, 1)}
        else:
            texts[path] = _text(value)
    return texts


def _text(value: Any, line_break: str = "\n ") -> str:
    """A value as its box shows it: in full precision, so that it is read back unchanged."""
    if not isinstance(value, tuple):
        value = plain(value)
        return format_number(value) if isinstance(value, float) else "" if value is None else str(value)
    if len(value) == 1:
        return _text(value[0])
    if isinstance(value[0], str):
        return ("; " if line_break == " " else "\n").join(value)
    if not isinstance(value[0], tuple):
        return f"[{', '.join(map(_text, value))}]"
    return f"[{f';{line_break}'.join(' '.join(map(_text, row)) for row in value)}]"
