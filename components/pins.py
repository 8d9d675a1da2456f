"""How the pins and the previous run look on the charts. assets/js/tune/overlays.js draws them."""

import json

from components.extension import Extension
from components.widgets import button, slot

PREVIOUS_RUN = "Previous run"
#: Colours already tell the inputs apart, and dashes mark true values, so each pin gets a marker.
MARKS = {"◇": "diamond", "△": "triangle-up", "▽": "triangle-down", "☆": "star", "□": "square", "○": "circle"}
# The "ghost" is the previous run. It and the pins are redrawn with every step of a slider, so they get
# fewer points than the run itself.
_LOOKS = {
    "ghost": {
        "points": 2400,
        "opacity": 0.28,
        "line": {"width": 1.5},
        "meta": {"role": "ghost", "label": PREVIOUS_RUN},
    },
    "pin": {"points": 12_000, "opacity": 0.65, "line": {"width": 1}, "mode": "lines+markers"},
    "glyphs": list(MARKS),
    # Each pin has another count of markers, so that they seldom hide each other.
    "markers": [
        {"symbol": symbol, "size": 8, "maxdisplayed": 7 + k, "color": "var(--surface)"}
        for k, symbol in enumerate(MARKS.values())
    ],
}


def extension() -> Extension:
    pin = button("Pin", "tune/pins.js#pinCurrent", style="small", title="Keep this run as a baseline")
    keys = slot("overlay-keys", data_looks=json.dumps(_LOOKS))
    return Extension(slots={"chart-bar": [pin], "below-charts": [keys]}, idle_modules=["tune/overlays.js"])
