"""Chooses between one machine and many."""

from importlib.util import find_spec

from esc_core.errors import InputError
from esc_server.dispatch.dispatcher import Dispatcher
from esc_server.dispatch.local import LocalDispatcher
from esc_server.settings import Settings
from esc_server.version import code_version


def open_dispatcher(settings: Settings, version: str | None = None) -> Dispatcher:
    """Each version of the code has a queue of its own, so old workers never take new jobs."""
    version = version or code_version()
    if not settings.redis_url:
        return LocalDispatcher(settings, version)
    require_redis(settings)
    from esc_server.dispatch.cluster import ClusterDispatcher

    return ClusterDispatcher(settings, version)


def require_redis(settings: Settings) -> None:
    if not settings.redis_url:
        message = "ESC_REDIS_URL is not set. Workers need Redis; without it, the server runs its own."
        raise InputError(message, "ESC_REDIS_URL")
    if not (find_spec("celery") and find_spec("redis")):
        message = "ESC_REDIS_URL is set, but Celery is missing; install esc-workbench with its [redis] extra."
        raise InputError(message, "ESC_REDIS_URL")
