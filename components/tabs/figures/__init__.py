"""The Figures tab."""

from components.tabs.figures.tab import TAB

__all__ = ["TAB"]
