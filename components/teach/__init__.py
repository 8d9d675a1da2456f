"""What the teaching tabs are made of, and live play."""

from functools import partial

from components.extension import Extension
from components.teach import play
from components.widgets import button, slot
from esc_server.settings import Settings


def extension(settings: Settings) -> Extension:
    start = button(
        "Play",
        "teach/player.js#toggleLive",
        style="small",
        id="live",
        aria_pressed="false",
        title="Watch the run unfold, and change it on the way",
    )
    return Extension(
        slots={"chart-bar": [start], "below-charts": [slot("player", "player", hidden=True)]},
        queries={
            "live-settings": play.live_settings,
            "live-edit": partial(play.live_edit, settings),
            "event-labels": partial(play.event_labels, settings),
        },
    )
