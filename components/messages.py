"""Rewords a message for the page, where a setting has a label and not a key."""

import re
from collections.abc import Mapping

from esc_core.figures.style import subscript
from esc_core.scenario.parameters import PARAMETERS
from esc_core.schema.parameter import Parameter

# A key in quotation marks is the user's own text.
_KEY = re.compile(r"""(?<!["'\w.])((?:plant|dither|controller|run|labels)\.\w+)(?:\[(\d+)\])?""")
_EVENT = re.compile(r"\bevents\[(\d+)\](?:\.time)?")

# Advice that is meant for Python or the command line, and what the page offers instead.
_ADVICE = {
    "use identify.": "use the tab From a log.",
    "let --fit or fit_settings choose": "let “Your own plant…” in the preset menu choose",
}


def with_page_advice(message: str) -> str:
    for elsewhere, here in _ADVICE.items():
        message = message.replace(elsewhere, here)
    return message


def symbol_for(parameter: Parameter, number: int) -> str:
    """The symbol beside one input's box, such as k₁ or θ̂₂(0)."""
    letter, bracket, rest = ("θ" if parameter.shape == "texts" else parameter.symbol).partition("(")
    return f"{letter}{subscript(number)}{bracket}{rest}"


def on_screen(message: str, labels: Mapping[str, str] | None = None) -> str:
    """The message with each key replaced by its label: “Gain” of input 2, for controller.K[2].

    A form whose labels differ from the sidebar's gives its own in `labels`, by key.
    """

    def named(match: re.Match[str]) -> str:
        if match[1] not in PARAMETERS:
            return match[0]
        label = f"“{(labels or {}).get(match[1], PARAMETERS[match[1]].label)}”"
        if not match[2]:
            return label
        is_list = PARAMETERS[match[1]].shape in ("formulas", "numbers")
        return f"{label} number {match[2]}" if is_list else f"{label} of input {match[2]}"

    return _EVENT.sub(r"Change \1 during the run", _KEY.sub(named, with_page_advice(message)))
