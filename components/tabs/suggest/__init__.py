"""The Suggest tab."""

from components.tabs.suggest.tab import TAB

__all__ = ["TAB"]
