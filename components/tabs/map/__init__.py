"""The Map tab."""

from components.tabs.map.tab import TAB

__all__ = ["TAB"]
