"""A whole scenario as a URL fragment: "v1-", its JSON through zlib and base64url, and "-z".

zlib's end mark and checksum reveal a link that was cut or altered. The closing letter keeps mail and chat
programs from taking a final "-" or "_" for punctuation.
"""

import base64
import json
import re
import zlib
from typing import Any
from urllib.parse import unquote

from esc_core.errors import InputError
from esc_core.parsing.settings import MAX_BYTES, read_settings
from esc_core.scenario.model import Scenario

LINK_FORMAT = 1
_ASK_AGAIN = "Ask for the whole link again, or for the scenario as a file."


def to_link(scenario: Scenario) -> str:
    """The part of the address after "#"."""
    packed = zlib.compress(json.dumps(scenario.to_dict(), separators=(",", ":")).encode(), level=9)
    return f"v{LINK_FORMAT}-{base64.urlsafe_b64encode(packed).decode().rstrip('=')}-z"


def from_link(text: str) -> Scenario:
    """The scenario in a fragment or a whole address, even one wrapped, quoted or escaped on its way."""
    return Scenario.from_dict(link_mapping(text))


def link_mapping(text: str) -> dict[str, Any]:
    """The link's settings, not yet checked."""
    return read_settings(link_json(text), "The link")


def link_json(text: str) -> bytes:
    """The JSON that a link holds."""
    if len(text) > MAX_BYTES:
        raise InputError(f"The link has {len(text):,} characters; the limit is {MAX_BYTES:,}.")
    joined = re.sub(r"[\s>\\\u00ad\u200b]", "", unquote(text))
    found = re.search(r"(?:^\W*|#)v([0-9]{1,4})-([A-Za-z0-9_-]*)", joined)
    if not found:
        raise InputError(
            f'The link holds no scenario: the part after "#" should begin with v1-. {_ASK_AGAIN}'
        )
    if int(found[1]) != LINK_FORMAT:
        raise InputError(
            f"The link has format {found[1]}, and this version reads format {LINK_FORMAT}. "
            "Upgrade ESC Workbench, or ask for the scenario as a file."
        )
    return _unpacked(found[2])


def _unpacked(letters: str) -> bytes:
    # Whatever follows zlib's end mark is ignored, so the text may be filled up to whole base64 groups.
    packed = base64.urlsafe_b64decode(letters + "AAA"[: -len(letters) % 4])[: len(letters) * 3 // 4]
    unpacker = zlib.decompressobj()
    try:
        content = unpacker.decompress(packed, MAX_BYTES + 1)
    except zlib.error:
        raise InputError(f"The link is damaged: characters are changed or missing. {_ASK_AGAIN}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"The link unpacks to more than {MAX_BYTES:,} bytes, the limit for a scenario.")
    if not unpacker.eof:
        raise InputError(f"The link is incomplete: it was cut short or damaged. {_ASK_AGAIN}")
    return content
