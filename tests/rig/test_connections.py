"""One contract for every kind of connection, against real servers, and then each protocol's own traps."""

import getpass
import json
import math
import os
import struct
import subprocess
import sys
import time
import tty
from contextlib import ExitStack, closing, suppress
from ipaddress import ip_address

import numpy as np
import pytest

from esc_core import InputError
from esc_rig import link as link_module
from esc_rig.check import check_rig
from esc_rig.clock import RunnerClock, SimulatedClock
from esc_rig.connections import CONNECTIONS
from esc_rig.connections.base import Command
from esc_rig.journal import Journal
from esc_rig.link import Link
from esc_rig.rig_file import rig_from_dict
from esc_rig.runner import Runner
from tests.support.equipment import EQUIPMENT, spawn
from tests.support.servers import Service, find_program, free_port, wait_for

pytestmark = pytest.mark.slow
every_kind = pytest.mark.parametrize("kind", CONNECTIONS)


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    servers = {}
    with ExitStack() as stack:

        def get(kind):
            if kind not in servers:
                servers[kind] = stack.enter_context(closing(EQUIPMENT[kind](tmp_path_factory.mktemp(kind))))
            return servers[kind]

        yield get


@pytest.fixture
def equipment(started, kind):
    started(kind).reset()
    return started(kind)


def only(kind):
    return pytest.mark.parametrize("kind", [kind])


def rig_of(equipment, **changes):
    """With a timeout that a busy machine keeps."""
    return rig_from_dict(equipment.rig(**{"period": 10, "timeout": 5} | changes), equipment.folder)


@pytest.fixture
def link_to(equipment):
    with ExitStack() as stack:
        yield lambda **changes: stack.enter_context(
            closing(Link(rig_of(equipment, **changes), RunnerClock()))
        )


def read_until(link, condition):
    return wait_for(lambda: [found] if condition(found := link.read()) else None, "a reading", 30)[0]


def reading(link, y):
    return read_until(link, lambda found: found.measured[0] == y and not found.lost)


def write(link, value, low=-math.inf, high=math.inf, deadline=math.inf):
    return link.write([link._rig.inputs[0].set_point.point], [Command(value, low, high)], deadline)[0]


def sent(equipment, count):
    wait_for(lambda: len(equipment.writes) >= count, "the commands to arrive", 30)
    return [value for _, value in equipment.writes]


@every_kind
def test_it_reads_and_writes(equipment, link_to):
    link = link_to()
    assert reading(link, 350.125).measured.tolist() == [350.125, 25]
    assert write(link, 61.5) == 61.5
    assert sent(equipment, 1) == [61.5]
    equipment.set(y=-2.5)
    reading(link, -2.5)


@every_kind
def test_a_scale_applies_both_ways(equipment, link_to):
    link = link_to(u={"scale": 2}, y={"scale": 0.1}, z={"scale": -1})
    equipment.set(u=20.0)
    assert reading(link, 35.0125).measured[1] == -25
    assert write(link, 61) == 61 and sent(equipment, 1) == [30.5]


@every_kind
@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e6])
def test_a_bad_value_is_lost_alone(equipment, link_to, bad):
    equipment.set(y=bad)
    found = read_until(
        link_to(y={"valid_max": 1000}),
        lambda found: "reads" in found.lost.get("y", "") and "z" not in found.lost,
    )
    assert math.isnan(found.measured[0]) and found.measured[1] == 25


@every_kind
def test_a_wrong_address_is_lost_alone(equipment, link_to):
    found = read_until(link_to(y={"address": equipment.nowhere}), lambda found: "z" not in found.lost)
    assert math.isnan(found.measured[0]) and found.lost["y"].startswith("y: ")


@every_kind
def test_neither_nan_nor_a_command_past_its_time_is_written(equipment, link_to):
    link = link_to()
    reading(link, 350.125)
    assert "not a finite number" in write(link, math.nan)
    assert "not sent" in write(link, 60, deadline=RunnerClock().now())
    write(link, 61)
    assert sent(equipment, 1) == [61]


@every_kind
def test_rounding_stays_within_the_range(equipment, link_to):
    link = link_to()
    reading(link, 350.125)
    # The nearest float32 is above 60.2.
    assert 60.1999 < write(link, 60.2, high=60.2) <= 60.2
    assert 60.1999 < sent(equipment, 1)[0] <= 60.2


@every_kind
def test_a_hung_server_costs_only_the_timeout_and_gets_no_old_command(equipment, link_to, monkeypatch):
    monkeypatch.setattr(link_module, "LIBRARY_TIMEOUT", 0.5)
    link = link_to(period=1, timeout=0.2)
    reading(link, 350.125)
    equipment.relay.awake.clear()
    assert "did not answer within 0.2 s" in link.read().lost["y"]
    assert not link.may_write(is_parking=False)
    assert isinstance(write(link, 60), str)
    time.sleep(0.4)
    equipment.set(y=7.0, z=8.0)
    equipment.relay.awake.set()
    # No late answer is taken for that of another question.
    assert reading(link, 7).measured[1] == 8
    link.timeout = 5
    assert write(link, 61) == 61 and sent(equipment, 1) == [61]


@every_kind
@pytest.mark.parametrize("fault", ["drop", "restart"])
def test_it_comes_back_by_itself_without_the_commands_that_failed(equipment, link_to, fault, monkeypatch):
    monkeypatch.setattr(link_module, "LIBRARY_TIMEOUT", 0.5)
    link = link_to(timeout=0.5)
    reading(link, 350.125)
    if fault == "drop":
        equipment.relay.drop()
    else:
        equipment.stop()
        equipment.relay.drop()
        assert all(isinstance(write(link, value), str) for value in (58, 59))
        assert np.isnan(link.read().measured).all()
        equipment.start()
    equipment.set(y=7.0)
    reading(link, 7)
    link.timeout = 5
    assert write(link, 61) == 61 and sent(equipment, 1) == [61]


@every_kind
def test_check_reads_everything_and_writes_nothing(equipment):
    rows, faults, doubts = check_rig(rig_of(equipment))
    assert ("y", 350.125, "kW") in [(row.name, row.value, row.unit) for row in rows]
    assert (faults, doubts, equipment.writes, equipment.values["beat"]) == ([], [], [], 0)


@every_kind
def test_a_rig_starts_from_the_present_value_beats_and_parks(equipment, tmp_path):
    rig = rig_of(equipment, u={"rate_limit": 0.3, "readback_time": 1000})
    Runner(rig, tmp_path / "a.sqlite", SimulatedClock()).run(12)
    wait_for(lambda: equipment.values["u"] == 70, "the safe value", 30)
    commands = sent(equipment, 12)
    assert commands[0] == 50 and np.abs(np.diff(commands)).max() <= 3 + 1e-6
    wait_for(lambda: equipment.values["beat"] == len(commands), "a beat with each command", 30)
    assert Journal(tmp_path / "a.sqlite").status().samples == 12


@pytest.mark.parametrize("kind", ["modbus", "opcua", "mqtt"])
def test_a_missing_library_gets_its_command(kind, monkeypatch):
    for name in {*sys.modules, CONNECTIONS[kind].library}:
        if name.partition(".")[0] == CONNECTIONS[kind].library.partition(".")[0]:
            monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.setitem(sys.modules, CONNECTIONS[kind].library.partition(".")[0], None)
    connection = object.__new__(CONNECTIONS[kind])
    with pytest.raises(InputError, match=rf'pip install "esc-workbench\[{kind}\]"'):
        connection.require_library(kind)


@only("modbus")
def test_a_wrong_word_order_is_lost_and_named(equipment):
    equipment.set(y=350.1, z=25.0)
    rows, faults, _ = check_rig(rig_of(equipment, connection={"word_order": "little"}))
    assert [row.value for row in rows] == [None] * 3
    assert (
        'y: it reads 3.16e-31, which is no measurement. With word_order = "big" it would be 350.1.' in faults
    )


@only("modbus")
@pytest.mark.parametrize("order", ["big", "little"])
@pytest.mark.parametrize(
    ("name", "code", "number"),
    [
        ("int16", "h", -321),
        ("uint16", "H", 40_000),
        ("int32", "i", -70_000),
        ("uint32", "I", 3 * 10**9),
        ("float32", "f", 1.5),
        ("float64", "d", 0.1),
    ],
)
def test_every_type_and_word_order_against_struct(equipment, link_to, order, name, code, number):
    packed = struct.pack(f">{code}", number)
    words = list(struct.unpack(f">{len(packed) // 2}H", packed))[:: 1 if order == "big" else -1]
    equipment.inputs[20 : 20 + len(words)] = words
    form = {"address": 20, "type": name, "word_order": order}
    bounds = {"min": number - 10, "max": number + 10, "safe": number}
    link = link_to(u=form | bounds, y=form | {"register": "input"})
    assert write(link, number) == number
    assert equipment.holding[20 : 20 + len(words)] == words
    reading(link, number)


@only("modbus")
def test_a_refused_write_is_a_fault_and_keeps_the_connection(equipment, link_to):
    link = link_to(u={"address": equipment.nowhere})
    assert "no such register" in write(link, 60)
    assert link.read().measured[0] == 350.125


@only("modbus")
def test_the_zeros_of_a_restarted_device_are_lost(equipment, link_to):
    equipment.set(z=0.0)
    link = link_to()
    reading(link, 350.125)
    equipment.stop()
    equipment.set(u=0.0, y=0.0)
    equipment.start()
    found = read_until(link, lambda found: "z" not in found.lost and found.measured[0] != 350.125)
    assert set(found.lost) == {"u", "y"} and "restart" in found.lost["y"]
    equipment.set(u=50.0, y=1.0)
    reading(link, 1)
    equipment.set(y=0.0)
    reading(link, 0)


@only("opcua")
@pytest.mark.parametrize("status", ["UncertainLastUsableValue", "BadSensorFailure"])
def test_a_value_that_is_not_good_is_lost(equipment, link_to, status):
    equipment.set(status, y=5.0)
    assert link_to().read().lost == {"y": f"y: its status is {status}."}


@only("opcua")
def test_an_old_value_is_lost_and_a_read_only_node_refuses(equipment, link_to):
    equipment.set(age=100, y=5.0)
    assert "s old" in link_to(y={"max_age": 60}).read().lost["y"]
    link = link_to(u=equipment.point("y"), y=equipment.point("u"))
    assert "the server answers Bad" in write(link, 60)


@only("mqtt")
def test_a_retained_or_old_message_is_lost(equipment, link_to):
    equipment.device.publish("kept", "5", retain=True, qos=1).wait_for_publish()
    link = link_to(y={"address": "kept"}, z={"max_age": 0.2})
    read_until(link, lambda found: "retained" in found.lost["y"] and "z" not in found.lost)
    equipment.silent = {"z"}
    read_until(link, lambda found: "older than max_age" in found.lost.get("z", ""))
    equipment.device.publish("kept", "6", retain=True)
    read_until(link, lambda found: found.measured[0] == 6)


@only("mqtt")
def test_a_device_that_was_away_gets_no_old_command(equipment, link_to):
    link = link_to()
    reading(link, 350.125)
    equipment.disconnect_device()
    write(link, 60)
    equipment.connect_device()
    write(link, 61)
    assert sent(equipment, 1) == [61]


@only("mqtt")
def test_json_messages(equipment, link_to):
    equipment.set(y=json.dumps({"ENERGY": {"Power": 12.5}}))
    reading(link_to(y={"field": "ENERGY.Power"}), 12.5)
    read_until(link_to(), lambda found: "give `field`" in found.lost["y"])
    read_until(link_to(y={"field": "ENERGY.Power.x"}), lambda found: "no number under" in found.lost["y"])


@only("python")
def test_an_instrument_s_late_answer_is_not_given_to_the_next_question(equipment, link_to):
    """On a serial line, which keeps the late answer however often it is opened."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)

    def instrument():
        with suppress(OSError), os.fdopen(ours) as lines:
            equipment.talk(lines, lambda data: os.write(ours, data))

    spawn(instrument)
    link = link_to(connection={"options": {"resource": f"ASRL{os.ttyname(theirs)}::INSTR"}})
    reading(link, 350.125)
    equipment.slow["y"] = 0.6
    found = link.read()
    assert "read raised" in found.lost["y"] and found.measured[1] == 25 and found.set_points[0] == 50
    assert link.read().measured.tolist() == [350.125, 25]
    os.close(theirs)


@pytest.fixture
def certificate(tmp_path):
    """Self-signed, for 127.0.0.1, as our.der, our.crt and its key our.pem."""
    from asyncua.crypto import cert_gen
    from cryptography import x509
    from cryptography.hazmat.primitives.serialization import Encoding

    key, uses = cert_gen.generate_private_key(), x509.ExtendedKeyUsageOID
    names = [x509.UniformResourceIdentifier("urn:esc-workbench"), x509.IPAddress(ip_address("127.0.0.1"))]
    made = cert_gen.generate_self_signed_app_certificate(
        key, "test", {}, names, [uses.CLIENT_AUTH, uses.SERVER_AUTH]
    )
    (tmp_path / "our.der").write_bytes(made.public_bytes(Encoding.DER))
    (tmp_path / "our.crt").write_bytes(made.public_bytes(Encoding.PEM))
    (tmp_path / "our.pem").write_bytes(cert_gen.dump_private_key_as_pem(key))
    return tmp_path


def logins(equipment, folder, monkeypatch, **connection):
    """The link's fault with the right password, and with a wrong one."""
    for password in ("right", "wrong"):
        monkeypatch.setenv("RIG_PASSWORD", password)
        login = {"username": "lab", "password_variable": "RIG_PASSWORD", **connection}
        rig = rig_from_dict(equipment.rig(period=30, timeout=20, connection=login), folder)
        with closing(Link(rig, RunnerClock())) as link:
            link.read()
        yield link.fault


@only("mqtt")
def test_a_broker_with_tls_and_a_password(equipment, certificate, monkeypatch):
    port, users, settings = free_port(), certificate / "users", certificate / "broker.conf"
    subprocess.run([find_program("mosquitto_passwd"), "-b", "-c", users, "lab", "right"], check=True)
    files = f"certfile {certificate}/our.crt\nkeyfile {certificate}/our.pem\npassword_file {users}"
    settings.write_text(f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\n{files}\n")
    broker = Service([find_program("mosquitto"), "-c", str(settings)], certificate / "log", {}, port)
    broker.start()
    try:
        right, wrong = logins(equipment, certificate, monkeypatch, port=port, ca_file="our.crt")
        untrusted, _ = logins(equipment, certificate, monkeypatch, port=port, tls=True)
    finally:
        broker.stop()
    assert right == "" and "Not authorized" in wrong and "certificate" in untrusted


@only("opcua")
def test_a_server_with_encryption_and_a_password(equipment, certificate, monkeypatch, request):
    from asyncua import ua
    from asyncua.crypto.permission_rules import User, UserRole

    def get_user(_, username=None, password=None, certificate=None):
        return User(UserRole.User) if (username, password) == ("lab", "right") else None

    def open_up():
        equipment.stop()
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        equipment.start()

    server = equipment.server
    request.addfinalizer(open_up)
    equipment.stop()
    equipment.run(server.load_certificate(certificate / "our.der"))
    equipment.run(server.load_private_key(certificate / "our.pem"))
    server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
    monkeypatch.setattr(server.iserver.user_manager, "get_user", get_user)
    equipment.start()
    security = "Basic256Sha256,SignAndEncrypt,our.der,our.pem,our.der"
    right, wrong = logins(equipment, certificate, monkeypatch, security=security)
    assert right == "" and "BadUserAccessDenied" in wrong
