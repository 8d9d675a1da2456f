"""The operator's buttons and forms. assets/js/rig/requests.js sends what they ask for."""

from dash import dcc, html
from dash.development.base_component import Component

from components.form_widgets import text_box
from components.tabs.rig.access import WATCH_ONLY
from components.widgets import attributes, button, help_text, slot
from esc_core.parsing.numbers import format_number
from esc_rig.journal import Description, Status

ACTION_LABELS = {
    "pause": "Pause",
    "resume": "Resume",
    "park": "Park",
    "clear": "Clear the trip",
    "home": "Back to the start",
    "scan": "Scan",
    "move": "Move",
    "set": "Set",
}
_BUTTON_HINTS = {
    "pause": "Hold the estimate, without dither",
    "resume": "Seek again after a pause or a park",
    "park": "Go to the safe values, and stay there",
    "clear": "Leave the safe values, once the cause of the trip is gone",
    "home": "Seek again from where the search first began",
    "scan": "Move over the whole of the bounds, and go to the best place",
}
#: The arguments of the two requests that have any, with their headings.
_FORMS = {"move": {"theta": "Move to"}, "set": {"amplitude": "Amplitude", "min": "Min", "max": "Max"}}


def possible_actions(status: Status) -> list[str]:
    """Those that make sense now. The runner still has the last word."""
    if status.runner != "running":
        return []
    if status.mode == "tripped":
        return ["clear", "set"]
    if status.mode == "parked":
        return ["resume", "set"]
    if status.mode == "paused":
        return ["resume", "park", "home", "move", "set"]
    return ["pause", "park", "home", "scan", "move", "set"]


def controls_layout() -> Component:
    password = dcc.Input(id="rig-password", type="password", value="", autoComplete="current-password")
    unlock = [
        html.Label(["Operator's password", password], className="labelled help"),
        html.Button("Unlock", type="submit", className="button"),
    ]
    lock = button("Lock", "rig/requests.js#lock", style="quiet small", id="rig-lock")
    buttons = [
        button(ACTION_LABELS[action], "rig/requests.js#press", title=hint, data_request=action)
        for action, hint in _BUTTON_HINTS.items()
    ]
    parts = [
        html.Div([html.H3("Operate"), lock], className="tools spread"),
        html.Div(help_text(WATCH_ONLY), id="rig-watch"),
        html.Form(unlock, id="rig-unlock"),
        html.Div(buttons, className="rig-buttons"),
        slot("rig-refusal", "callout", role="alert", data_tone="bad"),
        html.Ol(id="rig-requests", **attributes(aria_live="polite", aria_label="Latest requests")),
        html.Details([html.Summary("Move, amplitude and bounds"), slot("rig-forms")], id="rig-adjust"),
    ]
    return html.Div(parts, id="rig-controls", className="rig-section", disable_n_clicks=True)


def forms(rig: Description) -> list[Component]:
    def form(action: str, headings: dict[str, str]) -> Component:
        cells: list[Component] = [
            html.Span(),
            *(html.Span(each, className="help") for each in headings.values()),
        ]
        for i, each in enumerate(rig.inputs):
            cells.append(html.Span(f"{each.name} ({each.unit})" if each.unit else each.name))
            for key, heading in headings.items():
                name = html.Span(f"{each.name}: {heading}", className="visually-hidden")
                cells.append(html.Label([name, text_box(f"rig-{key}-{i}", name=key)], className="labelled"))
        send = html.Button(
            ACTION_LABELS[action], type="submit", className="button", **attributes(data_request=action)
        )
        grid = html.Div(cells, className="rig-fields", style={"--columns": len(headings)})
        return html.Form([grid, send], **attributes(data_form=action))

    allowed = "; ".join(
        f"{each.name} {format_number(each.min)} to {format_number(each.max)}" for each in rig.inputs
    )
    note = help_text(f"An empty box keeps the value that it shows. The rig file allows {allowed}.")
    return [*(form(*each) for each in _FORMS.items()), note]


def values_in_force(status: Status) -> dict[str, str]:
    """By the id of its box, the value that an empty box stands for."""
    estimates = [status.values.get(f"theta_hat_{i + 1}") for i in range(len(status.start))]
    rows = {"amplitude": status.amplitude, "min": status.min, "max": status.max}
    shown = {f"rig-theta-{i}": "" if value is None else f"{value:.5g}" for i, value in enumerate(estimates)}
    return shown | {
        f"rig-{key}-{i}": format_number(value) for key, row in rows.items() for i, value in enumerate(row)
    }
