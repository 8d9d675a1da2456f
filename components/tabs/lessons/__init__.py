"""The Lessons tab."""

from components.tabs.lessons.tab import TAB

__all__ = ["TAB"]
