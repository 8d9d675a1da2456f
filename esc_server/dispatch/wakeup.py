"""Wakes this machine's idle workers. The datagram carries no work, so losing or forging one is harmless."""

import socket
from contextlib import suppress

LOOPBACK = "127.0.0.1"


def wake(ports: list[int]) -> None:
    if ports:
        with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            for port in ports:
                sender.sendto(b"!", (LOOPBACK, port))
