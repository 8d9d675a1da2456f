"""Wakes idle workers. A ring carries no work, so a lost or forged one does no harm."""

import socket
from contextlib import suppress
from typing import Protocol

from esc_server.scheduling.board import Board
from esc_server.scheduling.tiers import Tier

LOOPBACK = "127.0.0.1"


class Bell(Protocol):
    def ring(self, tier: Tier, ports: list[int]) -> None: ...


class LocalBell:
    """Sends a datagram to each idle process of this machine's pool."""

    def ring(self, tier: Tier, ports: list[int]) -> None:
        with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            for port in ports:
                sender.sendto(b"!", (LOOPBACK, port))


def idle_ports(board: Board, tier: Tier) -> list[int]:
    """The workers to wake. Busy ones need no ring, since they look at the queue when they finish."""
    if not board.waiting(tier):
        return []
    busy = set() if tier is Tier.STUDY else {ticket["worker"] for ticket in board.tickets.values()}
    return [worker["port"] for name, worker in board.present(tier).items() if name not in busy]
