"""Pins, exports, and the parts of the tabs Compare, Sweep, Suggest and From a log."""

from functools import partial

from components.extension import Extension
from components.tune.export import describe_file, export_dialog, export_menu
from components.tune.overlays import overlay_keys
from components.tune.picture import picture
from components.widgets import button
from esc_server.settings import Settings


def extension(settings: Settings) -> Extension:
    return Extension(
        slots={
            "toolbar": [
                button("Export…", "tune/export.js#openMenu", aria_haspopup="dialog"),
                export_dialog(),
            ],
            "chart-bar": [
                button("Pin", "tune/pins.js#pinCurrent", style="small", title="Keep this run as a baseline")
            ],
            "below-charts": [overlay_keys()],
        },
        parts={"export-menu": partial(export_menu, settings)},
        queries={"file": partial(describe_file, settings), "picture": partial(picture, settings)},
        idle_modules=["tune/overlays.js"],
    )
