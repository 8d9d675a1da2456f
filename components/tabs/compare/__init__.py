"""The Compare tab."""

from components.tabs.compare.tab import TAB

__all__ = ["TAB"]
