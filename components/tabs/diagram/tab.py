"""The block diagram, which follows the switches and the events, and a chosen block's equations and signal."""

from collections.abc import Sequence
from typing import Any

from dash import ALL, Input, Output, State, ctx, dcc, html, no_update
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from components.form_widgets import action
from components.tabs import live, viewing
from components.tabs.base import Tab
from components.tabs.diagram import block_signal
from components.tabs.diagram.blocks import drawing
from components.tabs.diagram.wiring import wired
from components.tabs.feeds import JobStatus
from components.tabs.map.landscape_chart import input_names
from components.widgets import slot
from esc_core import Run, Scenario
from esc_core.figures.signals import SIGNAL_PLOTS
from esc_core.figures.words import time_text
from esc_core.schema.drawing import Box

# With more inputs than this, the equations and the signal are those of one input at a time.
_MOST_TOGETHER = 2
#: The signal that is two dithers, one over the other, and so can only be seen up close.
_RECALLED = "recalled"
_UPRIGHT_GAMMA = r"\Gamma "


def layout(scenario: Scenario) -> list[Component]:
    def equations(identifier: str, label: str) -> Component:
        return slot(identifier, "equations", tabIndex=0, role="group", aria_label=label)

    inputs = viewing.menu("block-input", "Input to show", input_names(scenario), 0)
    about = [
        viewing.heading_row(
            html.H2("Block", id="block-title"), html.Div(inputs, id="block-inputs", hidden=True)
        ),
        equations("block-equations", "Equations of this block"),
        html.P(id="block-text"),
        viewing.problem("diagram"),
    ]
    spans = [action("Whole run", "block-whole"), action("Up close", "block-close")]
    signal = [
        html.Div([*spans, viewing.moment_slider("block", play=False, hidden=True)], className="tools"),
        html.P(id="block-stage", className="help"),
        viewing.chart("block-plot", "The signal of this block"),
    ]
    summary = html.Summary("All equations of the loop", id="all-equations-opener")
    parts = [
        slot("loop", "loop", role="group", aria_label="Block diagram. Choose a block to see its signal."),
        html.P(id="model-in-use", className="help result"),
        html.Div(
            [html.Div(each, className="stack tight") for each in (about, signal)], className="block-detail"
        ),
        html.Details([summary, equations("all-equations", "All equations")]),
    ]
    stores = [dcc.Store(id=f"diagram-{name}") for name in ("choice", "time", "loop", "drawn")]
    return [html.Div(parts, className="stack tight"), *stores]


_STYLES = (viewing.STYLE, "teach/diagram.css")
TAB = Tab("diagram", "Diagram", "Look inside", layout, False, _STYLES, "teach/diagram.js")
SAMPLES, EARLIER, THEORY = TAB.job("samples"), TAB.job("earlier"), TAB.job("model")
_TIME = Input("diagram-time", "data")


def _block(scenario: Scenario, name: str) -> tuple[str, Box]:
    """The block of that name, or another if this law has none."""
    boxes = drawing(scenario, (1,)).boxes
    return next((each, boxes[each]) for each in (name, "G", "map") if each in boxes)


def _is_one_at_a_time(scenario: Scenario, box: Box) -> bool:
    return scenario.n > _MOST_TOGETHER or box.signal == _RECALLED


def _shown_inputs(scenario: Scenario, box: Box, picked: int) -> Sequence[int]:
    everyone = range(scenario.n)
    return [picked if picked in everyone else 0] if _is_one_at_a_time(scenario, box) else everyone


def _typeset(box: Box, place: str) -> Component:
    lines = [
        dcc.Markdown(rf"$\displaystyle {line.replace('Γ', _UPRIGHT_GAMMA)}$", mathjax=True, className="tex")
        for line in box.equations
    ]
    # A Markdown that is merely updated keeps what MathJax drew before. A new id makes new ones.
    return html.Div(lines, id=f"{place}-{viewing.digest(box.equations)}", className="lines")


@TAB.callback(
    Output("loop", "children"),
    Output("diagram-loop", "data"),
    Output("block-input", "options"),
    Output("block-input", "value"),
    TAB.scenario,
    _TIME,
    State("diagram-loop", "data"),
    State("block-input", "value"),
)
def draw_loop(scenario: Scenario, time: float | None, drawn: str | None, picked: int) -> tuple[Any, ...]:
    loop = drawing(scenario.at(time or 0), (1,))
    faces = [(name, box.title, box.face, box.off) for name, box in loop.boxes.items()]
    wanted = viewing.digest([faces, loop.wires, scenario.n])
    if wanted == drawn:
        raise PreventUpdate
    options = viewing.menu_options(input_names(scenario))
    return wired(loop), wanted, options, no_update if picked in range(scenario.n) else 0


@TAB.callback(Output("model-in-use", "children"), TAB.run)
def name_the_model(run: Run | None) -> str:
    return block_signal.model_in_use(run) if run else ""


@TAB.callback(
    Output("diagram-choice", "data"),
    Output({"block": ALL}, "aria-pressed"),
    Output("block-whole", "aria-pressed"),
    Output("block-close", "aria-pressed"),
    Output("block-whole", "disabled"),
    Input({"block": ALL}, "n_clicks"),
    Input("block-whole", "n_clicks"),
    Input("block-close", "n_clicks"),
    State("diagram-choice", "data"),
    TAB.scenario.state,
)
def choose(blocks: list[Any], _whole: Any, _close: Any, old: Any, scenario: Scenario) -> tuple[Any, ...]:
    """Also called when the loop has been drawn anew, with no click."""
    if not blocks:
        raise PreventUpdate
    trigger = ctx.triggered_id if ctx.triggered[0]["value"] else None
    name, box = _block(scenario, trigger["block"] if isinstance(trigger, dict) else old and old["block"])
    close = box.close
    if isinstance(trigger, str):
        close = trigger == "block-close"
    elif not trigger and old and old["block"] == name:
        close = old["close"]
    close = close or box.signal == _RECALLED
    if isinstance(trigger, dict):
        live.call("teach/diagram.js#reveal")
    pressed = [str(each["id"]["block"] == name).lower() for each in ctx.inputs_list[0]]
    choice = {"block": name, "close": close}
    if old and choice != old:
        live.hide_stale("block-plot")
    spans = str(not close).lower(), str(close).lower(), box.signal == _RECALLED
    return choice if trigger or choice != old else no_update, pressed, *spans


@TAB.callback(
    Output("block-title", "children"),
    Output("block-text", "children"),
    Output("block-inputs", "hidden"),
    Output("block-moment", "hidden"),
    Output("block-stage", "children"),
    Output("block-equations", "children"),
    Output("all-equations", "children"),
    Output("diagram-drawn", "data"),
    TAB.scenario,
    _TIME,
    Input("diagram-choice", "data"),
    Input("block-input", "value"),
    Input("all-equations-opener", "n_clicks"),
    State("diagram-drawn", "data"),
)
def explain(
    scenario: Scenario, time: float | None, choice: Any, picked: int, opened: int | None, drawn: Any
) -> tuple[Any, ...]:
    if not choice:
        raise PreventUpdate
    now = scenario.at(time or 0)
    name, box = _block(now, choice["block"])
    boxes = drawing(now, tuple(i + 1 for i in _shown_inputs(now, box, picked))).boxes
    box, listed = boxes[name], list(boxes.values()) * bool(opened)
    source = html.Span(f" in the paper: ({box.number.replace(', ', '), (')})", className="help")
    # Typesetting is slow, and most settings change no equation.
    digests = [
        viewing.digest(box.equations),
        viewing.digest([(each.title, each.equations) for each in listed]),
    ]
    sections = [
        html.Section([html.H3(each.title), _typeset(each, f"all-{k}")]) for k, each in enumerate(listed)
    ]
    equations = _typeset(box, "block"), sections
    return (
        [box.title, *[source] * bool(box.number)],
        box.text,
        now.n == 1 or not _is_one_at_a_time(now, box),
        not (choice["close"] or scenario.events),
        f"The diagram shows the settings in force at {time_text(time or 0, now)}." * bool(scenario.events),
        *(
            no_update if new == old else lines
            for lines, new, old in zip(equations, digests, drawn or ("", ""), strict=True)
        ),
        digests,
    )


@TAB.callback(
    *viewing.chart_outputs("block-plot"),
    TAB.run,
    _TIME,
    Input("diagram-choice", "data"),
    Input("block-input", "value"),
    SAMPLES.status,
    EARLIER.status,
    THEORY.status,
)
def draw_signal(
    run: Run | None, time: float | None, choice: Any, picked: int, *statuses: JobStatus | None
) -> list[Any]:
    if run is None or not choice:
        raise PreventUpdate
    scenario, needs, time = run.scenario, viewing.Needs("diagram"), time or 0
    _, box = _block(scenario, choice["block"])
    inputs = _shown_inputs(scenario, box, picked)

    def samples(lane: int, start: float, end: float) -> Any:
        job, window = (SAMPLES, EARLIER)[lane], f"{max(start, 0)!r},{max(end, 0)!r}"
        return needs.run(job, statuses[lane], block_signal.every_sample(scenario), window=window)

    if box.signal == _RECALLED:
        (start, end), echoes = block_signal.dither_delays(run, inputs[0], time)
        delays = list(dict.fromkeys(echo.delay for echo in echoes))
        sent = {delay: samples(lane, start - delay, end - delay) for lane, delay in enumerate(delays)}
        needs.wait()
        return viewing.chart_values(
            block_signal.recalled(run, inputs[0], {echo: sent[echo.delay] for echo in echoes})
        )
    if choice["close"]:
        close = samples(0, *block_signal.close_window(run, time))
        needs.wait()
        return viewing.chart_values(block_signal.up_close(box.signal, run, inputs, close))
    full = (
        run
        if SIGNAL_PLOTS[box.signal].is_in(run)
        else needs.run(SAMPLES, statuses[0], block_signal.coarse(scenario), spans="all")
    )
    theory = needs.theory(THEORY, statuses[2], scenario) if box.signal in block_signal.MODELLED else None
    needs.wait()
    return viewing.chart_values(block_signal.whole_run(box.signal, full or run, inputs, theory, time))
