"""One word on whether a live loop is sound."""

import numpy as np

from esc_core.engine.bounds import estimate_range
from esc_core.engine.checkpoint import Standing
from esc_core.engine.seeker import Seeker
from esc_core.engine.watch import Watch

# θ̂ is at a bound when it is nearer to it than this share of the dither's amplitude.
_AT_BOUND = 0.25


def health_of(seeker: Seeker, watch: Watch, standing: Standing) -> str:
    if watch.is_frozen:
        return "frozen"
    watched = watch.response.age
    if seeker.steering.is_answered is None:
        answers = bool(watch.response.answering().all())
    else:
        answers = standing.answered_at > 0 and watched - standing.answered_at < watch.patience
    if watch.is_unread or (not answers and watched >= watch.patience):
        return "no_response"
    if standing.reason:
        return "frozen"
    if not answers:
        return "starting"
    theta_hat, (low, high) = seeker.steering.theta_hat[:, None], estimate_range(seeker.phase.setup)
    room = np.minimum(theta_hat - low, high - theta_hat) / seeker.phase.a
    return "at_bound" if room.min() < _AT_BOUND else "ok"
