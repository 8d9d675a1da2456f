"""The page's tabs. Each has a folder here and a line in this table. The files beside them are shared."""

from components.tabs import (
    compare,
    diagram,
    ensemble,
    figures,
    help,
    lessons,
    log,
    map,
    own_plant,
    rig,
    suggest,
    sweep,
    theory,
)
from components.tabs.base import Tab

TABS: list[Tab] = [
    # Learn
    lessons.TAB,
    figures.TAB,
    # Look inside
    map.TAB,
    diagram.TAB,
    theory.TAB,
    # Tune
    ensemble.TAB,
    compare.TAB,
    sweep.TAB,
    suggest.TAB,
    # Your data
    log.TAB,
    rig.TAB,
    # Dialogs
    own_plant.DIALOG,
    help.DIALOG,
]
