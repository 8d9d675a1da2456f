"""Puts the Dash app together: its HTML document, its layout, its callbacks and its routes."""

import hashlib
import json
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from dash import ALL, ClientsideFunction, Dash, Input, Output, no_update
from dash.fingerprint import build_fingerprint
from flask import Flask
from werkzeug.exceptions import BadRequest

from components.extension import Extension
from components.layout import page_layout
from components.routes import page_routes
from components.tabs import TABS
from esc_core.figures.style import DEFAULTS
from esc_server.limits import admit_scenario
from esc_server.settings import Settings
from esc_server.web.dash_requests import check_callback_request

ASSETS = Path(__file__).resolve().parent.parent / "assets"
# What the opening view needs. Other folders are fetched when a view asks for them.
_OPENING_SCRIPTS = ("js/*.js", "js/charts/*.js", "js/controls/*.js")
_STYLES = ("tokens", "base", "icons", "frame", "controls", "charts", "narrow")

# start.js begins the first run while Dash and Plotly are still loading. main.js starts Dash's renderer.
_DOCUMENT = """<!DOCTYPE html>
<html lang="en">
<head>
{%metas%}
<title>{%title%}</title>
<link rel="icon" href="ASSETS/icon.svg">
<script type="module" async src="ASSETS/js/start.js"></script>
LINKS
</head>
<body data-busy="start">
<noscript>ESC Workbench needs JavaScript.</noscript>
{%app_entry%}
{%config%}
{%scripts%}
<script type="module" id="_dash-renderer" src="ASSETS/js/main.js"></script>
</body>
</html>"""


def build_page(server: Flask, settings: Settings, extensions: Sequence[Extension]) -> Dash:
    folder = f"assets/{_assets_version()}"
    app = Dash(
        server=server,  # type: ignore[arg-type]
        title="ESC Workbench",
        update_title=None,
        index_string=_document(settings.prefix, folder),
        assets_folder=str(ASSETS),
        assets_url_path=folder,
        include_assets_files=False,
        requests_pathname_prefix=settings.prefix,
        routes_pathname_prefix="/",
        suppress_callback_exceptions=True,
        compress=False,
    )
    app.layout = page_layout(extensions)
    app.clientside_callback(  # type: ignore[no-untyped-call]
        ClientsideFunction("workbench", "readSliders"),
        Input({"slider": ALL}, "value"),
        prevent_initial_call=True,
    )
    _register_tabs(app, settings)
    server.before_request(lambda: check_callback_request(settings, app.callback_map))
    server.register_blueprint(page_routes(settings, extensions))
    return app


def _register_tabs(app: Dash, settings: Settings) -> None:
    def open_tab(wanted: Any) -> list[Any]:
        if not isinstance(wanted, dict) or not isinstance(stores := wanted.get("stores", {}), dict):
            raise BadRequest("The tab to open and its stores must be JSON objects.")
        scenario = admit_scenario(wanted.get("scenario"), settings)
        return [
            tab.contents(scenario, stores) if tab.name == wanted.get("name") else no_update for tab in TABS
        ]

    frames = [Output(f"view-{tab.name}", "children") for tab in TABS]
    app.callback(frames, Input("tab-to-open", "data"), prevent_initial_call=True)(open_tab)
    for tab in TABS:
        tab.register(app)


def _assets_version() -> str:
    """Goes into the path, since a module's imports cannot carry a query to bust the cache."""
    digest = hashlib.sha256()
    for path in sorted(ASSETS.rglob("*")):
        if path.is_file():
            digest.update(path.relative_to(ASSETS).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:12]


def _document(prefix: str, folder: str) -> str:
    scripts = [path.relative_to(ASSETS).as_posix() for glob in _OPENING_SCRIPTS for path in ASSETS.glob(glob)]
    # Dash would fetch Plotly only once the graph is mounted, and from an address that is not cached.
    bundle = build_fingerprint("package_data/plotly.min.js", version("plotly"), 1)  # type: ignore[no-untyped-call]
    plotly = f"{prefix}_dash-component-suites/plotly/{bundle}"
    links = [
        f'<script defer src="{plotly}"></script>',
        *(f'<link rel="stylesheet" href="ASSETS/css/{name}.css">' for name in _STYLES),
        *(f'<link rel="modulepreload" href="ASSETS/{script}">' for script in sorted(scripts)),
    ]
    style = json.dumps(DEFAULTS)
    links.append(f'<script type="application/json" id="plot-style">{style}</script>')
    return _DOCUMENT.replace("LINKS", "\n".join(links)).replace('"ASSETS/', f'"{prefix}{folder}/')
