"""How a feature that is not a tab adds its buttons and its queries to the page."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from dash.development.base_component import Component

from esc_core import Scenario

#: Builds a piece of layout on demand, from the scenario and whatever options its script sends.
LayoutBuilder = Callable[[Scenario, Mapping[str, Any]], Component | Sequence[Component]]
#: Answers a POST with JSON. It runs on a web thread, so it must be quick.
Query = Callable[[Mapping[str, Any]], Any]
Slot = Literal["toolbar", "chart-bar", "below-charts"]


@dataclass(frozen=True)
class Extension:
    #: Components of the opening layout. Each one delays the first curves, so keep them few.
    slots: Mapping[Slot, Sequence[Component]] = field(default_factory=dict)
    parts: Mapping[str, LayoutBuilder] = field(default_factory=dict)
    queries: Mapping[str, Query] = field(default_factory=dict)
    #: Modules to import once the first curves are on screen.
    idle_modules: Sequence[str] = ()
