"""The frame of "Delays from a log", a look at a log's first lines, and a sample log."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np
from dash import html
from dash.development.base_component import Component

from components.tune.widgets import heading, work_line
from components.widgets import attributes, button, slot
from esc_core import InputError, Scenario
from esc_core.estimation.lags import lagged
from esc_core.reading.preview import preview
from esc_core.reading.text import is_container
from esc_server.settings import MB, Settings

_SAMPLE_ROWS = 1500


def log_layout(settings: Settings, scenario: Scenario, options: Mapping[str, Any]) -> Component:
    megabytes = settings.upload_mb
    drop = html.Div(
        [
            button("Choose a log…", "tune/log.js#choose", style="primary"),
            button("Try a sample", "tune/log.js#trySample"),
            html.P(
                f"Or drop it here: CSV, text, XLSX, NPZ or MAT, up to {megabytes:g} MB.", className="help"
            ),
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
                "Log each input as it was sent, and the output. Steps, a two-level sequence or a random "
                "dither all serve, if the log lasts well beyond the delays and lags.",
            ),
            drop,
            slot("log-columns"),
            work_line("log"),
            slot("log-report", "stack"),
        ],
        className="stack",
    )


def log_columns(body: Mapping[str, Any]) -> dict[str, Any]:
    """The preview of a log from its first bytes in base64, or {} if that takes the whole file."""
    try:
        head = base64.b64decode(str(body.get("head", "")), validate=True)
    except ValueError:
        raise InputError("head must be the start of the log, in base64.", "head") from None
    return {} if is_container(head) else preview(_whole_lines(head), is_whole=False) or {}


def _whole_lines(head: bytes) -> bytes:
    """A character cut in half would make the text look like another encoding."""
    end = max(head.rfind(b"\n"), head.rfind(b"\r"))
    is_utf16 = b"\0" in head
    return head[: end - end % 2 * is_utf16] if end > 0 else head


def sample_log(body: Mapping[str, Any]) -> dict[str, str]:
    """A made-up boiler, with a row every 2 s.

    Its inputs arrive 14 s and 40 s late, and lag by 20 s and 8 s.
    """
    rng = np.random.default_rng(0)
    moves = np.repeat(rng.uniform(-1, 1, (2, _SAMPLE_ROWS // 20)), 20, axis=1)
    air, flow = np.round(np.array([[40], [55]]) + np.array([[6], [10]]) * moves, 1)
    x1, x2 = (
        lagged(np.concatenate([np.full(delay, values[0]), values[:-delay]]), lag) - best
        for values, delay, lag, best in ((air, 7, 10, 45), (flow, 20, 4, 49))
    )
    efficiency = 88 - 0.03 * x1**2 - 0.01 * x2**2 + 0.01 * x1 * x2 + 0.08 * rng.standard_normal(_SAMPLE_ROWS)
    rows = (f"{2 * k},{a},{b},{y:.2f}" for k, (a, b, y) in enumerate(zip(air, flow, efficiency, strict=True)))
    header = "time (s),u1 (air %),u2 (flow %),y (efficiency %)"
    return {"name": "sample-boiler.csv", "text": "\n".join([header, *rows, ""])}
