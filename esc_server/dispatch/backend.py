"""The three things that differ between one machine and many: the store, the ledger and the bell."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from esc_core.errors import InputError
from esc_server.scheduling.bells import Bell, LocalBell
from esc_server.settings import MB, Settings
from esc_server.storage.disk import DiskStore, FileLedger
from esc_server.storage.folder import private_folder
from esc_server.storage.ledger import Ledger
from esc_server.storage.store import Store
from esc_server.version import code_version


@dataclass(frozen=True)
class Backend:
    settings: Settings
    version: str
    store: Store
    ledger: Ledger
    bell: Bell
    folder: Path | None
    """None with Redis."""


def open_backend(settings: Settings, version: str | None = None) -> Backend:
    """Each version of the code has a queue of its own, so old workers never take new jobs."""
    version = version or code_version()
    budget = settings.cache_mb * MB
    if not settings.redis_url:
        folder = private_folder(settings.cache_dir)
        ledger = FileLedger(folder / f"{version}.board")
        return Backend(settings, version, DiskStore(folder, budget), ledger, LocalBell(), folder)

    if not (find_spec("celery") and find_spec("redis")):
        message = "ESC_REDIS_URL is set, but Celery is missing; install esc-workbench with its [redis] extra."
        raise InputError(message, "ESC_REDIS_URL")
    from esc_server.dispatch.broker import CeleryBell
    from esc_server.storage.remote import RedisLedger, RedisStore, connect

    try:
        client = connect(settings.redis_url)
    except ValueError:
        message = "ESC_REDIS_URL cannot be read; it must look like redis://redis:6379/0."
        raise InputError(message, "ESC_REDIS_URL") from None
    shared = RedisLedger(client, f"esc:board:{version}")
    bell = CeleryBell(settings.redis_url, version)
    return Backend(settings, version, RedisStore(client, budget), shared, bell, None)
