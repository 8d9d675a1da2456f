"""Bytes to text, however an editor or a spreadsheet saved them, and text made fit for a message."""

import codecs
import re
from pathlib import Path

from esc_core.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
# Western words have few accents in a row. Some two-byte code pages put an ASCII byte second.
_FOREIGN_WORD = re.compile(rb"(?:[\x80-\xff][@-~]?){5,}|[\x80-\xff]{4,}")
ZIP_START, MAT_START = b"PK\x03\x04", b"MATLAB 5.0 MAT"
_BINARY_KINDS = (
    (ZIP_START, "a ZIP archive or a spreadsheet workbook"),
    (b"\xd0\xcf\x11\xe0", "an Excel or Word document"),
    (b"\x1f\x8b", "a gzip archive"),
    (b"%PDF-", "a PDF document"),
    (MAT_START, "a MAT file"),
)


def read_file(path: str | Path) -> bytes:
    """The file's content, or an InputError that says why it cannot be read."""
    try:
        return Path(path).expanduser().read_bytes()
    except (OSError, ValueError, RuntimeError) as error:
        raise unreadable(path, error) from None


def unreadable(path: str | Path, error: Exception) -> InputError:
    return InputError(f"Cannot read {quoted(str(path), 200)}: {getattr(error, 'strerror', None) or error}.")


def is_container(data: bytes) -> bool:
    """Whether the data begins like an NPZ file, a workbook or a MAT file of any version."""
    return data.startswith(ZIP_START) or bool(re.match(rb"MATLAB \d\.\d MAT", data))


def is_workbook(data: bytes) -> bool:
    """A ZIP archive lists its entries at its end."""
    return data.startswith(ZIP_START) and b"xl/workbook.xml" in data[-(2**20) :]


def refuse_binary(head: bytes) -> None:
    """Refuse what is plainly not text by its first bytes, which may end inside a character."""
    if not _wide_encoding(head):
        decode_text(head + b" ")


def decode_text(data: bytes) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with "\\n" as its line end."""
    for signature, kind in _BINARY_KINDS:
        if data.startswith(signature):
            raise InputError(f"The file is {kind}, not text. Save it as plain text (CSV, TOML or JSON).")
    text = _decode(data).rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError("The file holds binary data, not text. Save it as plain text (CSV, TOML or JSON).")
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def unknown_code_page_line(data: bytes) -> int | None:
    """The first line that has, outside a # comment, a word in a legacy code page that is not Western."""
    if _wide_encoding(data):
        return None
    for number, line in enumerate(data.splitlines(), 1):
        for word in re.findall(_FOREIGN_WORD, line.partition(b"#")[0]):
            if len(word) - len(word.decode(errors="ignore").encode()) > 2:
                return number
    return None


def quoted(text: str, longest: int = 60) -> str:
    """A user's text in quotation marks for a message: short, on one line, without control characters."""
    shown = "".join(character if character.isprintable() else " " for character in text[:longest])
    return f'"{shown}…"' if len(text) > longest else f'"{shown}"'


def _decode(data: bytes) -> str:
    wide = _wide_encoding(data)
    if wide:
        try:
            return data.decode(wide)
        except UnicodeDecodeError as error:
            raise InputError(
                f"The file looks like {wide.upper()} text but is damaged or cut short at byte {error.start}. "
                "Save it again, as UTF-8."
            ) from None
    # Only the bytes that are not UTF-8 count as Windows-1252, so a legacy comment garbles nothing around it.
    text = data.decode(errors="surrogateescape")
    return text if text.isascii() else _STRAY_BYTES.sub(lambda run: _legacy(run[0]), text)


def _legacy(escaped: str) -> str:
    return escaped.encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of mostly Latin text.
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
