"""A rig's journal: one SQLite file that the runner writes, and through which everyone else sees the rig."""

from esc_rig.errors import JournalError
from esc_rig.journal.description import Description, InputInfo, JournalColumn, LimitInfo, SignalInfo
from esc_rig.journal.reader import Journal, JournalEvent, find_journals
from esc_rig.journal.requests import Request
from esc_rig.journal.status import Alarm, Status
from esc_rig.journal.summaries import Series

__all__ = [
    "Alarm",
    "Description",
    "InputInfo",
    "Journal",
    "JournalColumn",
    "JournalError",
    "JournalEvent",
    "LimitInfo",
    "Request",
    "Series",
    "SignalInfo",
    "Status",
    "find_journals",
]
