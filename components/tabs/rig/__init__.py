"""The Rig tab: the operator's view of running equipment. It only reads journals, and leaves requests."""

from components.tabs.rig.routes import rig_routes
from components.tabs.rig.tab import TAB

__all__ = ["TAB", "rig_routes"]
