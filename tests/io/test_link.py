import base64
import re
import textwrap
import zlib
from contextlib import suppress
from urllib.parse import quote

import pytest
from hypothesis import given

from esc_core import InputError, load_scenario
from esc_core.scenario.link import from_link, to_link
from tests.io.strategies import scenarios

PAPER = load_scenario("paper")
LINK = to_link(PAPER)
ADDRESS = f"https://lab.example/v2-esc/#{LINK}"


@given(scenarios())
def test_a_link_reads_back_equal(scenario):
    link = to_link(scenario)
    assert re.fullmatch(r"v1-[\w-]+-z", link, re.ASCII)
    assert from_link(link) == scenario


def test_a_link_is_short():
    assert len(LINK) < 800


@pytest.mark.parametrize(
    "pasted",
    [
        f"#{LINK}",
        f"{ADDRESS}&view=map",
        f"Try this (see <{ADDRESS}>).",
        f"{ADDRESS} thanks",
        "\r\n> ".join(textwrap.wrap(ADDRESS, 72)),
        ADDRESS.replace("_", "\\_"),
        f"https://filter.example/?url={quote(ADDRESS, safe='')}&data=05",
    ],
)
def test_a_link_survives_mail_and_chat(pasted):
    assert from_link(pasted) == PAPER


def test_every_cut_is_noticed():
    for end in range(3, len(LINK) - 2):
        with pytest.raises(InputError, match="cut short"):
            from_link(LINK[:end])


def test_no_changed_character_gives_another_scenario():
    for place, letter in enumerate(LINK):
        with suppress(InputError):
            assert from_link(LINK[:place] + ("A" if letter != "A" else "B") + LINK[place + 1 :]) == PAPER


def packed(content):
    return "v1-" + base64.urlsafe_b64encode(zlib.compress(content)).decode()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("https://lab.example/", "holds no scenario"),
        ("v2" + LINK[2:], "format 2.*Upgrade"),
        (LINK.lower(), "damaged"),
        (packed(b" " * 20_000_000), "unpacks to more than"),
        (packed(b'{"dither": {"a": 0}}'), r"dither.a\[1\] is 0"),
        ("v1-" + "A" * 2**20, "limit"),
    ],
    ids=range(6),
)
def test_a_bad_link_names_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        from_link(text)
