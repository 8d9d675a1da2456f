"""The Theory tab."""

from components.tabs.theory.tab import TAB

__all__ = ["TAB"]
