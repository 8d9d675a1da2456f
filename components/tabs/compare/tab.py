"""Compare: the current run's metrics and settings beside a baseline's.

Pins live in the browser. assets/js/tune/compare.js lists them, and the previous run, in a Store.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from dash import ALL, Input, Output, State, ctx, dcc, html, no_update
from dash.development.base_component import Component

from components.form_widgets import action, callout, heading, text_box
from components.pins import MARKS, PREVIOUS_RUN
from components.tabs import live
from components.tabs.base import Tab
from components.tabs.compare.metrics import ComparedRun, metric_table
from components.tabs.differences import difference_table
from components.widgets import attributes, button, help_text, slot
from esc_core import Run, Scenario
from esc_core.figures.words import outcome_words, time_text
from esc_server.limits import admit_scenario

#: A pin or the previous run: its link, name and mark; once it has run, its scenario and summary.
Baseline = Mapping[str, Any]
#: The "pins", the "previous" run, and the link that is "chosen".
Listed = Mapping[str, Any] | None
# One for each mark, and the last for the previous run. Rows are kept and updated, so that a run arriving
# never takes the focus or half a typed name.
ROWS = range(len(MARKS) + 1)
PREVIOUS = ROWS[-1]
LONGEST_NAME = 60
LISTED = "compare-listed"
PINS = "tune/pins.js"


def _each(part: str, row: Any = ALL) -> dict[str, Any]:
    return {"compare": part, "row": row}


def _row(row: int) -> Component:
    if row == PREVIOUS:
        name: Component = html.Span(PREVIOUS_RUN, className="baseline-name")
    else:
        box = text_box(_each("name", row), maxLength=LONGEST_NAME, debounce=True)
        name = html.Label([html.Span(f"Name of pin {row + 1}", className="visually-hidden"), box])
    parts = [
        name,
        html.Span(id=_each("about", row), className="help"),
        action("Restore", _each("restore", row), title="Load its settings"),
        action(None, _each("remove", row), "quiet small", data_icon="close", hidden=row == PREVIOUS),
    ]
    return html.Div(parts, id=_each("row", row), className="baseline", hidden=True)


def layout(scenario: Scenario) -> Component:
    pin = button("Pin this run", f"{PINS}#pinCurrent", style="small primary")
    rows = [dcc.RadioItems([], id="compare-choice"), html.Div(list(map(_row, ROWS)))]
    removal = [html.Span(id="compare-removal"), action("Put it back", "compare-put-back", "small quiet")]
    parts = [
        heading("Compare with a baseline", "Pin a run, then move a slider. Pins stay in this browser.", pin),
        html.Div(rows, id="baselines", hidden=True, role="group", **attributes(aria_label="Baselines")),
        html.P(removal, id="compare-undo", className="removed help", hidden=True),
        slot("comparison", "stack"),
        dcc.Store(id=LISTED),
        dcc.Store(id="compare-removed"),
    ]
    return html.Div(parts, className="stack")


TAB = Tab(
    "compare",
    "Compare",
    "Tune",
    layout,
    styles=("tune/parts.css", "tune/compare.css"),
    module="tune/compare.js",
)


def _by_row(listed: Listed) -> dict[int, Baseline]:
    """The baselines by their rows, in the order of pinning, with the previous run last."""
    rows = {pin["mark"]: pin for pin in listed["pins"]} if listed else {}
    if listed and listed["previous"]:
        rows[PREVIOUS] = {**listed["previous"], "name": PREVIOUS_RUN}
    return rows


def chosen_row(listed: Listed) -> int | None:
    """The baseline's row: the user's choice, or else the latest drawn pin, the previous run, or any pin."""
    rows, chosen = _by_row(listed), listed and listed["chosen"]

    def rank(row: int) -> tuple[bool, bool]:
        return _choice(row, rows[row]) == chosen, bool(rows[row].get("drawn"))

    return max(reversed(rows), key=rank, default=None)


def _choice(row: int, baseline: Baseline) -> str:
    return PREVIOUS_RUN if row == PREVIOUS else baseline["link"]


def _stored(listed: Listed) -> list[dict[str, Any]]:
    return [{key: pin[key] for key in ("link", "name", "mark")} for pin in (listed["pins"] if listed else [])]


def _compared_run(baseline: Baseline | None) -> ComparedRun | None:
    if not baseline or not baseline.get("summary"):
        return None
    return ComparedRun(admit_scenario(baseline["scenario"], live.settings()), baseline["summary"])


def _about(baseline: Baseline) -> str:
    outcome = _compared_run(baseline)
    if outcome is None:
        return "failed" if baseline.get("error") else "running…"
    if not baseline["fits"]:
        return "other plant"
    time = outcome.summary["settling_time"]
    return outcome_words(outcome.summary)[1].lower() if time is None else time_text(time, outcome.scenario)


def _option(row: int, baseline: Baseline) -> dict[str, Any]:
    glyph, style = ("", "swatch ghost") if row == PREVIOUS else (list(MARKS)[row], "pin-mark")
    sign = html.Span(glyph, className=style, **attributes(aria_hidden="true"))
    words = html.Span(f"Compare with {baseline['name']}", className="visually-hidden")
    return {"label": [sign, words], "value": row}


@TAB.callback(
    Output("baselines", "hidden"),
    Output("compare-choice", "options"),
    Output("compare-choice", "value"),
    Output(_each("row"), "hidden"),
    Output(_each("name"), "value"),
    Output(_each("about"), "children"),
    Output(_each("restore"), "aria-label"),
    Output(_each("remove"), "aria-label"),
    Input(LISTED, "data"),
)
def list_baselines(listed: Listed) -> Sequence[Any]:
    by_row = _by_row(listed)
    names = [by_row[row]["name"] if row in by_row else "" for row in ROWS]
    return (
        not by_row,
        [_option(row, by_row[row]) for row in sorted(by_row)],
        chosen_row(listed),
        [row not in by_row for row in ROWS],
        names[:PREVIOUS],
        [_about(by_row[row]) if row in by_row else "" for row in ROWS],
        [f"Restore {name}" for name in names],
        [f"Remove {name}" for name in names],
    )


@TAB.callback(Output("comparison", "children"), TAB.run, Input(LISTED, "data"))
def compare(run: Run | None, listed: Listed) -> list[Component]:
    if run is None:
        return []
    row = chosen_row(listed)
    baseline = None if row is None else _by_row(listed)[row]
    before = _compared_run(baseline)
    names = [f"Baseline: {baseline['name']}" if baseline else "Baseline", "Current"]
    parts = [metric_table(names, before, ComparedRun(run.scenario, run.summary))]
    if baseline and baseline.get("error"):
        return [callout("bad", f"“{baseline['name']}” could not be run. {baseline['error']}"), *parts]
    if before is None:
        return parts
    settings = difference_table("Parameters that differ", names, before.scenario, run.scenario)
    if settings is None:
        return [*parts, help_text("The settings are the same. Move a slider to see what it changes.")]
    caution = "Each column is one seed. Before you trust a small change, sweep it over several."
    return [*parts, settings, help_text(caution)]


@TAB.callback(Input("compare-choice", "value"), State(LISTED, "data"), prevent_initial_call=True)
def choose(row: int | None, listed: Listed) -> None:
    if row in (rows := _by_row(listed)) and row != chosen_row(listed):
        live.call(f"{PINS}#chooseBaseline", _choice(row, rows[row]))


@TAB.callback(Input(_each("name"), "value"), State(LISTED, "data"), prevent_initial_call=True)
def rename(names: Sequence[str | None], listed: Listed) -> None:
    edited = {each["row"] for each in ctx.triggered_prop_ids.values()}
    for pin in _stored(listed):
        if pin["mark"] in edited and (name := names[pin["mark"]]) != pin["name"]:
            live.call(f"{PINS}#renamePin", pin["link"], (name or "").strip() or pin["name"])


@TAB.callback(Input(_each("restore"), "n_clicks"), State(LISTED, "data"), prevent_initial_call=True)
def restore(clicks: Sequence[int | None], listed: Listed) -> None:
    if any(clicks) and (baseline := _by_row(listed).get(ctx.triggered_id["row"])):
        live.call("store.js#load", {"link": baseline["link"]}, {"cause": "edit"})


@TAB.callback(
    Output("compare-removed", "data"),
    Input(_each("remove"), "n_clicks"),
    State(LISTED, "data"),
    prevent_initial_call=True,
)
def remove(clicks: Sequence[int | None], listed: Listed) -> Any:
    pins = {pin["mark"]: pin for pin in _stored(listed)}
    if not any(clicks) or (removed := pins.get(ctx.triggered_id["row"])) is None:
        return no_update
    live.call(f"{PINS}#removePin", removed["link"])
    live.call("dom.js#focusOn", "#compare-undo:not([hidden]) button")
    return removed


def _has_room(removed: Baseline, listed: Listed) -> bool:
    """Whether a removed pin can be put back: it is not listed again, and no new pin has its marker."""
    return all(removed["mark"] != pin["mark"] and removed["link"] != pin["link"] for pin in _stored(listed))


@TAB.callback(
    Output("compare-removal", "children"),
    Output("compare-undo", "hidden"),
    Input("compare-removed", "data"),
    Input(LISTED, "data"),
)
def offer_to_put_back(removed: Baseline | None, listed: Listed) -> tuple[str, bool]:
    return (f"Removed “{removed['name']}”. ", False) if removed and _has_room(removed, listed) else ("", True)


@TAB.callback(
    Input("compare-put-back", "n_clicks"),
    State("compare-removed", "data"),
    State(LISTED, "data"),
    prevent_initial_call=True,
)
def put_back(_: int, removed: Baseline, listed: Listed) -> None:
    if _has_room(removed, listed):
        live.call(f"{PINS}#addPin", removed)
        live.call("dom.js#focusOn", f"#compare-choice [value='{removed['mark']}']")
