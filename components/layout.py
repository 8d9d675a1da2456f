"""The frame of the page: the top bar, the sidebar, the tabs and the charts."""

from collections.abc import Sequence

from dash import dcc, html
from dash.development.base_component import Component

from components.charts import chart_area
from components.extension import Extension, Slot, View
from components.own_plant import OWN_PLANT, TITLE, own_plant_dialog
from components.panels import sidebar
from components.presets import OPENING, presets
from components.tabs import TABS
from components.tabs.base import Tab
from components.widgets import attributes, button, select, slot


def page_layout(extensions: Sequence[Extension]) -> Component:
    def added(name: Slot) -> list[Component]:
        return [component for extension in extensions for component in extension.slots.get(name, ())]

    views = [view for extension in extensions for view in extension.views]
    charts = html.Section(
        [_chart_bar(added("chart-bar")), chart_area(), *added("below-charts")],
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
            sidebar(presets()[OPENING]),
            main,
            own_plant_dialog(),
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
    groups: dict[str, list[Component]] = {"The paper's map": [], "Other plants": []}
    for name, preset in presets().items():
        group = "The paper's map" if name.startswith(OPENING) else "Other plants"
        groups[group].append(html.Option(preset.name or name, value=name))
    edited = html.Option(value="", hidden=True)
    own = html.Option(f"{TITLE}…", value=OWN_PLANT)
    return [
        edited,
        own,
        *(html.Optgroup(options, label=label) for label, options in groups.items() if options),
    ]


def _tabs(extensions: Sequence[Extension]) -> Component:
    def tab(name: str, title: str, style: str = "view-tab") -> Component:
        return button(title, "views.js#chooseTab", style=style, data_view=name)

    tabs = [
        tab(view.name, view.title, "view-tab" if place else "view-tab group-start")
        for extension in extensions
        for place, view in enumerate(extension.views)
    ]
    tabs += [tab(each.name, each.title) for each in TABS]
    return html.Nav([tab("charts", "Charts"), *tabs], className="tabs", **attributes(aria_label="Views"))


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


def _chart_bar(added: list[Component]) -> Component:
    zoom = [
        button("Earlier", "charts/zoom.js#earlier", icon="left", style="quiet small"),
        button("Zoom out", "charts/zoom.js#zoomOut", icon="minus", style="quiet small"),
        button("Zoom in", "charts/zoom.js#zoomIn", icon="plus", style="quiet small"),
        button("Later", "charts/zoom.js#later", icon="right", style="quiet small"),
        button("Show the whole run", "charts/zoom.js#showAll", icon="fit", style="quiet small"),
    ]
    return html.Div(
        [
            *added,
            button("Raw Ĥ", "charts/display.js#toggleRaw", style="small", aria_pressed="false"),
            slot("resolution", "help resolution"),
            html.Div(zoom, className="tools zoom"),
        ],
        className="chart-bar",
    )
