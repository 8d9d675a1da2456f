"""Finds the scenario that travels inside an exported CSV, NPZ or MAT file."""

import io
import re
import zipfile
import zlib

from esc_core.errors import InputError
from esc_core.parsing.settings import MAX_BYTES
from esc_core.parsing.text import decode_text
from esc_core.scenario.link import link_json

# Saved again, an export may have gained a column of row numbers, or lost or moved others.
_CSV_LINK = re.compile(r"\s*+(?:sep=.\s*+)?(?![#{/`\[]|\w++ *+=)[^\n]*?export=\d+ scenario=(v\d+-[\w-]*)")
_TABLE = re.compile(
    r'\s*+(?:sep=.\s*+)?(?:"?time"?[,;\t]|(?![#/`])[^\n={\[]*+(?:\n[-\d][^\n=,;\t]*+[,;\t][^\n=]*+){2})'
)
_JSON_OBJECT = re.compile(rb'\{"format":[ -~]*')


def embedded_scenario(data: bytes, source: str) -> bytes | None:
    """The scenario's JSON, or None if the data is no export."""
    if data.startswith(b"PK\x03\x04"):
        return _json_in(_npz_entry(data), source)
    if data.startswith(b"MATLAB 5.0 MAT"):
        # The scenario is the first variable, and is not compressed.
        return _json_in(data[: 2 * MAX_BYTES], source)
    head = decode_text(data[:MAX_BYTES])
    if link := _CSV_LINK.match(head):
        return link_json(link[1])
    if _TABLE.match(head):
        raise InputError(f"{source} is a table of data without a scenario. For a log, use identify.")
    return None


def _npz_entry(data: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entry = archive.getinfo("scenario.npy")
            # Only these two methods bound what one read can unpack.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                return b""
            with archive.open(entry) as file:
                return file.read(4 * MAX_BYTES)
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, OSError, RuntimeError, ValueError):
        return b""


def _json_in(wide_text: bytes, source: str) -> bytes:
    """The JSON is ASCII, stored in two or four bytes a character, and what follows it is not printable."""
    found = _JSON_OBJECT.search(wide_text.replace(b"\x00", b""))
    if not found:
        raise InputError(
            f"{source} is a binary file that holds no scenario, or is damaged. "
            "Use a TOML or JSON file, or a run as ESC Workbench exported it."
        )
    return found[0]
