"""A scenario's search for its delays, which any law may have."""

import numpy as np

from esc_core.arrays import Array
from esc_core.dithers import DITHERS
from esc_core.estimation.finder import Finder
from esc_core.estimation.pace import Pace
from esc_core.estimation.quadratic import coefficients
from esc_core.estimation.record import Record
from esc_core.laws.steering import Phase
from esc_core.schema.sections import Setup
from esc_core.schema.values import refuse, show

# A quadratic in more inputs, or a search over more samples, would take minutes and gigabytes.
MOST_FITTED_INPUTS, LONGEST_SEARCH = 16, 100_000
_LONGEST_HOLD = 512
# A fit to 4096 readings of few inputs takes as long as this many samples of the paper's loop.
_SAMPLES_A_FIT = 8000


def dither_hold(setup: Setup) -> int:
    """The samples that the dither takes to reach an unrelated value."""
    samples = DITHERS[setup.dither.kind].correlation_time(setup) / setup.run.dt
    return max(round(min(samples, _LONGEST_HOLD)), 1)


def searched_delay(setup: Setup) -> int | None:
    limit = setup.controller.max_delay
    return None if limit is None else setup.run.in_samples(limit)


def new_finder(setup: Setup, theta0: Array, reach: int) -> Finder:
    pace = Pace(setup.n, dither_hold(setup), setup.run.dt)
    record = Record(theta0, np.array(setup.dither.a), reach, pace.capacity)
    return Finder(record, pace, searched_delay(setup))


def inform(finder: Finder, phase: Phase) -> None:
    """Give it the settings in force."""
    finder.record.units = phase.a[:, 0]
    used = DITHERS[phase.setup.dither.kind].used(phase.setup, 0, 0, phase.assumed_delays)
    finder.record.used_share = used[1] if used else 1.0
    finder.assume(phase.stated_delays)


def check_fitting(setup: Setup, path: str, value: object) -> None:
    """`path` is the setting that asks for the fits."""
    if setup.n > MOST_FITTED_INPUTS:
        raise refuse(path, value, f"it works with up to {MOST_FITTED_INPUTS} inputs, and there are {setup.n}")


def check_search(setup: Setup) -> None:
    limit, path = setup.controller.max_delay, "controller.max_delay"
    if limit is None:
        return
    check_fitting(setup, path, limit)
    if limit / setup.run.dt > LONGEST_SEARCH + 0.5:
        longest = show(LONGEST_SEARCH * setup.run.dt)
        raise refuse(
            path, limit, f"it may span {LONGEST_SEARCH:,} samples, so keep it to {longest} or raise run.dt"
        )


def fitting_cost(setup: Setup) -> float:
    """The work that the fits add to a sample, where a sample of the paper's loop counts 1."""
    pace = Pace(setup.n, dither_hold(setup), setup.run.dt)
    return _SAMPLES_A_FIT * (pace.capacity / 4096) ** 0.5 * (1 + coefficients(setup.n) / 12) / pace.patience
