"""A run's signals as a file that also holds its scenario, the product's version and the export format."""

from __future__ import annotations

import io
import json
from typing import Any, Protocol

import numpy as np

from esc_core.analysis.results import Summary
from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.export.mat import mat_file
from esc_core.parsing.text import quoted
from esc_core.scenario.link import to_link
from esc_core.scenario.model import Scenario
from esc_core.signals import SIGNALS
from esc_core.version import __version__

EXPORT_FORMAT = 1
#: A CSV of the signals alone, without the scenario.
PLAIN_CSV = "plain.csv"
_CSV_ROWS_AT_ONCE = 4096


class Exportable(Protocol):
    """What is exported of an esc_core.Run, which imports this module."""

    @property
    def scenario(self) -> Scenario: ...
    @property
    def signals(self) -> dict[str, Array]: ...
    @property
    def summary(self) -> Summary: ...
    @property
    def time(self) -> Array: ...


def export_run(run: Exportable, kind: str) -> bytes:
    """The content of a "csv", "npz" or "mat" file, or of a PLAIN_CSV."""
    if kind == PLAIN_CSV:
        return _table(run, "sample")
    if kind not in FORMATS:
        raise InputError(f"format is {quoted(str(kind))}; it must be one of {', '.join(FORMATS)}.", "format")
    return _WRITERS[kind](run)


def exported_signals(scenario: Scenario) -> list[str]:
    """The assumed delays are a signal only where the controller finds them."""
    return [*SIGNALS, *["D_hat"] * (scenario.controller.max_delay is not None)]


def _csv(run: Exportable) -> bytes:
    """Readers expect one header row and then numbers, so the scenario goes into the last column's name."""
    provenance = f"esc-workbench={__version__} export={EXPORT_FORMAT} scenario={to_link(run.scenario)}"
    return _table(run, f"sample ({provenance})")


def _table(run: Exportable, last_name: str) -> bytes:
    names = [
        "_".join([name, *(str(i + 1) for i in index)])
        for name in exported_signals(run.scenario)
        for index in np.ndindex(run.signals[name].shape[1:])
    ]
    file = io.BytesIO()
    file.write(f"{','.join(names)},{last_name}\n".encode())
    for first in range(0, len(run.time), _CSV_ROWS_AT_ONCE):
        pieces = [
            run.signals[name][first : first + _CSV_ROWS_AT_ONCE] for name in exported_signals(run.scenario)
        ]
        rows = np.hstack([piece.reshape(len(piece), -1) for piece in pieces]).tolist()
        for index, row in enumerate(rows, first):
            file.write(f"{','.join(map(repr, row))},{index * run.scenario.run.record_every}\n".encode())
    return file.getvalue()


def _npz(run: Exportable) -> bytes:
    file = io.BytesIO()
    np.savez(file, **_variables(run))
    return file.getvalue()


def _mat(run: Exportable) -> bytes:
    return mat_file(_variables(run))


def _variables(run: Exportable) -> dict[str, Any]:
    # Plain "version" and "format" would hide MATLAB's own functions after a `load`.
    return {
        "scenario": json.dumps(run.scenario.to_dict()),
        "summary": json.dumps(run.summary),
        "esc_version": __version__,
        "export_format": np.array(float(EXPORT_FORMAT)),
        **{name: run.signals[name] for name in exported_signals(run.scenario)},
    }


_WRITERS = {"csv": _csv, "npz": _npz, "mat": _mat}
FORMATS = tuple(_WRITERS)
