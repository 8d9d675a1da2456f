"""The export menu, and the files that need no simulation."""

from collections.abc import Mapping
from typing import Any

from dash import html
from dash.development.base_component import Component

from components.form_widgets import tick_box, work_line
from components.widgets import attributes, button, help_text, select
from esc_core import Scenario
from esc_core.export import PLAIN_CSV, file_name
from esc_core.scenario.files import to_json, to_toml
from esc_server.jobs.tasks import export_width, read_format
from esc_server.limits import read_scenario
from esc_server.settings import Settings

_SCENARIO_WRITERS = {"toml": to_toml, "json": to_json}
_FEWEST_ROWS = 100


def export_menu(settings: Settings, scenario: Scenario, options: Mapping[str, Any]) -> Component:
    def buttons(action: str, **labels: str) -> list[Component]:
        return [button(label, f"tune/export.js#{action}", data_format=key) for key, label in labels.items()]

    resolution = select(
        _resolutions(scenario, settings), id="export-resolution", aria_label="Resolution of the data"
    )
    close = button("Close", "tune/export.js#closeMenu", icon="close", style="quiet small")
    return html.Div(
        [
            html.Div([html.H2("Export"), close], className="tools spread"),
            _section(
                "Settings",
                "Each of these gives someone else the same run.",
                [
                    button("Copy link", "tune/export.js#copyAndClose"),
                    *buttons("saveSettings", toml="TOML", json="JSON"),
                    *buttons("saveRun", py="Python script"),
                ],
            ),
            _section(
                "Data",
                "Every signal of the whole run, with the scenario and the version that made it. "
                "Plain CSV has the signals alone, under short names, for pandas and spreadsheets.",
                [
                    resolution,
                    *buttons("saveRun", csv="CSV", **{PLAIN_CSV: "Plain CSV"}, npz="NPZ", mat="MAT"),
                    tick_box("export-envelopes", "Add the mean of y and the bands that the charts draw"),
                ],
            ),
            _section(
                "Charts",
                "As on screen, with the zoom and the baselines.",
                buttons("saveCharts", png="PNG", svg="SVG"),
            ),
            work_line(
                "export", button("Stop", "tune/export.js#stop", style="small", id="export-stop", hidden=True)
            ),
        ],
        className="stack",
    )


def _section(title: str, explanation: str, tools: list[Component]) -> Component:
    return html.Div(
        [html.H3(title), help_text(explanation), html.Div(tools, className="tools")],
        className="export-section",
        role="group",
        **attributes(aria_label=title),
    )


def _resolutions(scenario: Scenario, settings: Settings) -> list[Component]:
    """The scenario's own samples per row, and the powers of ten, disabled if over the limit."""
    powers = (10**k for k in range(len(str(scenario.samples // _FEWEST_ROWS))))
    options: list[Component] = []
    for stride in sorted({scenario.run.record_every, *powers}):
        rows = -(-scenario.samples // stride)
        step = f"{stride * scenario.run.dt:g} {scenario.labels.time}".strip()
        too_large = rows * export_width(scenario, envelopes=False) > settings.max_export_values
        size = "over this server's limit" if too_large else f"{rows:,} rows"
        label = f"Every {'sample' if stride == 1 else step}: {size}"
        options.append(html.Option(label, value=str(stride), disabled=too_large))
    return options


def describe_file(settings: Settings, body: Mapping[str, Any]) -> dict[str, str]:
    """A scenario file's name and text. The scenario need not be one that can be simulated."""
    extension = read_format(body, _SCENARIO_WRITERS)
    scenario = read_scenario(body.get("scenario"), settings)
    return {"name": file_name(scenario, extension), "content": _SCENARIO_WRITERS[extension](scenario)}


def scenario_download(scenario: Scenario) -> dict[str, str]:
    """The data of a dcc.Download."""
    return {"content": to_toml(scenario), "filename": file_name(scenario, "toml")}
