"""The frame of the page: the top bar, the sidebar, the tabs and the charts."""

from collections.abc import Sequence
from typing import get_args

from dash import dcc, html
from dash.development.base_component import Component

from components.charts import chart_area, chart_bar
from components.extension import Extension, Slot
from components.panels import sidebar
from components.presets import OPENING, presets, presets_by_purpose
from components.tabs import TABS, own_plant
from components.tabs.base import Group, Tab
from components.tabs.help.tab import welcome
from components.titles import OWN_TITLE
from components.widgets import attributes, button, select, slot


def page_layout(extensions: Sequence[Extension]) -> Component:
    def added(name: Slot) -> list[Component]:
        return [component for extension in extensions for component in extension.slots.get(name, ())]

    charts = html.Section(
        [chart_bar(added("chart-bar")), chart_area(), *added("below-charts")],
        id="chart-card",
        className="card chart-card",
        disable_n_clicks=True,
        **attributes(aria_label="Charts"),
    )
    stage = html.Div([charts, *(_frame(tab) for tab in TABS if tab.group)], className="stage")
    main = html.Main([_tabs(), _status(), stage], className="main")
    idle_modules = " ".join(module for extension in extensions for module in extension.idle_modules)
    return html.Div(
        [
            _top_bar(added("toolbar")),
            welcome(),
            sidebar(presets()[OPENING]),
            main,
            *(_frame(tab) for tab in TABS if not tab.group),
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
        button("Help", "views.js#openDialog", data_dialog="help", aria_haspopup="dialog"),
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
    return [
        html.Option(value="", hidden=True),
        html.Option(f"{OWN_TITLE}…", value=own_plant.DIALOG.name),
        *groups,
    ]


def _tabs() -> Component:
    groups: dict[str, dict[str, str]] = {
        "Run": {"charts": "Charts"},
        **{group: {} for group in get_args(Group)},
    }
    for tab in TABS:
        if tab.group:
            groups[tab.group][tab.name] = tab.title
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
        ],
        className="tabs",
        **attributes(aria_label="Views"),
    )


def _frame(tab: Tab) -> Component:
    """The element that holds a tab or a dialog. assets/js/views.js fills it when it is first opened."""
    needs = {
        "data_module": tab.module,
        "data_styles": " ".join(tab.styles),
        "data_stores": " ".join(tab.stores),
    }
    named = {"aria_label": tab.title, **needs}
    if tab.group is None:
        return html.Dialog(
            id=f"view-{tab.name}", className="dialog", disable_n_clicks=True, **attributes(**named)
        )
    style = "card view" if tab.beside_charts else "card view wide"
    return slot(f"view-{tab.name}", style, role="region", hidden=True, **named)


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
