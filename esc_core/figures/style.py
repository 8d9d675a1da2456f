"""What all figures share. A colour is a token, "var(--output)" or with an alpha "var(--output)/0.2".

The page fills the tokens in from its theme. Elsewhere they take the light theme's values.
"""

import html
import re
from typing import Any

Figure = dict[str, Any]

#: The light values of assets/css/tokens.css, to which a test holds them.
LIGHT = {
    "surface": "#ffffff",
    "raised": "#eceff4",
    "border": "#d5dae3",
    "edge": "#8791a1",
    "grid": "#eceff4",
    "text": "#18202d",
    "muted": "#566173",
    "accent": "#24324a",
    "good": "#0b6b48",
    "good-wash": "#e1f4eb",
    "warn": "#7a4e00",
    "warn-wash": "#fdf2d8",
    "bad": "#ad1f2d",
    "bad-wash": "#fde8ea",
    "input-1": "#0072b2",
    "input-2": "#c85400",
    "input-3": "#008a65",
    "input-4": "#b85c92",
    "input-5": "#b58400",
    "input-6": "#3a9fd8",
    "input-7": "#882255",
    "input-8": "#6f7020",
    "output": "#4b2e9e",
    "cross": "#6d7684",
    "theory": "#18202d",
}
CONFIG = {"displayModeBar": False, "showSendToCloud": False, "doubleClick": "autosize", "showTips": False}
#: Under every layout, and under each of its axes.
DEFAULTS: dict[str, dict[str, Any]] = {
    "layout": {
        "font": {"family": "system-ui, 'Segoe UI', Roboto, sans-serif", "size": 12, "color": "var(--muted)"},
        "paper_bgcolor": "var(--surface)",
        "plot_bgcolor": "var(--surface)",
        "hoverlabel": {
            "bgcolor": "var(--surface)",
            "bordercolor": "var(--border)",
            "font": {"color": "var(--text)"},
        },
        "margin": {"l": 52, "r": 12, "t": 12, "b": 42},
        "showlegend": False,
    },
    # Powers of ten only for very large or small numbers: 5000 must not read 0.5×10⁴.
    "axis": {
        "gridcolor": "var(--grid)",
        "linecolor": "var(--border)",
        "zeroline": False,
        "exponentformat": "power",
        "minexponent": 5,
    },
}
_TOKEN = re.compile(r"var\(--([\w-]+)\)(?:/([\d.]+))?")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def input_colour(i: int) -> str:
    return f"var(--input-{i % 8 + 1})"


def subscript(*numbers: int) -> str:
    return "".join(map(str, numbers)).translate(_SUBSCRIPTS)


def plain(text: str) -> str:
    """Plotly reads its labels as markup, TeX and templates, so a user's text must pass through this."""
    return html.escape(text, quote=False).replace("%", "&#37;").replace("$", "&#36;")


def in_light_colours(figure: Figure) -> Figure:
    """With the defaults filled in, and no tokens left."""
    layout = {"xaxis": {}, "yaxis": {}, **DEFAULTS["layout"], **figure["layout"]}
    axes = {key: DEFAULTS["axis"] | axis for key, axis in layout.items() if key[1:].startswith("axis")}
    return _resolved({"data": figure["data"], "layout": layout | axes})


def to_plotly(figure: Figure) -> Any:
    """A plotly.graph_objects.Figure."""
    from plotly.graph_objects import Figure as PlotlyFigure

    return PlotlyFigure(in_light_colours(figure)).update_layout(template="none")


def _resolved(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _resolved(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_resolved(item) for item in value]
    token = _TOKEN.fullmatch(value) if isinstance(value, str) else None
    if token is None or token[1] not in LIGHT:
        return value
    red, green, blue = bytes.fromhex(LIGHT[token[1]][1:])
    return f"rgba({red}, {green}, {blue}, {token[2] or 1})"
