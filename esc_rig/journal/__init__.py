"""A rig's journal: one SQLite file that the runner writes, and through which everyone else sees the rig."""

from esc_rig.errors import JournalError
from esc_rig.journal.description import Column, Description, InputInfo, LimitInfo, SignalInfo
from esc_rig.journal.reader import Event, Journal, find_journals
from esc_rig.journal.requests import Request
from esc_rig.journal.status import Alarm, Status
from esc_rig.journal.summaries import Series

__all__ = [
    "Alarm",
    "Column",
    "Description",
    "Event",
    "InputInfo",
    "Journal",
    "JournalError",
    "LimitInfo",
    "Request",
    "Series",
    "SignalInfo",
    "Status",
    "find_journals",
]
