"""A run's signals as a file that also holds its scenario, the product's version and the export format."""

import io
import json
from typing import Any

import numpy as np

from esc_core.analysis.results import Recorded
from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.export.mat import mat_file
from esc_core.parsing.text import quoted
from esc_core.scenario.link import to_link
from esc_core.signals import SIGNALS
from esc_core.version import __version__

FORMATS = ("csv", "npz", "mat")
#: A CSV of the signals alone, without the scenario.
PLAIN_CSV = "plain.csv"
#: What the charts draw besides the signals: means and extremes over the samples since the previous row.
ENVELOPES = ("y_mean", "y_low", "y_high", "theta_low", "theta_high")
_CSV_ROWS_AT_ONCE = 4096


def export_run(
    run: Recorded, kind: str, *, envelopes: bool = False, record_every: int | None = None
) -> bytes:
    """The content of a "csv", "npz" or "mat" file, or of a PLAIN_CSV.

    `envelopes` adds the ENVELOPES. `record_every` is that of the signals, if it is not the scenario's.
    """
    # The assumed delays are a signal only where the controller finds them.
    delays = ["D_hat"] * (run.scenario.controller.max_delay is not None)
    signals = {name: run.signals[name] for name in (*SIGNALS, *delays, *ENVELOPES * envelopes)}
    stride = record_every or run.scenario.run.record_every
    # A file that has neither is exactly one of format 1, so it says so.
    export_format = 2 if envelopes or stride != run.scenario.run.record_every else 1
    if kind == PLAIN_CSV:
        return _csv(signals, stride, "sample")
    if kind not in FORMATS:
        raise InputError(f"format is {quoted(str(kind))}; it must be one of {', '.join(FORMATS)}.", "format")
    if kind == "csv":
        # Readers expect one header row and then numbers, so the scenario goes into the last column's name.
        provenance = f"esc-workbench={__version__} export={export_format} scenario={to_link(run.scenario)}"
        return _csv(signals, stride, f"sample ({provenance})")
    # The reader of logs takes the first "record_every" in the file, so this comes before the scenario.
    sampling = {"sampling": json.dumps({"record_every": stride})} if export_format > 1 else {}
    # Plain "version" and "format" would hide MATLAB's own functions after a `load`.
    variables: dict[str, Any] = {
        **sampling,
        "scenario": json.dumps(run.scenario.to_dict()),
        "summary": json.dumps(run.summary),
        "esc_version": __version__,
        "export_format": np.array(float(export_format)),
        **signals,
    }
    return mat_file(variables) if kind == "mat" else _npz(variables)


def _csv(signals: dict[str, Array], stride: int, last_name: str) -> bytes:
    names = [
        "_".join([name, *(str(i + 1) for i in index)])
        for name, values in signals.items()
        for index in np.ndindex(values.shape[1:])
    ]
    file = io.BytesIO()
    file.write(f"{','.join(names)},{last_name}\n".encode())
    for first in range(0, len(signals["time"]), _CSV_ROWS_AT_ONCE):
        pieces = [values[first : first + _CSV_ROWS_AT_ONCE] for values in signals.values()]
        rows = np.hstack([piece.reshape(len(piece), -1) for piece in pieces]).tolist()
        for index, row in enumerate(rows, first):
            file.write(f"{','.join(map(repr, row))},{index * stride}\n".encode())
    return file.getvalue()


def _npz(variables: dict[str, Any]) -> bytes:
    file = io.BytesIO()
    np.savez(file, **variables)
    return file.getvalue()
