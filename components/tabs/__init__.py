"""The page's tabs. Each is one file here, and one line in this table."""

from components.tabs.base import Tab

TABS: list[Tab] = [
    # Learn
    # Look inside
    # Tune
    # Your data
]
