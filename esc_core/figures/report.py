"""One HTML file that works offline: a verdict, figures, tables and the settings."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import NamedTuple

from esc_core.figures.style import CONFIG, LIGHT, Figure, in_light_colours
from esc_core.figures.words import Table, events_text, setting_text, unit_text
from esc_core.scenario.files import to_toml
from esc_core.scenario.model import Scenario
from esc_core.scenario.parameters import PARAMETERS, is_used
from esc_core.version import __version__


class Chart(NamedTuple):
    #: What a screen reader says.
    description: str
    figure: Figure
    height: int = 460


class Verdict(NamedTuple):
    text: str
    #: "good", "warn", "bad" or "plain".
    tone: str


#: A text is a heading.
Section = Verdict | Chart | Table | str

# The file may be opened anywhere, so it can load and send nothing.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_STYLE = """
body { max-width: 1040px; margin: 0 auto; padding: 16px }
html { color: var(--text); font: 15px/1.45 system-ui, sans-serif }
h1 { margin: 8px 0 0; font-size: 22px }
h2 { margin: 24px 0 4px; font-size: 17px }
h1, p, td { overflow-wrap: anywhere }
header p, thead th { margin: 0; color: var(--muted) }
.verdict { padding: 10px 14px; border-radius: 6px; background: var(--raised) }
.good { background: var(--good-wash); color: var(--good) }
.warn { background: var(--warn-wash); color: var(--warn) }
.bad { background: var(--bad-wash); color: var(--bad) }
[data-figure] { margin: 20px 0 }
.frame { margin: 20px 0; overflow-x: auto }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
caption { font-size: 17px; font-weight: 700; text-align: left; white-space: nowrap }
th, td { padding: 3px 18px 3px 0; border-bottom: 1px solid var(--grid); font-weight: 400; text-align: left }
td { white-space: pre-line }
pre { padding: 12px; background: var(--raised); white-space: pre-wrap; overflow-wrap: anywhere }
summary { cursor: pointer }
"""
_DRAW = """
for (const box of document.querySelectorAll("[data-figure]"))
  Plotly.newPlot(box, JSON.parse(box.dataset.figure));
"""


def report_html(
    title: str, sections: Iterable[Section], scenario: Scenario, caption: str = "Settings"
) -> str:
    """`caption` heads the scenario's settings, which come last."""
    from plotly.offline import get_plotlyjs

    colours = "".join(f"--{name}: {colour};" for name, colour in LIGHT.items())
    body = "\n".join(map(_section, [*sections, _settings(caption, scenario)]))
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<style>:root {{ {colours} }}{_STYLE}</style>
</head>
<body>
<header><h1>{escape(title)}</h1><p>ESC Workbench {__version__}</p></header>
<main>
{body}
<details><summary>As a scenario file</summary><pre>{escape(to_toml(scenario))}</pre></details>
</main>
<script>{get_plotlyjs()}</script>
<script>{_DRAW}</script>
</body>
</html>
"""


def _settings(caption: str, scenario: Scenario) -> Table:
    rows = [
        [row.label, path, setting_text(value), unit_text(row.unit, scenario)]
        for path, row in PARAMETERS.items()
        if is_used(row, scenario.get) and (value := scenario.get(path)) not in (None, "", ())
        if not row.is_off(value)
    ]
    if scenario.events:
        rows.append(["Changes during the run", "events", events_text(scenario), ""])
    return Table(caption, ["Setting", "Key", "Value", "Unit"], rows)


def _section(section: Section) -> str:
    if isinstance(section, Verdict):
        return f'<p class="verdict {section.tone}">{escape(section.text)}</p>'
    if isinstance(section, Chart):
        return _chart(section)
    return _table(section) if isinstance(section, Table) else f"<h2>{escape(section)}</h2>"


def _chart(chart: Chart) -> str:
    from plotly.io.json import to_json_plotly

    figure = in_light_colours(chart.figure) | {"config": CONFIG | {"responsive": True}}
    height = figure["layout"].pop("height", chart.height)
    attributes = {"aria-label": chart.description, "data-figure": to_json_plotly(figure)}
    return f'<div role="img" style="height: {height}px" {_attributes(attributes)}></div>'


def _attributes(named: Mapping[str, str]) -> str:
    return " ".join(f'{name}="{escape(value)}"' for name, value in named.items())


def _table(table: Table) -> str:
    def cells(tag: str, texts: Sequence[object]) -> str:
        return "".join(f"<{tag}>{escape(str(text))}</{tag.split()[0]}>" for text in texts)

    head = cells("th scope=col", table.headings)
    body = "".join(f"<tr>{cells('th scope=row', row[:1])}{cells('td', row[1:])}</tr>" for row in table.rows)
    frame = _attributes({"class": "frame", "role": "group", "aria-label": table.caption, "tabindex": "0"})
    parts = f"<caption>{escape(table.caption)}</caption><thead><tr>{head}</tr></thead><tbody>{body}</tbody>"
    return f"<div {frame}><table>{parts}</table></div>"
