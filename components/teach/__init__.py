"""Teaching the paper: lessons, its figures, the map, the block diagram, the theory and live play."""

from components.extension import Extension, View
from components.teach import diagram, figures, layouts
from components.teach.library import Library
from components.widgets import button, slot
from esc_server.settings import Settings


def extension(settings: Settings) -> Extension:
    library = Library(settings)
    play = button(
        "Play",
        "teach/player.js#toggleLive",
        style="small",
        id="live",
        aria_pressed="false",
        title="Watch the run unfold, and change it on the way",
    )
    return Extension(
        views=[
            View("lessons", "Lessons", layouts.lessons, "teach/lessons.js"),
            View("figures", "Figures", layouts.figures, "teach/figures.js", beside_charts=False),
            View("map", "Map", layouts.source_map, "teach/map.js"),
            View("diagram", "Diagram", layouts.diagram, "teach/diagram.js", beside_charts=False),
            View("theory", "Theory", layouts.theory, "teach/theory.js"),
            View("ensemble", "Ensemble", layouts.ensemble, "teach/ensemble.js", beside_charts=False),
        ],
        slots={"chart-bar": [play], "below-charts": [slot("player", "player", hidden=True)]},
        queries={
            "lessons": library.catalogue,
            "lesson-goal": library.check,
            "figures": figures.catalogue,
            "figure-curves": lambda body: figures.curves(body, settings),
            "diagram": lambda body: diagram.describe(settings, body),
            "live-settings": layouts.live_settings,
        },
    )
