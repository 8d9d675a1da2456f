"""The description of one setting. Its checks, control, help and line in the manual derive from it."""

from dataclasses import dataclass
from typing import Literal

#: "numbers" and "formulas" are lists of any length. "texts" has one for each input, and so has
#: "text_per_input", where one may also stand for all.
Shape = Literal[
    "number", "integer", "per_input", "numbers", "matrix", "choice", "text", "texts",
    "text_per_input", "formulas",
]  # fmt: skip
Sign = Literal["any", "positive", "not_negative"]
_CHOICE_LABELS = {
    "max": "Maximum",
    "min": "Minimum",
    "printed": "As printed",
    "aligned": "Aligned, no predictor",
}


@dataclass(frozen=True)
class Slider:
    """The range worth dragging through. A typed value may lie outside it."""

    low: float
    high: float
    log: bool = False


@dataclass(frozen=True)
class Parameter:
    path: str
    symbol: str
    label: str
    help: str
    shape: Shape
    #: Taken when the key is left out. None means that it is optional or depends on the rest.
    default: float | str | None = None
    unit: str = ""
    sign: Sign = "any"
    #: What goes wrong when the sign rule is broken; {i} is the input's number.
    otherwise: str = ""
    choices: tuple[str, ...] = ()
    slider: Slider | None = None
    #: An event may change it during a run.
    live: bool = False
    optional: bool = False
    #: A number that may also be a list, with one for each input. It stays in the form that it was given in.
    or_per_input: bool = False
    #: For a limit, the infinity that "none" stands for on an input that has no such limit.
    unlimited: float | None = None
    #: The default turns it off, and files leave it out then.
    off_by_default: bool = False
    #: A value to show in its empty box, and in the message when it is missing.
    hint: str = ""
    #: How many lines its box has on the page.
    lines: int = 1
    #: For a part's own setting, the key that chooses the part and the parts that have it. The table of
    #: parameters fills these in.
    chosen_by: str = ""
    owners: tuple[str, ...] = ()

    def choice_label(self, choice: str) -> str:
        return _CHOICE_LABELS.get(choice, choice.capitalize())

    def is_off(self, value: object) -> bool:
        entries = value if isinstance(value, list | tuple) else [value]
        return self.off_by_default and all(entry == self.default for entry in entries)
