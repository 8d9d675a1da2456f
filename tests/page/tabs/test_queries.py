"""The first look at a log, and the export menu's queries, without a browser."""

import base64

import pytest

from components.export.menu import describe_file, export_menu
from components.export.picture import picture
from components.tabs.log.files import first_look
from esc_core import InputError, load_scenario
from esc_server.settings import Settings

SETTINGS = Settings()


def look_at(data):
    return first_look(
        {"name": "rig.csv", "size": len(data), "head": base64.b64encode(data).decode()}, SETTINGS
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("top", ["", "Rig;Hall B;Tuesday\r\n\r\n", "# saved on Tuesday by the logger\r\n"])
def test_a_header_is_found_wherever_the_first_bytes_end(encoding, top):
    data = (top + "Zeit;Düse;Öl;Güte;Notiz\r\ns;V;V;W;-\r\n" + "0,1;1,5;2;3;grün\r\n" * 20).encode(encoding)
    for cut in range(1, 40):
        found = look_at(data[:-cut])
        assert [column["name"] for column in found["columns"]] == ["Zeit", "Düse", "Öl", "Güte", "Notiz"]
        assert not found["sure"]


@pytest.mark.parametrize(
    ("text", "names", "chosen"),
    [
        ("y,Time,theta_1\n1,2,3\n4,5,6\n", ["y", "Time", "theta_1"], (1, [2], 0, True)),
        ("1,2,3\n2,9,6\n3,8,2\n4,1,1\n", ["column 1", "column 2", "column 3"], (0, [1], 2, False)),
        ("at,a,b,note\n0,5,1,ok\n2,3,7,ok\n4,9,2,hot\n", ["at", "a", "b", "note"], (0, [1], 2, False)),
        (
            "time,u,b,output\n0,5,1,on\n2,3,7,on\n4,9,2,off\n",
            ["time", "u", "b", "output"],
            (0, [1], 2, False),
        ),
        (",a,b\n0,5,1\n1,3,7\n2,9,2\n", ["", "a", "b"], (None, [1], 2, False)),
    ],
)
def test_usual_names_are_chosen_and_other_columns_guessed_by_their_cells(text, names, chosen):
    found = look_at(text.encode())
    assert [column["name"] for column in found["columns"]] == names
    assert tuple(found[key] for key in ("time", "inputs", "output", "sure")) == chosen


def test_resolutions_over_the_limit_are_disabled():
    menu = export_menu(Settings(max_export_values=1_000_000), load_scenario("paper"), {})
    offered = {option.value: option.disabled for option in menu["export-resolution"].children}
    assert offered == {"1": True, "10": False, "100": False, "1000": False}


@pytest.mark.parametrize("value", [None, 5, "é!", ["toml"], {"a": 1}])
def test_bad_queries_are_refused(value):
    with pytest.raises(InputError):
        describe_file(SETTINGS, {"scenario": load_scenario("paper").to_dict(), "format": value})
    with pytest.raises(InputError, match="could not be read"):
        first_look({"name": "rig.csv", "size": 1, "head": value}, SETTINGS)
    with pytest.raises(InputError):
        picture(SETTINGS, {"scenario": load_scenario("paper").to_dict(), "format": "png", "styles": value})
