"""The Dash app. `gunicorn app:server` serves it."""

from components import teach, tune
from components.page import build_page
from esc_server import create_server
from esc_server.settings import Settings

settings = Settings.from_environment()
server = create_server(settings)
app = build_page(server, settings, [teach.extension(settings), tune.extension(settings)])
