"""The demo's cooling tower as a Modbus TCP device, for examples/rig/tower.toml.

python -m esc_rig.simulator [--port 5020]
"""

import argparse
import math
import socketserver
import struct
import sys
import threading
import time
from contextlib import suppress

from esc_rig.tower import Tower

# Each is a float32, high word first, in two holding registers from 0. The heartbeat's register follows.
_SIGNALS = ("fan", "power", "water", "load", "wet bulb", "fan speed")
_HEARTBEAT = 2 * len(_SIGNALS)
_SPEED = 120
# As a PLC should, it takes the fan back once a heartbeat has stood still for this many seconds.
_WATCHDOG_SECONDS, _FALLBACK_FAN = 10, 90.0
_READ, _WRITE = 3, 16
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE = 1, 2, 3


class Simulator(socketserver.ThreadingTCPServer):
    """It listens on loopback only, since Modbus has no passwords."""

    allow_reuse_address = daemon_threads = True

    def __init__(self, port: int) -> None:
        super().__init__(("127.0.0.1", port), _Client)
        self._tower, self._lock = Tower(), threading.Lock()
        self._time, self._beat, self._beat_at = time.monotonic(), b"\0\0", math.inf

    def service_actions(self) -> None:
        with self._lock:
            self._advance()

    def answer(self, request: bytes) -> bytes:
        """To one protocol data unit."""
        function = request[0]
        if function not in (_READ, _WRITE):
            return bytes([function | 0x80, _ILLEGAL_FUNCTION])
        address, count = struct.unpack_from(">HH", request, 1)
        with self._lock:
            self._advance()
            if function == _READ and address + count <= _HEARTBEAT + 1:
                registers = struct.pack(f">{len(_SIGNALS)}f", *map(self._tower.read, _SIGNALS)) + self._beat
                return bytes([function, 2 * count]) + registers[2 * address : 2 * (address + count)]
            if function == _WRITE and (address, count) == (0, 2):
                if not 0 <= (fan := struct.unpack(">f", request[6:])[0]) <= 100:
                    return bytes([function | 0x80, _ILLEGAL_VALUE])
                self._tower.fan = fan
            elif function == _WRITE and (address, count) == (_HEARTBEAT, 1):
                if (beat := struct.unpack("2s", request[6:])[0]) != self._beat:
                    self._beat, self._beat_at = beat, self._time
            else:
                return bytes([function | 0x80, _ILLEGAL_ADDRESS])
        return request[:5]

    def _advance(self) -> None:
        before, self._time = self._time, time.monotonic()
        self._tower.advance(_SPEED * (self._time - before))
        if self._time - self._beat_at > _WATCHDOG_SECONDS:
            self._tower.fan, self._beat_at = _FALLBACK_FAN, math.inf


class _Client(socketserver.StreamRequestHandler):
    server: Simulator
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with suppress(OSError, struct.error, IndexError):
            while True:
                transaction, _, length, unit = struct.unpack(">HHHB", self.rfile.read(7))
                answer = self.server.answer(self.rfile.read(max(length - 1, 0)))
                self.wfile.write(struct.pack(">HHHB", transaction, 0, len(answer) + 1, unit) + answer)


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m esc_rig.simulator", description="A Modbus cooling tower."
    )
    parser.add_argument("--port", type=int, default=5020, help="on 127.0.0.1 (default: %(default)s)")
    port = parser.parse_args().port
    try:
        simulator = Simulator(port)
    except (OSError, OverflowError) as error:
        sys.exit(f"Cannot listen on port {port}: {error}. Choose another with --port.")
    with simulator, suppress(KeyboardInterrupt):
        print(f"The cooling tower answers Modbus TCP at 127.0.0.1:{simulator.server_address[1]}", flush=True)
        simulator.serve_forever()


if __name__ == "__main__":
    main()
