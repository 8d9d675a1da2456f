"""Settings and their changes in words, by the labels that the page shows."""

from typing import Any

import numpy as np

from esc_core.scenario.model import Scenario
from esc_core.scenario.parameters import PARAMETERS, PARTS, split_path
from esc_core.schema.part import Changes

_MOST_LISTED = 3


def essentials(changes: Changes) -> Changes:
    """Without what merely follows from another change: the rows from the duration, Γ(0) from the goal."""
    followers = ("run.record_every", *(["controller.gamma0"] if "controller.goal" in changes else []))
    return {path: value for path, value in changes.items() if path not in followers}


def label_of(path: str) -> str:
    """Such as "Gain of input 2", for controller.K[2]."""
    parameter, index = split_path(path)
    return parameter.label if index is None else f"{parameter.label} of input {index + 1}"


def choice_label(path: str, choice: str) -> str:
    """The words for this choice in the setting's menu."""
    return PARTS[path][choice].label if path in PARTS else PARAMETERS[path].choice_label(choice)


def in_words(scenario: Scenario, changes: Changes) -> str:
    """Such as "Raise Gain to 0.05"."""
    named = essentials(changes)
    clauses = [_clause(scenario, path, value) for path, value in named.items()]
    if len(clauses) > _MOST_LISTED:
        chosen = [clause for path, clause in zip(named, clauses, strict=True) if isinstance(named[path], str)]
        clauses = [*chosen, f"fit {len(clauses) - len(chosen)} settings to this plant"]
    text = " and ".join(filter(None, (", ".join(clauses[:-1]), clauses[-1])))
    return text[0].upper() + text[1:]


def _clause(scenario: Scenario, path: str, value: Any) -> str:
    parameter, label = split_path(path)[0], label_of(path)
    if isinstance(value, str):
        return f"set {label} to {choice_label(path, value)}"
    now = scenario.get(path)
    if parameter.shape == "matrix":
        return f"set {label} to {_numbers(np.diag(value) if np.ndim(value) == 2 else value)}"
    if not np.any(value):
        return f"set {label} to 0"
    moves = set(np.sign(np.subtract(value, now)).ravel().tolist()) - {0} if now is not None else set()
    verb = "raise" if moves == {1} else "lower" if moves == {-1} else "set"
    return f"{verb} {label} to {_numbers(value)}"


def _numbers(value: Any) -> str:
    texts = [f"{entry:g}" for entry in np.ravel(value)]
    return texts[0] if len(set(texts)) == 1 else f"({', '.join(texts)})"
