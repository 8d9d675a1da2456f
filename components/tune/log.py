"""The frame of "Delays from a log", and a look at a log's first lines to offer its columns."""

import base64
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from dash import html
from dash.development.base_component import Component

from components.tune.widgets import heading, work_line
from components.widgets import attributes, button, slot
from esc_core import InputError, Scenario
from esc_core.reading.columns import Choice
from esc_core.reading.layout import Layout, find_layout, is_value, split_rows
from esc_core.reading.text import decode_text
from esc_server.settings import MB, Settings

_BY_USUAL_NAMES = Choice(None, None, None)
_BY_POSITION = Choice("1", ["2"], "3")
_LINES_ABOVE_DATA = 4
_MOST_COLUMNS = 200


def log_layout(settings: Settings, scenario: Scenario, options: Mapping[str, Any]) -> Component:
    megabytes = settings.upload_mb
    drop = html.Div(
        [
            button("Choose a log…", "tune/log.js#choose", style="primary"),
            html.P(f"or drop it here. CSV or text, up to {megabytes:g} MB.", className="help"),
        ],
        id="log-drop",
        className="log-drop",
        disable_n_clicks=True,
        **attributes(data_most_bytes=int(megabytes * MB)),
    )
    return html.Div(
        [
            heading(
                "Delays from a log",
                "Log the time, each input as it was sent and the output, at a fixed rate. The inputs need a "
                "random dither, and the log must last well beyond the longest delay.",
            ),
            drop,
            slot("log-columns"),
            work_line("log"),
            slot("log-report", "stack"),
        ],
        className="stack",
    )


def log_columns(body: Mapping[str, Any]) -> dict[str, Any]:
    """The header of a log, from its first bytes in base64.

    "chosen" has the positions of time, the inputs and the output, or is None if the names do not tell.
    """
    try:
        head = base64.b64decode(str(body.get("head", "")), validate=True)
    except ValueError:
        raise InputError("head must be the start of the log, in base64.", "head") from None
    lines = decode_text(_whole_lines(head)).split("\n")
    with suppress(InputError):
        layout = find_layout(lines, _BY_USUAL_NAMES)
        return {"names": layout.header[:_MOST_COLUMNS], "chosen": layout.columns}
    return {
        "names": _likeliest_header(lines, find_layout(lines, _BY_POSITION))[:_MOST_COLUMNS],
        "chosen": None,
    }


def _whole_lines(head: bytes) -> bytes:
    """A character cut in half would make the text look like another encoding."""
    end = max(head.rfind(b"\n"), head.rfind(b"\r"))
    is_utf16 = b"\0" in head
    return head[: end - end % 2 * is_utf16] if end > 0 else head


def _likeliest_header(lines: Sequence[str], layout: Layout) -> list[str]:
    """Any title row would do for columns chosen by position, so prefer a row as wide as the data."""
    above = [line.lstrip("#%") for line in lines[: layout.first_data] if line.strip(' \t,;|"')]
    *rows, data = (
        [cell.strip() for cell in row]
        for row in split_rows([*above[-_LINES_ABOVE_DATA:], lines[layout.first_data]], layout.separator)
    )
    worded = [row for row in rows if not all(map(is_value, filter(None, row)))]
    return min(worded, key=lambda row: abs(sum(map(bool, row)) - sum(map(bool, data))), default=layout.header)
