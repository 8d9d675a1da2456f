"""A TCP relay on loopback, which counts what it carries and can fall silent as a broken network does."""

import socket
import threading
from contextlib import suppress


class Relay:
    def __init__(self, target: int) -> None:
        self._target = target
        self._listener = socket.create_server(("127.0.0.1", 0), backlog=512)
        self.port = self._listener.getsockname()[1]
        self.bytes = 0
        self._stalls = 0
        self._open: set[socket.socket] = set()
        self._lock = threading.Lock()

    def __enter__(self) -> "Relay":
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        for end in (self._listener, *self._open.copy()):
            self._close(end)

    def stall(self) -> None:
        """Swallow all that the open connections send from now on, and close none. New ones work."""
        self._stalls += 1

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                try:
                    far = socket.create_connection(("127.0.0.1", self._target))
                except OSError:
                    near.close()
                    continue
                self._open |= {near, far}
                for end in (near, far):
                    with suppress(OSError):
                        end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=(*ends, self._stalls), daemon=True).start()

    def _carry(self, source: socket.socket, sink: socket.socket, stalls: int) -> None:
        with suppress(OSError):
            while data := source.recv(1 << 18):
                if stalls == self._stalls:
                    with self._lock:
                        self.bytes += len(data)
                    sink.sendall(data)
        self._close(source)
        if stalls == self._stalls:
            self._close(sink)

    def _close(self, end: socket.socket) -> None:
        self._open.discard(end)
        with suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
        end.close()
