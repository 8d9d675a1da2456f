"""What-if tuning: baselines, sweeps, suggestions, exports and delays from data."""

from functools import partial

from components.extension import Extension, View
from components.tune.catalogue import catalogue
from components.tune.export import describe_file, export_dialog, export_menu
from components.tune.log import log_columns, log_layout, sample_log
from components.tune.sweep_plans import predictor_plan, sweep_choices
from components.tune.views import compare_layout, suggest_layout, sweep_layout
from components.widgets import button, slot
from esc_server.settings import Settings


def extension(settings: Settings) -> Extension:
    return Extension(
        views=[
            View("compare", "Compare", compare_layout, "tune/compare.js"),
            View("sweep", "Sweep", sweep_layout, "tune/sweep.js"),
            View("suggest", "Suggest", suggest_layout, "tune/suggest.js"),
            View("log", "From a log", partial(log_layout, settings), "tune/log.js"),
        ],
        slots={
            "toolbar": [
                button("Export…", "tune/export.js#openMenu", aria_haspopup="dialog"),
                export_dialog(),
            ],
            "chart-bar": [
                button("Pin", "tune/pins.js#pinCurrent", style="small", title="Keep this run as a baseline")
            ],
            "below-charts": [slot("overlay-keys")],
        },
        parts={"export-menu": partial(export_menu, settings)},
        queries={
            "catalogue": catalogue,
            "file": partial(describe_file, settings),
            "log-columns": log_columns,
            "log-sample": sample_log,
            "predictor-plan": partial(predictor_plan, settings),
            "sweep-choices": partial(sweep_choices, settings),
        },
        idle_modules=["tune/overlays.js"],
    )
