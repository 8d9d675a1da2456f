"""The dialog "Your own plant"."""

from components.tabs.own_plant.tab import DIALOG

__all__ = ["DIALOG"]
