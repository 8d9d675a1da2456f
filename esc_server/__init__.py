"""The workers, result cache, HTTP routes and command line of ESC Workbench."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from flask import Flask

    from esc_server.settings import Settings

__all__ = ["create_server"]


def create_server(settings: Settings | None = None) -> Flask:
    """The Flask server with its routes and guards. Settings default to the ESC_ environment variables."""
    # Imported late, so that the command line starts without Flask.
    from esc_server.settings import Settings
    from esc_server.web.server import build_server

    return build_server(settings or Settings.from_environment())
