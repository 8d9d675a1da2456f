"""The help dialog."""

from components.tabs.help.tab import DIALOG

__all__ = ["DIALOG"]
