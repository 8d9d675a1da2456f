"""The frame of the page: the top bar, the sidebar, the tabs and the charts."""

from collections.abc import Sequence
from typing import get_args

from dash import dcc, html
from dash.development.base_component import Component

from components.charts import chart_area, chart_bar
from components.extension import Extension, Slot, View
from components.help import HELP, welcome
from components.own_plant import OWN_PLANT
from components.panels import sidebar
from components.presets import OPENING, presets, presets_by_purpose
from components.tabs import TABS
from components.tabs.base import Group, Tab
from components.titles import OWN_TITLE
from components.widgets import attributes, button, dialog, select, slot


def page_layout(extensions: Sequence[Extension]) -> Component:
    def added(name: Slot) -> list[Component]:
        return [component for extension in extensions for component in extension.slots.get(name, ())]

    views = [view for extension in extensions for view in extension.views]
    charts = html.Section(
        [chart_bar(added("chart-bar")), chart_area(), *added("below-charts")],
        id="chart-card",
        className="card chart-card",
        disable_n_clicks=True,
        **attributes(aria_label="Charts"),
    )
    stage = html.Div([charts, *map(_view_frame, views), *map(_tab_frame, TABS)], className="stage")
    main = html.Main([_tabs(extensions), _status(), stage], className="main")
    idle_modules = " ".join(module for extension in extensions for module in extension.idle_modules)
    return html.Div(
        [
            _top_bar(added("toolbar")),
            welcome(),
            sidebar(presets()[OPENING]),
            main,
            dialog(OWN_PLANT, OWN_TITLE),
            dialog(HELP, "Help"),
            dcc.Store(id="tab-to-open"),
            slot("notice", "notice", role="alert"),
        ],
        className="page",
        **attributes(data_idle_modules=idle_modules),
    )


def _top_bar(added: list[Component]) -> Component:
    scenario = [
        select(_preset_options(), id="preset", aria_label="Preset"),
        button("New seed", "controls/commands.js#newSeed"),
        button("More", "controls/toolbar.js#toggleMore", icon="more", style="more", aria_expanded="false"),
        button("Reset", "controls/commands.js#reset", title="Back to the scenario as it was loaded"),
        button("Undo", "store.js#undo", icon="undo", style="quiet", id="undo"),
        button("Redo", "store.js#redo", icon="redo", style="quiet", id="redo"),
    ]
    tools = [
        button("Open…", "controls/commands.js#openFile", title="Open a scenario file, TOML or JSON"),
        button("Copy link", "controls/commands.js#copyLink", title="The link holds the whole scenario"),
        *added,
        button("Help", "controls/commands.js#openHelp", aria_haspopup="dialog"),
        button("Switch between light and dark", "theme.js#toggleTheme", icon="theme", style="quiet"),
    ]
    return html.Header(
        [
            html.H1("ESC Workbench"),
            html.Div(scenario, className="tools"),
            html.Div(tools, className="tools end"),
        ],
        className="top-bar",
    )


def _preset_options() -> list[Component]:
    groups = [
        html.Optgroup(
            [html.Option(presets()[name].name or name, value=name) for name in names], label=purpose
        )
        for purpose, names in presets_by_purpose().items()
    ]
    return [html.Option(value="", hidden=True), html.Option(f"{OWN_TITLE}…", value=OWN_PLANT), *groups]


def _tabs(extensions: Sequence[Extension]) -> Component:
    groups: dict[str, dict[str, str]] = {
        "Run": {"charts": "Charts"},
        **{group: {} for group in get_args(Group)},
    }
    for tab in TABS:
        groups[tab.group][tab.name] = tab.title
    for extension in extensions:
        groups["Your data"] |= {view.name: view.title for view in extension.views}
    return html.Nav(
        [
            html.Div(
                [
                    button(title, "views.js#chooseTab", style="view-tab", data_view=name)
                    for name, title in tabs.items()
                ],
                className="tab-group",
                role="group",
                **attributes(aria_label=group),
            )
            for group, tabs in groups.items()
            if tabs
        ],
        className="tabs",
        **attributes(aria_label="Views"),
    )


def _view_frame(view: View) -> Component:
    return slot(
        f"view-{view.name}",
        "card view" if view.beside_charts else "card view wide",
        role="region",
        hidden=True,
        aria_label=view.title,
        data_module=view.module,
    )


def _tab_frame(tab: Tab) -> Component:
    return slot(
        f"view-{tab.name}",
        "card view" if tab.beside_charts else "card view wide",
        role="region",
        hidden=True,
        aria_label=tab.title,
        data_module=tab.module,
        data_styles=" ".join(tab.styles),
        data_stores=" ".join(tab.stores),
    )


def _status() -> Component:
    return html.Div(
        [
            slot("badge", "badge"),
            slot("verdict", "verdict", role="status"),
            html.Progress(
                id="progress", max="1", hidden=True, **attributes(aria_label="Progress of the run")
            ),
            button("Stop", "runs.js#stop", style="small", id="stop", hidden=True),
            button("Run again", "runs.js#rerun", style="small", id="rerun", hidden=True),
            slot("remedies", "remedies", role="group", aria_label="Remedies"),
            slot("warnings", "warnings", role="status"),
        ],
        className="status",
    )
