"""A look at a log's first lines, and a sample log."""

import base64
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from esc_core import InputError
from esc_core.estimation.lags import lagged
from esc_core.identification.logs.preview import preview
from esc_core.parsing.text import is_container
from esc_server.settings import MB, Settings

SAMPLE_NAME = "sample-boiler.csv"
_SAMPLE_ROWS = 1500


def first_look(file: Mapping[str, Any], settings: Settings) -> dict[str, Any] | None:
    """The preview of a log from its first bytes in base64, or None if that takes the whole file."""
    name, most = file["name"], settings.upload_mb
    if file["size"] > most * MB:
        sizes = f"is {math.ceil(10 * file['size'] / MB) / 10:g} MB; this server's limit is {most:g} MB"
        raise InputError(f"{name} {sizes}. Cut it to a shorter stretch, or use esc-workbench identify.")
    try:
        head = base64.b64decode(file["head"], validate=True)
    except (TypeError, ValueError):
        remedy = "Choose a file, not a folder, or save a copy of it first."
        raise InputError(f"{name} could not be read. {remedy}") from None
    try:
        return None if is_container(head) else preview(_whole_lines(head), is_whole=False)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _whole_lines(head: bytes) -> bytes:
    """A character cut in half would make the text look like another encoding."""
    end = max(head.rfind(b"\n"), head.rfind(b"\r"))
    is_utf16 = b"\0" in head
    return head[: end - end % 2 * is_utf16] if end > 0 else head


def sample_log() -> str:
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
    return "\n".join([header, *rows, ""])
