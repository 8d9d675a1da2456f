"""Builds and checks the delay estimator for a scenario. Any law may have one."""

import numpy as np

from esc_core.arrays import Array
from esc_core.dithers import DITHERS
from esc_core.estimation.delay_estimator import DelayEstimator
from esc_core.estimation.fit_schedule import FitSchedule
from esc_core.estimation.quadratic import coefficient_count
from esc_core.estimation.sample_buffer import SampleBuffer
from esc_core.laws.running import ActiveSettings
from esc_core.schema.sections import Setup
from esc_core.schema.values import refuse, show

# A quadratic in more inputs, or a search over more samples, would take minutes and gigabytes.
MOST_FITTED_INPUTS, LONGEST_SEARCH = 16, 100_000
_LONGEST_HOLD = 512
# A fit to 4096 readings of few inputs takes as long as this many samples of the paper's loop.
_SAMPLES_A_FIT = 8000


def dither_hold(setup: Setup) -> int:
    """The dither's correlation time, in samples."""
    samples = DITHERS[setup.dither.kind].correlation_time(setup) / setup.run.dt
    return max(round(min(samples, _LONGEST_HOLD)), 1)


def searched_delay(setup: Setup) -> int | None:
    limit = setup.controller.max_delay
    return None if limit is None else setup.run.in_samples(limit)


def new_estimator(setup: Setup, theta0: Array, reach: int) -> DelayEstimator:
    schedule = FitSchedule(setup.n, dither_hold(setup), setup.run.dt)
    buffer = SampleBuffer(theta0, np.array(setup.dither.a), reach, schedule.capacity)
    return DelayEstimator(buffer, schedule, searched_delay(setup))


def configure_estimator(estimator: DelayEstimator, active: ActiveSettings) -> None:
    """Give it the settings in force."""
    estimator.buffer.units = active.a[:, 0]
    used = DITHERS[active.setup.dither.kind].used(active.setup, 0, 0, active.assumed_delays)
    estimator.buffer.used_share = used[1] if used else 1.0
    estimator.assume(active.stated_delays)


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
        rule = f"it may span {LONGEST_SEARCH:,} samples, so keep it to {longest} or raise run.dt"
        raise refuse(path, limit, rule)


def fitting_cost(setup: Setup) -> float:
    """The work that the fits add to a sample, where a sample of the paper's loop counts 1."""
    schedule = FitSchedule(setup.n, dither_hold(setup), setup.run.dt)
    one_fit = _SAMPLES_A_FIT * (schedule.capacity / 4096) ** 0.5 * (1 + coefficient_count(setup.n) / 12)
    return one_fit / schedule.idle_interval
