"""How a rig stands, in words and tables. Everything from a journal goes in as text."""

from collections.abc import Sequence
from typing import Any

from dash import html
from dash.development.base_component import Component

from components.form_widgets import callout, toned
from components.tabs.rig.controls import ACTION_LABELS
from components.tabs.rig.times import Zone, duration_text
from components.widgets import attributes, button, help_text
from esc_core.figures.words import MISSING, number_text
from esc_rig.journal import Description, JournalEvent, LimitInfo, Request, SignalInfo, Status

_MODE_TONES = {"paused": "warn", "parked": "warn", "tripped": "bad"}
_HEALTH = {
    "ok": ("good", "Seeking"),
    "at_limit": ("good", "At a limit"),
    "at_bound": ("warn", "On a bound"),
    "no_response": ("warn", "No response"),
    "over_limit": ("bad", "Over a limit"),
    "frozen": ("bad", "Sensor frozen"),
}
_LEVEL_TONES = {"alarm": "bad", "warning": "warn"}


def state_of(status: Status) -> tuple[str, str]:
    """A tone and a word or two. What makes the rest untrustworthy comes first."""
    if status.runner == "gone":
        return "bad", "Runner gone"
    if status.runner == "stopped":
        return "bad" if status.alarms else "warn", "Stopped"
    if status.alarms:
        return "bad", "Tripped"
    if status.is_stale:
        return "bad", "No readings"
    if status.mode != "seeking":
        return _MODE_TONES.get(status.mode, "plain"), status.mode.capitalize()
    return _HEALTH.get(status.health, ("plain", status.health.replace("_", " ").capitalize()))


def banner(title: str, tone: str, word: str, sentence: str) -> Component:
    if sentence.startswith(f"{word}: "):
        sentence = sentence[len(word) + 2].upper() + sentence[len(word) + 3 :]
    parts = [html.H2(title), html.Strong(word, className="rig-state"), html.P(sentence)]
    return html.Div(parts, className="callout rig-banner", **attributes(data_tone=tone))


def values(rig: Description, status: Status) -> list[Component]:
    def row(signal: SignalInfo, column: str, beside: str = "", tone: str | None = None) -> Component:
        text = _quantity(status.values.get(column), signal.unit)
        shown = toned("bad", "lost") if signal.name in status.lost else toned(tone, text) if tone else text
        return html.Tr([html.Th(signal.name, scope="row"), html.Td(shown), html.Td(beside, className="help")])

    rows = []
    for i, each in enumerate(rig.inputs, 1):
        notes = [f"θ̂ {number_text(status.values.get(f'theta_hat_{i}'), 4)}"]
        notes += [f"reads {number_text(status.values.get(f'readback_{i}'), 4)}"] * each.has_readback
        rows.append(row(each, f"theta_{i}", ", ".join(notes)))
    rows.append(row(rig.output, "y", f"to {rig.goal}imise"))
    for i, limit in enumerate(rig.limits, 1):
        rows.append(
            row(limit, f"limit_{i}", _limit_text(limit), _limit_tone(limit, status.values.get(f"limit_{i}")))
        )
    rows += [row(each, f"disturbance_{i}") for i, each in enumerate(rig.disturbances, 1)]
    return [
        html.Table([html.Caption(_age_text(status)), html.Tbody(rows)], className="table rig-values"),
        *(callout("warn", reason) for reason in dict.fromkeys(status.lost.values())),
    ]


def _age_text(status: Status) -> str:
    if not status.samples:
        return "No samples yet"
    if not status.read_at:
        return "The output has not been read"
    age = duration_text(round(status.age))
    if status.is_stale:
        return f"Not current: last read {age} ago"
    return "Now" if status.age < 2 else f"Read {age} ago"


def _quantity(value: float | None, unit: str) -> str:
    return MISSING if value is None else f"{number_text(value, 4)} {unit}".strip()


def _limit_text(limit: LimitInfo) -> str:
    ends = {"≥": limit.min, "≤": limit.max, "trips under": limit.trip_min, "trips over": limit.trip_max}
    return ", ".join(f"{word} {number_text(end, 6)}" for word, end in ends.items() if end is not None)


def _limit_tone(limit: LimitInfo, value: float | None) -> str | None:
    for tone, low, high in (("bad", limit.trip_min, limit.trip_max), ("warn", limit.min, limit.max)):
        if value is not None and ((low is not None and value < low) or (high is not None and value > high)):
            return tone
    return None


def loop_facts(rig: Description, status: Status) -> str:
    counts = f"{status.samples:,} samples, one every {duration_text(rig.period)}"
    sentences = [f"{counts}; {status.late:,} late and {status.missed:,} missed."]
    if status.delays:
        delays = ("not found yet" if each is None else duration_text(each) for each in status.delays)
        named = (f"{each.name} {delay}" for each, delay in zip(rig.inputs, delays, strict=False))
        sentences.append(f"Delays: {'; '.join(named)}.")
    if status.settling_time:
        sentences.append(f"The plant settles in about {duration_text(status.settling_time)}.")
    if rig.is_demo:
        sentences.append("This is a simulation, whose clock runs ahead of yours.")
    return " ".join(sentences)


def request_list(rig: Description, requests: Sequence[Request], zone: Zone) -> list[Component]:
    def item(request: Request) -> Component:
        label = ACTION_LABELS.get(request.action, request.action)
        details = request.text(rig).removeprefix(request.action).strip()
        when = zone.time_of_day(request.answered_at or request.made_at)
        outcome: list[Any] = [toned("warn", "waiting for the runner…")]
        if request.outcome == "taken":
            outcome = [toned("good", "taken"), f" at {when}"]
        elif request.outcome != "waiting":
            outcome = [toned("bad", request.outcome), f" at {when}. {request.reason}"]
        asked = f"{label} ({details}): " if details else f"{label}: "
        return html.Li(
            [asked, *outcome], title=f"From {request.origin}, {zone.date_and_time(request.made_at)}"
        )

    return list(map(item, requests))


def event_list(events: Sequence[JournalEvent], zone: Zone) -> Component:
    """A click on an event's time brings it to the middle of the charts."""

    def item(event: JournalEvent) -> Component:
        time = button(
            zone.date_and_time(event.time), "rig/view.js#centreOn", style="quiet small", data_time=event.time
        )
        level = (
            [toned(tone, f"{event.level.capitalize()}: ")] if (tone := _LEVEL_TONES.get(event.level)) else []
        )
        return html.Li([time, html.P([*level, event.text])])

    return html.Ol(list(map(item, events))) if events else help_text("Nothing had happened by then.")
