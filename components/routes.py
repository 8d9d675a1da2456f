"""The routes behind the page's own scripts. They parse, check and lay out; slow work is left to jobs."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from flask import Blueprint, Response, abort, jsonify, request
from plotly.io.json import to_json_plotly

from components.box_texts import rounding_note, shown_values
from components.charts import charts_for
from components.dependent_edits import apply_edit
from components.extension import Extension, LayoutBuilder, Query
from components.messages import on_screen, with_page_advice
from components.optimum import OptimumNotCachedError, has_quick_warnings, optimum_of
from components.panels import layout_key, panel
from components.presets import OPENING, preset_behind, presets
from components.slider_ranges import slider_ranges
from components.titles import retitled
from esc_core import Scenario, theory
from esc_core.errors import InputError
from esc_core.plants import PLANTS
from esc_core.scenario.embedded import embedded_scenario
from esc_core.scenario.files import read_mapping
from esc_core.scenario.link import link_mapping, to_link
from esc_server.limits import admit_scenario, check_event_count, check_scenario, enforce
from esc_server.settings import KB, Settings
from esc_server.web.requests import mapping_body, upload


def page_routes(settings: Settings, extensions: Sequence[Extension]) -> Blueprint:
    routes = Blueprint("page", __name__, url_prefix="/page")
    parts: dict[str, LayoutBuilder] = {"panel": panel}
    queries: dict[str, Query] = {"on-screen": _messages_on_screen}
    for extension in extensions:
        parts |= extension.parts
        queries |= extension.queries

    @routes.post("/scenario")
    def scenario() -> Response:
        body = mapping_body(settings)
        changes = _table(body, "changes")
        check_event_count(changes, settings)
        start = _starting_point(body, settings)
        try:
            edited, note = apply_edit(start, changes)
        except OptimumNotCachedError as missing:
            # assets/js/store.js runs the job, and sends the edit again.
            return jsonify(needsOptimumOf=missing.scenario.to_dict())
        edited = retitled(start, edited) if changes else edited
        check_scenario(edited, settings)
        return jsonify(snapshot(edited, note, request.args.get("display", "")))

    @routes.post("/open")
    def open_file() -> Response:
        # An exported run carries its scenario, and may be far larger than a scenario file.
        data = upload(settings)
        text = embedded_scenario(data, "The file") or data
        size = math.ceil(len(text) / KB)
        enforce(settings, "max_body_kb", size, "The file has {} KB", "Check that it is a scenario", None)
        mapping = read_mapping(text, request.args.get("name", ""))
        return jsonify(snapshot(admit_scenario(mapping, settings), display=request.args.get("display", "")))

    @routes.post("/parts/<name>")
    def part(name: str) -> Response:
        build, body = parts.get(name) or abort(404), mapping_body(settings)
        layout = build(admit_scenario(_table(body, "scenario"), settings), _table(body, "options"))
        return Response(to_json_plotly(layout), mimetype="application/json")

    @routes.post("/queries/<name>")
    def query(name: str) -> Response:
        return jsonify((queries.get(name) or abort(404))(mapping_body(settings)))

    @routes.after_app_request
    def reword(response: Response) -> Response:
        if "X-ESC-Page" in request.headers and response.status_code == 422:
            refusal = response.get_json()
            # People who open a file know a setting by its key, as programs do.
            reworded = with_page_advice if request.endpoint == "page.open_file" else on_screen
            response.set_data(json.dumps(refusal | {"error": reworded(refusal["error"])}))
        return response

    return routes


def snapshot(scenario: Scenario, note: str = "", display: str = "") -> dict[str, Any]:
    """All that the page shows of a scenario before it has run. It asks the workers for what is slow."""
    preset = preset_behind(scenario)
    try:
        # The charts compare several inputs by their ways to the optimum.
        optimum, lacks_optimum = optimum_of(scenario) if scenario.n > 1 else None, False
    except OptimumNotCachedError:
        optimum, lacks_optimum = None, True
    warnings = list(map(on_screen, theory.warnings(scenario))) if has_quick_warnings(scenario) else None
    return {
        "scenario": scenario.to_dict(),
        "key": scenario.key,
        "link": to_link(scenario),
        "preset": preset,
        "isPreset": preset is not None and presets()[preset] == scenario,
        "form": layout_key(scenario),
        "ranges": slider_ranges(scenario),
        "figure": charts_for(scenario, display, optimum),
        "lacksOptimum": lacks_optimum,
        "display": display,
        "values": shown_values(scenario),
        "rounding": rounding_note(scenario),
        # Runs can be overlaid when they have the same axes. A built-in plant has units of its own.
        "axes": repr(
            (scenario.n, scenario.labels.time, PLANTS[scenario.plant.kind].inputs and scenario.plant.kind)
        ),
        "warnings": warnings,
        "note": note,
    }


def _messages_on_screen(body: Mapping[str, Any]) -> list[str]:
    """A job's `messages`, with the page's labels for the keys."""
    messages = body.get("messages")
    if not isinstance(messages, list) or not all(isinstance(message, str) for message in messages):
        raise InputError("messages must be a list of texts.")
    return list(map(on_screen, messages))


def _starting_point(body: Mapping[str, Any], settings: Settings) -> Scenario:
    if "scenario" in body:
        return admit_scenario(_table(body, "scenario"), settings)
    if "link" in body:
        return admit_scenario(link_mapping(str(body["link"])), settings)
    name = str(body.get("preset", OPENING))
    if name not in presets():
        raise InputError(f"There is no preset named {name[:60]!r}; the presets are {', '.join(presets())}.")
    return presets()[name]


def _table(body: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    table = body.get(key, {})
    if not isinstance(table, dict):
        raise InputError(f"{key} must be a JSON object.")
    return table
