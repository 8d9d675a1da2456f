"""The kinds of connection. Each is named for its extra, and imports its library only when it opens."""

from esc_rig.connections.base import Connection
from esc_rig.connections.modbus import Modbus
from esc_rig.connections.mqtt import Mqtt
from esc_rig.connections.opcua import OpcUa
from esc_rig.connections.python import Python

CONNECTIONS: dict[str, type[Connection]] = {"modbus": Modbus, "opcua": OpcUa, "mqtt": Mqtt, "python": Python}
