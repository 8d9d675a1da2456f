"""Which inputs have proved to have an effect. No input moves until it has."""

import numpy as np

from esc_core.arrays import Array, Mask, all_of
from esc_core.estimation.finder import Finder
from esc_core.estimation.quadratic import Quadratic
from esc_core.estimation.trial import Trial

# In standard deviations.
_RESPONDS = 4.5
_MANY_HOLDS = 32


def responding(finder: Finder, fit: Quadratic, effects: Array, before: Mask) -> Mask:
    """Those that did `before`, and those that do in this fit, whose `effects` these are."""
    if all_of(before):
        return before
    alignment = finder.alignment
    fresh = ~before & alignment.known
    fresh[alignment.known] &= effects > _RESPONDS
    # Only the plant can follow a quick random dither, but a slow one may match a disturbance by chance.
    is_quick = finder.hold == 1 and not alignment.has_lag
    is_undisturbed = before.any() and not fit.colour and fit.span >= _MANY_HOLDS * finder.hold
    if fresh.any() and not (is_quick or is_undisturbed):
        trials = (Trial(finder.record, fit.span // part, fit.colour) for part in (1, 3))
        fresh &= np.any([trial.shown(alignment, finder.hold, _RESPONDS) for trial in trials], axis=0)
    return before | fresh
