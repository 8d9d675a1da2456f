"""Checks a request for a Dash callback before Dash reads it. Dash itself trusts the body's size and form."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from flask import request
from werkzeug.exceptions import BadRequest

from esc_core.errors import InputError
from esc_core.parsing.settings import check_depth
from esc_server.settings import Settings
from esc_server.web.requests import limited_body

_MISMATCH = "The request matches none of the page's callbacks. If the server was updated, reload the page."


def check_callback_request(settings: Settings, callbacks: Mapping[str, Mapping[str, Any]]) -> None:
    """Apply the limits of every other route. `callbacks` is the app's `callback_map`."""
    if request.method != "POST" or request.path != "/_dash-update-component":
        return
    if request.content_encoding:
        # Dash would unpack it, to any size.
        raise BadRequest("The request must not be compressed.")
    limited_body(settings)
    # Flask keeps the result for Dash.
    body = request.get_json()
    if not (isinstance(body, dict) and _matches(body, callbacks.get(str(body.get("output")), {}))):
        raise BadRequest(_MISMATCH)
    arguments = _flattened([*body.get("inputs", []), *body.get("state", [])])
    # Each value is measured apart from Dash's wrapping, which adds up to four levels.
    rest = {key: value for key, value in body.items() if key not in ("inputs", "state")}
    for part in [rest, *(field for argument in arguments for field in argument.values())]:
        if isinstance(part, dict | list):
            try:
                check_depth(part, "The request")  # type: ignore[arg-type]
            except InputError as error:
                raise BadRequest(str(error)) from None


def _matches(body: Mapping[str, Any], callback: Mapping[str, Any]) -> bool:
    """Whether the body names exactly the inputs, states and outputs that the callback declares."""
    if "callback" not in callback:
        return False
    changed, outputs, declared = body.get("changedPropIds", []), body.get("outputs"), callback["output"]
    if not isinstance(declared, list | tuple):
        outputs, declared = [outputs], [declared]
    return (
        isinstance(changed, list)
        and all(isinstance(name, str) for name in changed)
        and all(_names(body.get(key, []), callback[key]) for key in ("inputs", "state"))
        and (callback.get("no_output") or _names(outputs, [output.to_dict() for output in declared]))
    )


def _names(given: object, declared: Sequence[Mapping[str, str]]) -> bool:
    return isinstance(given, list) and len(given) == len(declared) and all(map(_fits, given, declared))


def _fits(given: object, declared: Mapping[str, str]) -> bool:
    """A pattern-matching id is declared as JSON, and stands for any number of components with its keys."""
    keys = json.loads(declared["id"]).keys() if declared["id"].startswith("{") else None

    def fits(item: object) -> bool:
        # An output that several callbacks share has "@" and a hash after its property.
        if not isinstance(item, dict) or str(item.get("property")).partition("@")[0] != declared["property"]:
            return False
        name = item.get("id")
        return name == declared["id"] if keys is None else isinstance(name, dict) and name.keys() == keys

    return all(map(fits, given)) if keys and isinstance(given, list) else fits(given)


def _flattened(items: Sequence[Any]) -> list[dict[str, Any]]:
    return [each for item in items for each in (item if isinstance(item, list) else [item])]
