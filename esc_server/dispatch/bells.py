"""Wakes this machine's idle workers. A ring carries no work, so a lost or forged one does no harm."""

import socket
from contextlib import suppress

LOOPBACK = "127.0.0.1"


def ring(ports: list[int]) -> None:
    if ports:
        with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            for port in ports:
                sender.sendto(b"!", (LOOPBACK, port))
