"""The Diagram tab."""

from components.tabs.diagram.tab import TAB

__all__ = ["TAB"]
