"""A job's file in the store, cut into parts so that a web process never holds a large one whole."""

from collections.abc import Iterator

from esc_server.errors import UnavailableError
from esc_server.settings import MB
from esc_server.storage.store import Store

_PART_BYTES = 4 * MB


def write_file(store: Store, job_id: str, data: bytes) -> None:
    for key, start in _parts(job_id, len(data)):
        store.put(key, {}, memoryview(data)[start : start + _PART_BYTES])


def has_file(store: Store, job_id: str, size: int) -> bool:
    return all(store.has(key) for key, _ in _parts(job_id, size))


def read_file(store: Store, job_id: str, size: int) -> Iterator[bytes]:
    for key, _ in _parts(job_id, size):
        entry = store.get(key)
        if entry is None:
            store.delete(key)
            raise UnavailableError("The file was damaged in the server's cache. Export it again.")
        yield bytes(entry[1])


def _parts(job_id: str, size: int) -> Iterator[tuple[str, int]]:
    return ((f"{job_id}/file/{start}", start) for start in range(0, size, _PART_BYTES))
