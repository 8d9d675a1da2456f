"""The Dash app. `python app.py` serves it, as do `esc-workbench serve` and `gunicorn app:server`."""

from dash import Dash

from components import export, pins, play
from components.page import build_page
from components.tabs.rig import rig_routes
from esc_server import create_server
from esc_server.cli import serve_page
from esc_server.settings import Settings


def create_app() -> Dash:
    settings = Settings.from_environment()
    extensions = [play.extension(settings), export.extension(settings), pins.extension()]
    server = create_server(settings)
    server.register_blueprint(rig_routes(settings))
    return build_page(server, settings, extensions)


if __name__ == "__main__":
    raise SystemExit(serve_page(lambda: create_app().server))

app = create_app()
server = app.server
