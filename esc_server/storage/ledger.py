"""Keeps the one board that every web and simulation process shares."""

import json
from collections.abc import Callable
from typing import Protocol, TypeVar

from esc_server.scheduling.board import Board
from esc_server.storage.frames import seal, unseal

T = TypeVar("T")

_KEY = "board"


class Ledger(Protocol):
    def read(self) -> Board: ...

    def update(self, change: Callable[[Board], T]) -> T:
        """Apply `change` atomically. It may be called more than once, so it must touch only the board."""


def encode(board: Board) -> bytes:
    return seal(_KEY, json.dumps(vars(board), separators=(",", ":")).encode())


def is_whole(data: bytes) -> bool:
    return unseal(_KEY, data) is not None


def decode(data: bytes | None, now: float) -> Board:
    """A lost or damaged board is an empty one: workers sign in again, and polling queues jobs again."""
    text = unseal(_KEY, data)
    saved = {} if text is None else json.loads(bytes(text))
    return Board(**{**saved, "now": round(now, 3)})
