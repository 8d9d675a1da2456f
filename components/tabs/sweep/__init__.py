"""The Sweep tab."""

from components.tabs.sweep.tab import TAB

__all__ = ["TAB"]
