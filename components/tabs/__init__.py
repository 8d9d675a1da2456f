"""The page's tabs. Each is one file here, and one line in this table."""

from components.tabs import diagram, ensemble, figures, lessons, map, theory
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
    # Your data
]
