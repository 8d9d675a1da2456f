"""The page's tabs. Each is one file here, and one line in this table."""

from components.tabs import diagram, ensemble, figures, map, theory
from components.tabs.base import Tab

TABS: list[Tab] = [
    # Learn
    figures.TAB,
    # Look inside
    map.TAB,
    diagram.TAB,
    theory.TAB,
    # Tune
    ensemble.TAB,
    # Your data
]
