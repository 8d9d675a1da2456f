"""The app for Celery's own commands, as in `celery -A esc_server worker`."""

from esc_core.errors import InputError
from esc_server.dispatch.backend import require_redis
from esc_server.dispatch.cluster import ClusterDispatcher
from esc_server.settings import Settings
from esc_server.version import SourceWatch, code_version
from esc_server.workers.celery_worker import CeleryWorker

try:
    _settings = Settings.from_environment()
    require_redis(_settings)
    app = CeleryWorker(ClusterDispatcher(_settings, code_version()), SourceWatch(code_version())).app
except InputError as error:
    raise SystemExit(f"esc-workbench: error: {error}") from None
