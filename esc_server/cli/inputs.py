"""The scenario that a command is given, with its --set changes."""

import re
from argparse import Namespace
from collections.abc import Callable, Mapping
from typing import Any

from esc_core import InputError, Scenario
from esc_core.parsing.settings import read_settings
from esc_core.parsing.text import quoted
from esc_core.scenario.build import flatten
from esc_core.scenario.link import link_mapping
from esc_core.scenario.parameters import PARAMETERS
from esc_core.scenario.presets import load_mapping

_LINK = re.compile(r"\s*<?(https?://|#?v\d+-eN)")
_LISTS = ("events", "labels.inputs")


def scenario_from(
    options: Namespace, build: Callable[[Mapping[str, Any]], Scenario] = Scenario.from_dict
) -> Scenario:
    mapping = (link_mapping if _LINK.match(options.scenario) else load_mapping)(options.scenario)
    changes = changes_from(options)
    try:
        scenario = build(mapping)
    except InputError:
        # The changes may supply or mend what the file lacks. One input's entry needs a whole scenario.
        whole = {path: value for path, value in changes.items() if path in PARAMETERS or path == "events"}
        if not whole:
            raise
        scenario = build(flatten(mapping) | whole)
    return scenario.replace(changes) if changes else scenario


def changes_from(options: Namespace) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for text in options.set:
        key, value = split_assignment(text, "--set", "controller.K=0.02")
        # The last of two changes to one key wins, also over a change to one of its inputs in between.
        changes.pop(key, None)
        changes[key] = _list(key, value) if key in _LISTS and value.startswith("[") else value
    return changes


def split_assignment(text: str, flag: str, example: str) -> tuple[str, str]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise InputError(
            f"{flag} has {quoted(text)}; write KEY=VALUE, such as {example}, in quotes if it has spaces."
        )
    # Windows' command prompt passes single quotes on.
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
    return key, value[1:-1] if is_quoted else value


def _list(key: str, text: str) -> Any:
    """A list of texts or tables, written as in a TOML or a JSON file."""
    is_json = re.match(r'\[\s*\{\s*"\w+"\s*:', text)
    document = f'{{"list": {text}}}' if is_json else f"list = {text}"
    return read_settings(document.encode(errors="replace"), f"--set {key}")["list"]
