"""Counts that expire and that all web processes share, such as the new tabs at an address."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from esc_server.storage.locked_file import LockedFile

_MOST_COUNTS = 4000


class ExpiringCounters(Protocol):
    def has(self, name: str) -> bool: ...

    def add(self, name: str, seconds: int) -> int:
        """Count one more and give the sum. A count is forgotten `seconds` after it began."""


@dataclass
class _Counts:
    now: float
    counts: dict[str, tuple[int, float]] = field(default_factory=dict)
    """Each name's count, and when it ends."""


class FileCounters:
    def __init__(self, path: Path) -> None:
        self._file = LockedFile(path, _Counts)

    def has(self, name: str) -> bool:
        saved = self._file.read()
        return name in saved.counts and saved.counts[name][1] > saved.now

    def add(self, name: str, seconds: int) -> int:
        def add(saved: _Counts) -> int:
            live = [(other, entry) for other, entry in saved.counts.items() if entry[1] > saved.now]
            saved.counts = dict(live[-_MOST_COUNTS:])
            count, end = saved.counts.get(name, (0, round(saved.now + seconds)))
            saved.counts[name] = count + 1, end
            return count + 1

        return self._file.update(add)
