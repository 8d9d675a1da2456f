"""One word on whether a live loop is sound."""

import numpy as np

from esc_core.engine.bounds import estimate_range
from esc_core.engine.checkpoint import OperatorState
from esc_core.engine.controller_core import ControllerCore
from esc_core.engine.watch import HealthMonitor

# θ̂ is at a bound when it is nearer to it than this share of the dither's amplitude.
_AT_BOUND = 0.25


def health_of(core: ControllerCore, monitor: HealthMonitor, operator: OperatorState) -> str:
    if monitor.is_frozen:
        return "frozen"
    watched = monitor.regression.age
    if core.law.sees_response is None:
        answers = bool(monitor.regression.inputs_with_effect().all())
    else:
        answers = operator.responded_at > 0 and watched - operator.responded_at < monitor.patience
    if monitor.is_unread or (not answers and watched >= monitor.patience):
        return "no_response"
    if operator.reason:
        return "frozen"
    if not answers:
        return "starting"
    theta_hat, (low, high) = core.law.theta_hat[:, None], estimate_range(core.active.setup)
    room = np.minimum(theta_hat - low, high - theta_hat) / core.active.a
    return "at_bound" if room.min() < _AT_BOUND else "ok"
