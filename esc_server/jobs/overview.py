"""A finished run at the resolution of a chart, which is all that a callback on a web thread may read.

A short run is its own overview. For a longer one the worker stores a decimated copy beside the rows: what a
larger run.record_every would have recorded, and the last row.
"""

import math

import numpy as np

from esc_core.arrays import Array
from esc_server.errors import UnavailableError
from esc_server.jobs.job import Record
from esc_server.jobs.rows import RowWriter, read_chunks, row_count
from esc_server.settings import MB
from esc_server.storage.store import FULL, Store

# Wide rows are kept to this size, but never to fewer than a chart has pixels across.
_BYTES = 6 * MB
_FEWEST_ROWS, _MOST_ROWS = 2000, 6000
#: How the columns of an envelope combine over several rows, by the end of their names.
_REDUCTIONS: dict[str, np.ufunc] = {"low": np.minimum, "high": np.maximum, "mean": np.add}


def write_overview(store: Store, job_id: str, index: Record) -> Record:
    """Decimate the rows of `index` if they are too many. Gives what to add to the job's result."""
    count, width = row_count(index), sum(math.prod(column["shape"]) for column in index["columns"])
    most = min(max(_BYTES // (8 * max(width, 1)), _FEWEST_ROWS), _MOST_ROWS)
    if count <= most:
        return {}
    kept = np.unique(np.r_[0 : count : math.ceil(count / (most - 2)), count - 1])
    writer = RowWriter(store, _prefix(job_id))
    writer.append(_decimated(store, job_id, index, kept))
    return {"overview": writer.index}


def read_overview(store: Store, job_id: str, result: Record) -> dict[str, Array] | None:
    """Each signal with time as its first axis, or None if the cache has lost any part."""
    prefix, index = (_prefix(job_id), result["overview"]) if "overview" in result else (job_id, result)
    chunks = list(read_chunks(store, prefix, index))
    if len(chunks) < len(index["chunks"]):
        return None
    return {
        name: np.concatenate([empty, *(chunk[name] for chunk in chunks)])
        for name, empty in _zeros(index, 0).items()
    }


def _decimated(store: Store, job_id: str, index: Record, kept: np.ndarray) -> dict[str, Array]:
    """The `kept` rows, whose envelopes take in the rows dropped before each. It holds one chunk at a time."""
    signals = _zeros(index, len(kept))
    first = 0
    for chunk in read_chunks(store, job_id, index):
        count = len(chunk["time"])
        targets, starts = np.unique(np.searchsorted(kept, np.arange(first, first + count)), return_index=True)
        continues = first > 0 and first - 1 not in kept
        for name, values in chunk.items():
            if reduce := _REDUCTIONS.get(name.rpartition("_")[2]):
                rows = reduce.reduceat(values, starts)
                if continues:
                    rows[0] = reduce(rows[0], signals[name][targets[0]])
            else:
                rows = values[np.r_[starts[1:], count] - 1]
            signals[name][targets] = rows
        first += count
    if first < row_count(index):
        raise UnavailableError(FULL)
    for name, sums in signals.items():
        if name.endswith("_mean"):
            signals[name] = (sums.T / np.diff(kept, prepend=-1)).T
    return signals


def _zeros(index: Record, rows: int) -> dict[str, Array]:
    return {column["name"]: np.zeros((rows, *column["shape"])) for column in index["columns"]}


def _prefix(job_id: str) -> str:
    return f"{job_id}/overview"
