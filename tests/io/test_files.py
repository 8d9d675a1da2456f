import codecs
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esc_core import InputError, Scenario, load_scenario
from esc_core.scenario.files import read_mapping, to_json, to_toml
from esc_core.scenario.presets import preset_names
from tests.io.strategies import scenarios

PAPER = load_scenario("paper")
TOML = "# Température\n" + to_toml(PAPER)


def read(data):
    return Scenario.from_dict(read_mapping(data, "mine.toml"))


@given(scenarios())
def test_files_read_back_equal(scenario):
    assert read(to_toml(scenario).encode()) == scenario
    assert read(to_json(scenario).encode()) == scenario


@pytest.mark.parametrize("name", preset_names())
def test_presets_read_back_equal(name):
    assert read(to_toml(load_scenario(name)).encode()) == load_scenario(name)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("text", [TOML, to_json(PAPER)], ids=["toml", "json"])
def test_any_encoding_gives_the_same_scenario(text, encoding, line_end):
    assert read(text.replace("\n", line_end).encode(encoding)) == PAPER


def test_a_legacy_comment_leaves_the_rest_of_the_text_alone():
    data = codecs.BOM_UTF8 + "# 温度\n".encode("shift_jis") + 'name = "Größe θ"'.encode() + b" # 20\xb0C"
    assert read(data).name == "Größe θ"


@pytest.mark.parametrize(
    "text", [f"```toml\n{TOML}```\n", f"// from the lab\n{to_json(PAPER)}"], ids=range(2)
)
def test_a_code_fence_or_a_remark_around_the_content_is_ignored(text):
    assert read(text.encode()) == PAPER


def test_western_text_needs_no_unicode():
    assert read('name = "Größe, été, päättää"'.encode("cp1252")).name == "Größe, été, päättää"


def test_values_may_be_typed_as_on_the_page():
    typed = """
        [plant]
        H = [-2 -2; -2 -4]   # as in MATLAB
        theta_star = [−1, 1]
        [controller]
        law = Gradient
        goal = “max”
        K = 0,02
        c = 2*pi
        washout = .5
    """
    changes = {"law": "gradient", "K": 0.02, "c": 6.283185307179586, "washout": 0.5}
    assert read(typed.encode()) == Scenario.from_dict(
        {"plant": {"theta_star": [-1, 1]}, "controller": changes}
    )


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b" \n", "mine.toml.* is empty"),
        (b"[run]\nseed = 1\nseed = 2\n", "twice at line 3"),
        (b'[run]\nseed = "1\n', "line 2"),
        (b"[plant]\nH = [[-2, -2], [-2", "line 2, where the file ends"),
        (b"[run]\nduration = 3,000", "3 or 3000"),
        (b'{"run": {"seed": 1', "cut short"),
        (b'{"run": {"seed": 1,}}', "line 1, column"),
        (b'{"run": {}, "run": {}}', '"run" twice'),
        (b'{"run": {"dt": NaN}}', "run.dt is nan"),
        ('name = "Клапан"'.encode("cp1251"), "code page at line 1"),
        ('\nname = "温度表示"'.encode("shift_jis"), "code page at line 2"),
        (b"[1, 2]", "holds a list"),
        (b'{"a":' * 20_000, "deep"),
        (b"a = " + b"[" * 20_000, "deep"),
        (b"a = " + b"[" * 20 + b"]" * 20, "deep"),
        (b"a." * 50_000 + b"a = 1", "deep"),
        (b"a = {" + b"a." * 50_000 + b"a = 1}", "deep"),
        (b"a = " + b"1" * 5000, "digits"),
        (b"#" * (2**20 + 1), "limit"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "binary"),
        (b"PK\x03\x04 a workbook", "holds no scenario"),
        (TOML.encode("utf-16")[:-1], "cut short"),
        (b"time,theta_1,y\n0,1,2\n", "use identify"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_file_names_the_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


@settings(max_examples=300)
@given(st.sampled_from([TOML, to_json(PAPER)]), st.integers(0, 700), st.integers(0, 9), st.binary(max_size=4))
def test_any_damage_gives_a_scenario_or_a_message(text, place, length, insert):
    data = text.encode()
    with suppress(InputError):
        assert read(data[:place] + insert + data[place + length :]).n >= 1


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u3000", " \u200b", "\ufeff "], ids=ascii)
@pytest.mark.parametrize(
    "text",
    [
        '_name =_"a\u00a0b"_\n[labels]\ninputs = ["x",_"y"]',
        '_{"name":_"a\u00a0b",_"labels": {"inputs": ["x",_"y"]}}',
    ],
)
def test_unusual_spaces_are_spaces_but_stay_within_a_text(text, space):
    scenario = read(text.replace("_", space).encode())
    assert (scenario.name, scenario.labels.inputs) == ("a\u00a0b", ("x", "y"))


@pytest.mark.parametrize("text", ['name = \x07"a"', '{"name": \x07"a"}'])
def test_an_invisible_character_that_cannot_be_read_is_named(text):
    with pytest.raises(InputError, match=r"invisible character U\+0007"):
        read(text.encode())


def test_a_comma_after_the_last_item_of_json_is_named():
    with pytest.raises(InputError, match="remove the comma before the closing bracket at line 2"):
        read(b'{"name": "a",\n}')
