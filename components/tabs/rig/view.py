"""All that the tab shows at one moment, which assets/js/rig/view.js asks for every second."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from dash import html
from dash.development.base_component import Component

from components.tabs.rig import charts, controls
from components.tabs.rig.access import OperatorAuth
from components.tabs.rig.status import banner, event_list, loop_facts, request_list, state_of, values
from components.tabs.rig.times import FEWEST_SAMPLES, Zone, choose_stretch, duration_text
from components.tabs.viewing import digest
from components.widgets import attributes, button
from esc_core import InputError
from esc_core.parsing.text import quoted
from esc_rig.journal import Description, Journal, JournalError, Status

_MOST_LISTED = 50
_MOST_EVENTS = 50
_MOST_REQUESTS = 3


class Wanted(NamedTuple):
    #: The journal's file name, or None to have one chosen.
    rig: str | None
    span: float | None
    end: float | None
    zone: Zone
    #: The "drawn" of the answer whose figure is on screen.
    drawn: str | None = None


def find_rig(journals: Mapping[str, Journal], name: object) -> Journal:
    """A browser's name is only looked up among those listed, and never made into a path."""
    if not isinstance(name, str) or name not in journals:
        raise InputError(f"There is no journal {quoted(str(name))} in this server's folder of rigs.", "rig")
    return journals[name]


def view(journals: Mapping[str, Journal], wanted: Wanted, auth: OperatorAuth) -> dict[str, Any]:
    """The "parts" are children by the ids of their slots, and "shows" is "nothing", "problem" or "rig"."""
    # Another rig never stands in for one that has gone, or a request could reach the wrong equipment.
    name = wanted.rig or max(
        list(journals)[:_MOST_LISTED], key=lambda each: _rank(journals[each], auth), default=None
    )
    if name is None:
        return {"rig": None, "shows": "nothing", "title": "", "parts": {}}
    try:
        answer = _rig_view(find_rig(journals, name), wanted, auth)
    except (InputError, JournalError) as error:
        problem = banner(name[:100], "bad", "Cannot be read", str(error))
        answer = {"shows": "problem", "title": "Cannot be read", "parts": {"rig-banner": problem}}
    others = list(journals.items())[:_MOST_LISTED] if list(journals) != [name] else []
    answer["parts"]["rig-list"] = [_list_entry(*each, name) for each in others]
    return {"rig": name, **answer}


def _rank(journal: Journal, auth: OperatorAuth) -> tuple[bool, ...]:
    """The tab opens on a rig that is running, and on the demo if that is what started this server."""
    try:
        return journal.status().runner == "running", auth.access(journal.description()) == "open"
    except (InputError, JournalError):
        return ()


def _list_entry(name: str, journal: Journal, chosen: str) -> Component:
    """With its state, so that a trip shows while another rig is on screen."""
    try:
        title, (tone, word) = journal.description().name, state_of(journal.status())
    except (InputError, JournalError):
        title, tone, word = name, "bad", "Cannot be read"
    label: Any = [title, html.Span(word, className="badge", **attributes(data_tone=tone))]
    return button(
        label, "rig/view.js#chooseRig", title=name, data_rig=name, aria_current=str(name == chosen).lower()
    )


def _rig_view(journal: Journal, wanted: Wanted, auth: OperatorAuth) -> dict[str, Any]:
    rig, status = journal.description(), journal.status()
    tone, word = state_of(status)
    history = _history(journal, rig, status, wanted)
    parts = {
        "rig-banner": banner(rig.name, tone, word, status.summary),
        "rig-values": values(rig, status),
        "rig-facts": loop_facts(rig, status),
        "rig-forms": controls.forms(rig),
        "rig-requests": request_list(rig, journal.requests(_MOST_REQUESTS), wanted.zone),
    }
    return {
        **history,
        "shows": "rig",
        "title": f"{word}: {rig.name}",
        "isStale": status.is_stale,
        "access": auth.access(rig),
        "actions": controls.possible_actions(status),
        "inForce": controls.values_in_force(status),
        "parts": parts | history["parts"],
    }


def _history(journal: Journal, rig: Description, status: Status, wanted: Wanted) -> dict[str, Any]:
    held = journal.span() or (status.reported_at, status.reported_at)
    stretch = choose_stretch(held, rig.period, wanted.span, wanted.end)
    # The runner may note an event after its latest sample.
    events = journal.events(end=float("inf") if stretch.is_live else stretch.end, limit=_MOST_EVENTS)
    rows = charts.chart_rows(rig, status)
    drawn = digest([journal.path.name, rows, events[:1], stretch, wanted.zone])
    start, end, span, is_live = stretch
    answer: dict[str, Any] = {
        "stretch": {"start": start, "end": end, "span": span, "isLive": is_live},
        "shortestSpan": FEWEST_SAMPLES * rig.period,
        "drawn": drawn,
        "rows": len(rows),
        "parts": {"rig-events": event_list(events, wanted.zone), "rig-heads": charts.headings(rows)},
    }
    if drawn != wanted.drawn:
        series = journal.series(start, end, charts.POINTS)
        each = series.samples_per_point
        resolution = (
            "Every sample" if each == 1 else f"Means and ranges over {duration_text(each * rig.period)}"
        )
        answer["parts"]["rig-resolution"] = f"{resolution}. Times are {wanted.zone.name}."
        answer["figure"] = charts.rig_figure(rows, series, events, stretch, wanted.zone)
    return answer
