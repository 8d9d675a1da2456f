"""The frame of the lessons' view. assets/js/teach/lessons.js fills in the rest."""

from collections.abc import Mapping
from typing import Any

from dash.development.base_component import Component

from components.widgets import slot
from esc_core import Scenario


def lessons(scenario: Scenario, options: Mapping[str, Any]) -> list[Component]:
    return [slot("lesson", "stack lesson"), slot("lessons-problem", "field-error", role="alert")]
