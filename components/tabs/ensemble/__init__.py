"""The Ensemble tab."""

from components.tabs.ensemble.tab import TAB

__all__ = ["TAB"]
