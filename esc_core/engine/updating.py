"""Changes the settings of a controller that is running."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from esc_core.errors import InputError
from esc_core.laws.running import State
from esc_core.scenario.build import dotted, edited
from esc_core.scenario.model import Scenario
from esc_core.scenario.parameters import PARAMETERS, split_path
from esc_core.schema.values import read_vector, refuse

_BOUNDS = ("controller.theta_min", "controller.theta_max", "controller.rate_limit")


def updated(scenario: Scenario, sample: int, changes: Mapping[str, Any]) -> Scenario:
    """The settings in force at `sample` with `changes` made, and the events that are still to come."""
    if not isinstance(changes, Mapping):
        raise refuse("changes", changes, 'it must map paths to values, as in {"dither.a": 0.1}')
    changes, run = dotted(changes), scenario.run
    for path in (split_path(path)[0].path for path in changes):
        if not (PARAMETERS[path].live or path in _BOUNDS):
            allowed = [key for key, row in PARAMETERS.items() if row.live and not key.startswith("plant.")]
            listed = ", ".join([*allowed, *_BOUNDS])
            raise InputError(f"{path} cannot change while the controller runs; update takes {listed}.", path)
    passed = [event.time for event in scenario.events if run.first_sample_from(event.time) <= sample]
    now = scenario.at(max(passed, default=-1.0))
    coming = [{"time": event.time, "set": dict(event.stated)} for event in scenario.events[len(passed) :]]
    after = edited({path: now.get(path) for path in PARAMETERS}, changes)
    # θ̂(0) no longer matters, so it is moved inside the new bounds, which would otherwise be refused.
    start = np.array(now.controller.theta0)
    for path, keep_inside in zip(_BOUNDS, (np.maximum, np.minimum), strict=False):
        if after[path] is not None:
            start = keep_inside(start, read_vector(PARAMETERS[path], after[path], now.n))
    return now.replace({**changes, "controller.theta0": start, "events": coming})


def reshaped(state: State, like: State) -> State:
    """With each history as long as in `like`: cut at its old end, or padded there with its oldest value."""
    fitted = {}
    for name, values in state.items():
        extra = like[name].shape[-1] - values.shape[-1]
        if extra > 0:
            oldest = values[..., :1] if values.size else like[name][..., :1]
            values = np.concatenate([oldest.repeat(extra, axis=-1), values], axis=-1)
        fitted[name] = values[..., max(-extra, 0) :]
    return fitted
