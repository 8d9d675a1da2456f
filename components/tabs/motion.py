"""What moves over a chart as the time cursor does. assets/js/teach/animation.js draws it, frame by frame.

Each track has the `ranges` that the chart's plotting area spans, and `shapes`: [kind, CSS class] pairs.
"""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from esc_core.numerics.plain import to_figures

Motion = dict[str, Any]
Ranges = Sequence[Sequence[float]]

#: Fixed, so that the moving layer lies exactly over the plotting area.
MARGIN = {"l": 62, "r": 10, "t": 8, "b": 38}
DISC = "m-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0"
DIAMOND = "m0-6 6 6-6 6-6-6z"
CROSS = "m-6-6 12 12m0-12-12 12"
RING = "m-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0"
_FIGURES = 4


def track(
    ranges: Ranges, time: ArrayLike, x: ArrayLike, y: ArrayLike, marker: str = "", **shapes: str
) -> Motion:
    """A moving point. `shapes` gives the class of each way to draw it.

    "line" and "dots" draw its whole past, and "recent" its last rows. The marker is drawn at the latest row
    by "held", and interpolated between rows by "glider".
    """
    return _motion(ranges, time, shapes, x=x, y=y) | {"marker": marker}


def frames(ranges: Ranges, time: ArrayLike, x: ArrayLike, y: ArrayLike, style: str) -> Motion:
    """A curve over x, which has one row of y for each time."""
    return _motion(ranges, time, {"frames": style}, x=x, y=y)


def belt(ranges: Ranges, edges: ArrayLike, y: ArrayLike, lengths: list[list[float]], style: str) -> Motion:
    """A delay line: a staircase that enters at x = length and travels to x = 0 at unit speed.

    `y` has its value between each two `edges` in time. `lengths` is [times, the length from each time on].
    """
    return _motion(ranges, edges, {"belt": style}, y=y) | {"lengths": lengths}


def conics(ranges: Ranges, time: ArrayLike, forms: ArrayLike, depths: ArrayLike, style: str) -> Motion:
    """Contours of a quadratic. A row of `forms` is a centre c, a matrix M and two signs s.

    They are the points c + M·p at which s₁p₁² + s₂p₂² is one of that row's `depths`.
    """
    return _motion(ranges, time, {"conics": style}, forms=forms, depths=depths)


def _motion(ranges: Ranges, time: ArrayLike, shapes: dict[str, str], **values: ArrayLike) -> Motion:
    rounded = {name: to_figures(each, _FIGURES) for name, each in values.items()}
    return {"ranges": ranges, "time": to_figures(time, 10), "shapes": list(shapes.items()), **rounded}
