"""Scenario files: read as people save them, and written so that they read back equal."""

from typing import Any

from esc_core.parsing.settings import read_settings
from esc_core.parsing.text import quoted
from esc_core.scenario.embedded import embedded_scenario
from esc_core.scenario.model import Scenario
from esc_core.scenario.writing import json_text, toml_text


def read_mapping(data: bytes, name: str = "") -> dict[str, Any]:
    """The settings in a TOML or JSON file or in an exported run, told apart by content."""
    source = quoted(name, 120) if name else "The file"
    return read_settings(embedded_scenario(data, source) or data, source)


def to_json(scenario: Scenario) -> str:
    return json_text(scenario.to_dict())


def to_toml(scenario: Scenario) -> str:
    return toml_text(scenario.to_dict())
