"""Teaching the paper: lessons, its figures, the map, the block diagram, the theory and live play."""

from functools import partial

from components.extension import Extension, View
from components.teach import layouts, play
from components.teach.library import Library
from components.widgets import button, slot
from esc_server.settings import Settings


def extension(settings: Settings) -> Extension:
    library = Library(settings)
    start = button(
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
        ],
        slots={"chart-bar": [start], "below-charts": [slot("player", "player", hidden=True)]},
        queries={
            "lessons": library.catalogue,
            "lesson-goal": library.check,
            "live-settings": play.live_settings,
            "live-edit": partial(play.live_edit, settings),
            "event-labels": partial(play.event_labels, settings),
        },
    )
