"""The Export button: its menu, the files that need no simulation, and the picture of the charts."""

from functools import partial

from dash import html

from components.export.menu import describe_file, export_menu
from components.export.picture import picture
from components.extension import Extension
from components.widgets import attributes, button
from esc_server.settings import Settings


def extension(settings: Settings) -> Extension:
    opener = button("Export…", "tune/export.js#openMenu", aria_haspopup="dialog")
    # Empty until it is opened.
    named = attributes(id="export-menu", aria_label="Export")
    dialog = html.Dialog(className="dialog", disable_n_clicks=True, **named)
    return Extension(
        slots={"toolbar": [opener, dialog]},
        parts={"export-menu": partial(export_menu, settings)},
        queries={"file": partial(describe_file, settings), "picture": partial(picture, settings)},
    )
