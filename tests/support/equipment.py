"""A real server for each kind of connection, on loopback, behind a relay that can hang or drop its traffic.

Each has the set-point "u", the output "y", the limited measurement "z" and the heartbeat "beat".
"""

import asyncio
import ctypes
import ctypes.util
import logging
import math
import socket
import struct
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime

from tests.support.manual import DOCS, blocks
from tests.support.servers import Service, find_program, free_port, wait_for

NAMES = ("u", "y", "z", "beat")


def spawn(work, *arguments):
    threading.Thread(target=work, args=arguments, daemon=True).start()


class Listener:
    """Serves each client on a thread."""

    def __init__(self, serve):
        self.port, self._serve, self._clients = 0, serve, set()

    def start(self):
        self._socket = socket.create_server(("127.0.0.1", self.port))
        self.port = self._socket.getsockname()[1]
        spawn(self._accept, self._socket)

    def _accept(self, listening):
        with listening, suppress(OSError):
            while True:
                spawn(self._attend, listening.accept()[0])

    def _attend(self, client):
        self._clients.add(client)
        with client, suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._serve(client)
        self._clients.discard(client)

    def drop(self):
        for client in list(self._clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def stop(self):
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()
        self.drop()


class Relay(Listener):
    """While it hangs it holds what it gets. It then delivers all of it, as a server that wakes up would."""

    def __init__(self, target):
        super().__init__(self._forward)
        self._target, self.awake = target, threading.Event()
        self.awake.set()
        self.start()

    def _forward(self, client):
        with socket.create_connection(("127.0.0.1", self._target)) as server:
            server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            spawn(self._pump, server, client)
            self._pump(client, server)

    def _pump(self, source, sink):
        with suppress(OSError):
            while data := source.recv(2**16):
                self.awake.wait()
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


class Equipment:
    """`values` are what it holds, and `writes` has the time and value of each command that reached "u"."""

    def __init__(self, folder):
        self.folder, self.values, self.writes = folder, {}, []
        #: Called with the equipment after each command.
        self.respond = lambda equipment: None
        self.build()
        self.start()
        self.relay = Relay(self.port)
        self.reset()

    def reset(self):
        self.relay.awake.set()
        self.respond = lambda equipment: None
        self.set(u=50.0, y=350.125, z=25.0, beat=0)
        self.writes.clear()

    def set(self, **values):
        self.values |= values

    def written(self, name, value):
        self.values[name] = value
        if name == "u":
            self.writes.append((time.monotonic(), value))
            self.respond(self)

    def close(self):
        self.relay.awake.set()
        self.relay.stop()
        self.stop()

    def rig(self, **changes):
        """The content of a rig file. `u`, `y` and `z` change those signals' tables."""
        u = {"name": "u", "amplitude": 2, "min": 10, "max": 90, "safe": 70, **self.input()}
        return {
            "period": 0.1,
            "goal": "min",
            "delays": 0,
            "connection": self.connection() | changes.pop("connection", {}),
            "inputs": [u | changes.pop("u", {})],
            "output": {"name": "y", "unit": "kW", **self.point("y"), **changes.pop("y", {})},
            "limits": [{"name": "z", "trip_max": 40, **self.point("z"), **changes.pop("z", {})}],
            "heartbeat": self.point("beat"),
        } | changes

    def input(self):
        return self.point("u")

    def connection(self):
        return {"kind": self.kind, "host": "127.0.0.1", "port": self.relay.port}


class ListeningEquipment(Equipment):
    def start(self):
        self._listener.start()
        self.port = self._listener.port

    def stop(self):
        self._listener.stop()


class ModbusEquipment(ListeningEquipment):
    """libmodbus, with 32 holding and 32 input registers."""

    kind, nowhere = "modbus", 1000

    def build(self):
        class Mapping(ctypes.Structure):
            _fields_ = (
                ("sizes", ctypes.c_int * 8),
                ("bits", ctypes.c_void_p * 2),
                ("words", ctypes.c_void_p * 2),
            )

        if not (name := ctypes.util.find_library("modbus")):
            raise FileNotFoundError("libmodbus is not installed; the README's test command installs it.")
        library = self._library = ctypes.CDLL(name)
        library.modbus_new_tcp.restype = ctypes.c_void_p
        library.modbus_mapping_new.restype = ctypes.POINTER(Mapping)
        self._mapping = library.modbus_mapping_new(0, 0, 32, 32)
        self.inputs, self.holding = map((ctypes.c_uint16 * 32).from_address, self._mapping.contents.words)
        self._listener, self._lock = Listener(self._serve), threading.RLock()

    def _serve(self, client):
        library, request = self._library, (ctypes.c_uint8 * 260)()
        context = ctypes.c_void_p(library.modbus_new_tcp(b"127.0.0.1", 0))
        library.modbus_set_socket(context, client.fileno())
        while (size := library.modbus_receive(context, request)) > 0:
            with self._lock:
                function, address = struct.unpack_from(">BH", request, 7)
                if function == 16 and address in (0, 6):
                    (value,) = struct.unpack_from(">H" if address else ">f", request, 13)
                    self.written(NAMES[address // 2], value)
                library.modbus_reply(context, request, size, self._mapping)
        library.modbus_free(context)

    def set(self, **values):
        super().set(**values)
        with self._lock:
            for name, value in values.items():
                words = (value, 0) if name == "beat" else struct.unpack(">HH", struct.pack(">f", value))
                self.holding[2 * NAMES.index(name) : 2 * NAMES.index(name) + 2] = words

    def point(self, name):
        return {"address": 2 * NAMES.index(name), "type": "uint16" if name == "beat" else "float32"}


class OpcUaEquipment(Equipment):
    """asyncua's server. Its nodes are Floats, which refuse the Double that Python's float would become."""

    kind, nowhere = "opcua", "ns=2;s=nothing"

    def build(self):
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)
        self._loop, self.port = asyncio.new_event_loop(), free_port()
        spawn(self._loop.run_forever)
        self.run(self._build())

    def run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(120)

    async def _build(self):
        from asyncua import Server, ua
        from asyncua.common.callback import CallbackType

        server = self.server = Server()
        await server.init()
        server.set_endpoint(f"opc.tcp://127.0.0.1:{self.port}")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        self._types = dict.fromkeys(NAMES, ua.VariantType.Float) | {"beat": ua.VariantType.Int16}
        for name, kind in self._types.items():
            node = await server.nodes.objects.add_variable(ua.NodeId(name, 2), name, 0, kind)
            await node.set_writable(name in ("u", "beat"))
        server.subscribe_server_callback(CallbackType.PostWrite, self._on_write)

    def _on_write(self, event, _):
        for write, status in zip(event.request_params.NodesToWrite, event.response_params, strict=True):
            if status.is_good() and write.NodeId.Identifier in NAMES:
                self.written(write.NodeId.Identifier, write.Value.Value.Value)

    def set(self, status="Good", age=0, **values):
        from asyncua import ua

        async def store():
            for name, value in values.items():
                stamp = datetime.fromtimestamp(time.time() - age, UTC)
                code = ua.StatusCode(getattr(ua.StatusCodes, status))
                data = ua.DataValue(ua.Variant(value, self._types[name]), code, SourceTimestamp=stamp)
                await self.server.write_attribute_value(ua.NodeId(name, 2), data)

        super().set(**values)
        try:
            asyncio.get_running_loop()
        except RuntimeError:
            self.run(store())
        else:
            self._storing = self._loop.create_task(store())

    def start(self):
        self.run(self.server.start())

    def stop(self):
        self.run(self.server.stop())

    def point(self, name):
        return {"address": f"ns=2;s={name}"}


class MqttEquipment(Equipment):
    """Mosquitto, and a device that publishes 50 times a second and keeps its session while it is away."""

    kind, nowhere = "mqtt", "nothing"

    def build(self):
        self.port, self.silent, self._is_closed = free_port(), set(), False
        settings = self.folder / "mosquitto.conf"
        settings.write_text(f"listener {self.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n")
        command = [find_program("mosquitto"), "-c", str(settings)]
        self.broker, self.device = Service(command, self.folder / "mosquitto.log", {}, self.port), None
        spawn(self._publish)

    def start(self):
        self.broker.start()
        self.connect_device()

    def connect_device(self):
        from paho.mqtt.client import CallbackAPIVersion, Client

        device, ready = Client(CallbackAPIVersion.VERSION2, "device", clean_session=False), threading.Event()
        device.on_message = lambda _, __, message: self.written(message.topic[4:], float(message.payload))
        device.on_subscribe = lambda *_: ready.set()
        device.connect("127.0.0.1", self.port)
        device.subscribe("set/#", qos=1)
        device.loop_start()
        wait_for(ready.is_set, "the device to subscribe")
        self.device = device

    def disconnect_device(self):
        device, self.device = self.device, None
        if device:
            device.disconnect()
            device.loop_stop()

    def _publish(self):
        while not self._is_closed:
            for name, value in list(self.values.items()):
                if (device := self.device) and name not in self.silent:
                    device.publish(name, str(value))
            time.sleep(0.02)

    def reset(self):
        super().reset()
        self.silent = set()

    def stop(self):
        self.broker.stop()
        self.disconnect_device()

    def close(self):
        self._is_closed = True
        super().close()

    def point(self, name):
        return {"address": "set/beat"} if name == "beat" else {"address": name, "max_age": 1}

    def input(self):
        return {"address": "set/u", "readback": "u", "max_age": 1}


class ScpiEquipment(ListeningEquipment):
    """An instrument for the manual's own Python connection. `slow` delays its next answer for those names."""

    kind, nowhere = "python", "nothing"

    def build(self):
        self._listener, self.slow = Listener(self._serve), {}
        (self.folder / "bench.py").write_text(blocks(DOCS / "reference/rig.md", "python")[0])

    def _serve(self, client):
        self.talk(client.makefile(), client.sendall)

    def talk(self, lines, send):
        for line in lines:
            if line.endswith(";*OPC?\n"):
                name, value = line.partition(";")[0].split()
                self.written(name, float(value))
                send(b"1\n")
            elif line == "*IDN?\n":
                send(b"Maker,Supply,1,1\n")
            else:
                time.sleep(self.slow.pop(line[:-2], 0))
                send(f"{self.values.get(line[:-2], math.nan)}\n".encode())

    def point(self, name):
        return {"address": name}

    def connection(self):
        options = {"resource": f"TCPIP::127.0.0.1::{self.relay.port}::SOCKET"}
        return {"kind": "python", "factory": "bench:Supply", "options": options}


EQUIPMENT = {kind.kind: kind for kind in (ModbusEquipment, OpcUaEquipment, MqttEquipment, ScpiEquipment)}
