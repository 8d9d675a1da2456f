"""The tab "From a log"."""

from components.tabs.log.tab import TAB

__all__ = ["TAB"]
