"""The rig file: its sample, its errors, and the ways in which people save it."""

import copy
import json
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esc_core import InputError
from esc_rig.connections import CONNECTIONS
from esc_rig.rig_file import _INPUT_KEYS, _KEYS, _LIMIT_KEYS, _MEASURED_KEYS, load_rig, rig_from_dict
from tests.support.manual import DOCS, ROOT

SAMPLE = ROOT / "tests/samples/rig-format-1.toml"
TEXT = SAMPLE.read_text(encoding="utf-8")


def changed(changes):
    """The sample with values set by paths such as "inputs.0.min". None deletes one."""
    content = tomllib.loads(TEXT)
    for path, value in changes.items():
        *parents, leaf = (int(key) if key.isdigit() else key for key in path.split("."))
        table = content
        for key in parents:
            table = table[key]
        table[leaf] = copy.deepcopy(value)
    return content


def essentials(rig):
    return rig.description, rig.inputs, rig.measured, rig.heartbeat, rig.connection().place


def test_the_sample_of_format_1_opens_whole():
    rig = load_rig(SAMPLE)
    (fan,), (water,) = rig.description.inputs, rig.description.limits
    assert (fan.name, fan.unit, fan.amplitude, fan.min, fan.max, fan.safe, fan.rate_limit) == (
        "Fan",
        "%",
        4,
        20,
        100,
        90,
        0.2,
    )
    assert (water.unit, water.max, water.trip_max, rig.description.on_stop) == ("°C", 31, 33, "hold")
    readback = rig.inputs[0].readback.point
    assert (readback.address, readback.type, readback.scale, readback.is_input_register) == (
        0,
        "int16",
        0.1,
        True,
    )
    assert (rig.heartbeat.point.address, rig.timeout, rig.max_silence) == (12, 2, 600)
    assert rig.settings["controller.max_delay"] == 300


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("Cooling tower", "Cooling\xa0tower ").encode(),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("0.2", "0,2").replace('"hold"', "Hold").replace('"Fan"', "“Fan”").encode(),
        lambda text: text.replace("[[inputs]]", "[inputs]").replace("[output]", "[[output]]").encode(),
        lambda text: json.dumps(tomllib.loads(text)).encode(),
    ],
)
def test_a_file_as_people_save_it_is_the_same_rig(tmp_path, saved):
    (tmp_path / "a.toml").write_bytes(saved(TEXT))
    assert essentials(load_rig(tmp_path / "a.toml")) == essentials(load_rig(SAMPLE))


@pytest.mark.parametrize(
    ("changes", "field", "remedy"),
    [
        ({"format": 2}, "format", "upgrade"),
        ({"peroid": 1}, "peroid", "did you mean period"),
        ({"period": None}, "period", "seconds between samples"),
        ({"period": "1 min"}, "period", ""),
        ({"goal": None}, "goal", '"min", "max"'),
        ({"max_delay": None}, "delays", "or max_delay"),
        ({"max_delay": -1}, "max_delay", "max_delay is -1"),
        ({"delays": [1, 2]}, "delays", "one for each input"),
        ({"timeout": 60}, "timeout", "under the period"),
        ({"connection.kind": "profibus"}, "connection.kind", '"modbus"'),
        ({"connection.port": 70_000}, "connection.port", "65535"),
        ({"connection.url": "x"}, "connection.url", "not a known key"),
        ({"inputs": None}, "inputs", "[[inputs]]"),
        ({"inputs.0.amplitud": 4}, "inputs[1].amplitud", "inputs[1].amplitude"),
        ({"inputs.0.amplitude": 40}, "inputs[1].amplitude", "under 40"),
        ({"inputs.0.safe": None}, "inputs[1].safe", "on an alarm"),
        ({"inputs.0.safe": 0}, "inputs[1].safe", "20 and 100"),
        ({"inputs.0.max": 10}, "inputs[1].max", "above min"),
        ({"inputs.0.max": float("inf")}, "inputs[1].max", "finite"),
        ({"inputs.0.type": None}, "inputs[1].type", "float32"),
        ({"inputs.0.register": "input"}, "inputs[1].register", "can be written"),
        ({"inputs.0.type": "int16", "inputs.0.scale": 0.001}, "inputs[1].max", "cannot hold"),
        ({"inputs.0.type": "int16", "inputs.0.scale": 10}, "inputs[1].amplitude", "one count"),
        ({"inputs.0.type": "int16", "inputs.0.rate_limit": 0.01}, "inputs[1].rate_limit", "one count"),
        ({"output.address": 1}, "output.address", "overlaps inputs[1]"),
        ({"output.name": "fan"}, "output.name", "of its own"),
        ({"output.name": "a\nb"}, "output.name", "one line"),
        ({"output.adress": 1}, "output.adress", "output.address"),
        ({"heartbeat.address": 5}, "heartbeat.address", "overlaps limits[1]"),
        ({"limits.0.trip_max": 30}, "limits[1].trip_max", "above max"),
        ({"limits.0.valid_max": 32}, "limits[1].valid_max", "above trip_max"),
        ({"limits.0.max": None, "limits.0.trip_max": None}, "limits[1].max", "trip_max"),
        ({"controller": {"theta_min": 1}}, "controller.theta_min", "use the key min"),
        ({"controller": {"spike_limt": 1}}, "controller.spike_limt", "spike_limit"),
    ],
)
def test_a_mistake_names_its_key_and_the_remedy(changes, field, remedy):
    with pytest.raises(InputError) as caught:
        rig_from_dict(changed(changes))
    assert caught.value.field == field
    assert field in str(caught.value) and remedy in str(caught.value)


def test_a_name_may_be_in_any_script_or_left_empty():
    assert rig_from_dict(changed({"name": "خنک\u200cکن"})).description.name == "خنک\u200cکن"
    assert rig_from_dict(changed({"name": ""}), name="tower").description.name == "tower"


def test_a_scenario_is_not_a_rig():
    with pytest.raises(InputError, match="This is a scenario"):
        load_rig(ROOT / "esc_core/presets/solar.toml")


PATHS = [
    *_KEYS,
    *(f"inputs.0.{key}" for key in (*_INPUT_KEYS, "address", "scale")),
    "connection.host",
    "output.type",
]


@pytest.mark.slow
@settings(max_examples=100)
@given(
    st.sampled_from(PATHS),
    st.recursive(
        st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
        lambda inner: (
            st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["law", "address"]), inner)
        ),
        max_leaves=3,
    ),
)
def test_any_value_gives_a_rig_or_an_input_error(path, value):
    try:
        rig = rig_from_dict(changed({path: value}))
    except InputError as error:
        assert len(str(error)) < 500
    else:
        assert all(each.min <= each.safe <= each.max for each in rig.description.inputs)


def test_every_key_is_documented():
    manual = (DOCS / "reference/rig.md").read_text(encoding="utf-8")
    own = [key for kind in CONNECTIONS.values() for key in (*kind.keys, *kind.point_keys)]
    keys = {*_KEYS, *_INPUT_KEYS, *_LIMIT_KEYS, *_MEASURED_KEYS, *own}
    assert [key for key in keys if not any(f"{mark}{key}" in manual for mark in "`[")] == []
