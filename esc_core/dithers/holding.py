"""For dithers that hold each value: which readings are used, and the demodulators' gain on a slow plant."""

from collections.abc import Callable, Sequence

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.dithers.base import Route, Shares
from esc_core.numerics.linear import respond_from_rest
from esc_core.schema.parameter import Parameter, Slider
from esc_core.schema.part import Changes
from esc_core.schema.sections import Setup
from esc_core.schema.values import refuse, show

SETTLE = Parameter(
    "dither.settle", "T_s", "Settling wait",
    "Readings this soon after each held value arrives are not used; 0 is off.", "number", 0.0, "s",
    "not_negative", slider=Slider(0, 2), live=True, off_by_default=True,
)  # fmt: skip
# The theory follows each hold in at most this many steps, and the dither's memory for this many holds.
_STEPS_A_HOLD, _HOLDS_REMEMBERED = 100, 60
# A step response is followed until it stays this near its end, as a share of its largest distance from it.
_SETTLED = 0.01


def hold_samples(setup: Setup) -> int:
    return min(max(1, setup.run.in_samples(setup.dither.hold)), 2**62)


def settle_samples(setup: Setup) -> int:
    return setup.run.in_samples(setup.dither.own("settle"))


def check_settle(setup: Setup, delays: Sequence[int]) -> None:
    settle, hold = setup.dither.own("settle"), setup.dither.hold
    if not settle:
        return
    if not hold:
        raise refuse(SETTLE.path, settle, "it needs a held dither, so set dither.hold to something longer")
    if settle_samples(setup) >= hold_samples(setup):
        rule = f"it must be at least a sample shorter than dither.hold, {show(hold)}, or no reading is left"
        raise refuse(SETTLE.path, settle, rule)
    if settle_samples(setup) >= max(_gaps(setup, delays)):
        longest = show(max(_gaps(setup, delays)) * setup.run.dt)
        raise refuse(
            SETTLE.path,
            settle,
            f"with these delays some input changes at least every {longest}, so no reading is left; keep it "
            "under that, or choose a dither.hold that divides the differences between the delays",
        )


def settled_readings(
    setup: Setup, start: int, count: int, delays: Sequence[int]
) -> tuple[Mask, float] | None:
    """A reading counts once every input's latest value has had `dither.settle` to act."""
    hold, settle = hold_samples(setup), settle_samples(setup)
    if not settle:
        return None
    arrivals = np.array([(start - delay) % hold for delay in delays])
    used: Mask = np.all((arrivals[:, None] + np.arange(count)) % hold >= settle, axis=0)
    return used, sum(max(gap - settle, 0) for gap in _gaps(setup, delays)) / hold


def _gaps(setup: Setup, delays: Sequence[int]) -> list[int]:
    """The samples from each arrival of a new value to the next, of any input."""
    hold = hold_samples(setup)
    arrivals = sorted(delay % hold for delay in delays)
    return [later - first for first, later in zip(arrivals, [*arrivals[1:], arrivals[0] + hold], strict=True)]


def shares(setup: Setup, route: Route, correlation: Callable[[Array, int], Array]) -> Shares:
    """`correlation` gives that of r, or of r², with itself a whole number of holds later."""
    if route.is_direct:
        return Shares(np.ones(setup.n), np.ones((setup.n, setup.n)))
    hold, dt = hold_samples(setup), setup.run.dt
    steps = min(hold, _STEPS_A_HOLD)
    step = dt * hold / steps
    positions = np.arange(settle_samples(setup) * steps // hold, steps)
    apart = np.arange(-_HOLDS_REMEMBERED, _HOLDS_REMEMBERED + 1)
    found = np.empty((2, setup.n))
    for i, (before, shift) in enumerate(zip(route.before, route.shift, strict=True)):
        at_map = respond_from_rest(before, np.ones(2 * _HOLDS_REMEMBERED * steps), step)
        late, part = divmod(shift / step + 1e-9, 1)
        centre = np.clip(late // steps, -1e15, 1e15)
        for power in (1, 2):
            response = np.concatenate([[0.0], respond_from_rest(route.after, at_map**power, step)])
            # Each held value is a step up at its start and a step down at its end.
            since = (positions + 1 - late + steps * (centre + apart)[:, None]).clip(-1, len(response) + steps)
            ends = [np.interp(since - part - back, np.arange(len(response)), response) for back in (0, steps)]
            pulses = (ends[0] - ends[1]).mean(axis=1)
            matters = np.abs(pulses) > 1e-9 * np.abs(pulses).max()
            found[power - 1, i] = pulses[matters] @ correlation(np.abs(centre + apart[matters]), power)
    hessian = np.outer(found[0], found[0])
    np.fill_diagonal(hessian, found[1])
    return Shares(found[0], hessian)


def settling_time(route: Route, dt: float) -> float:
    """How long the slowest input's step response takes to settle."""
    times = dt * 2.0 ** np.arange(0, 24, 2)
    wait = 0.0
    for before in route.before:
        for step in times.tolist():
            response = respond_from_rest(before + route.after, np.ones(400), step)
            gap = np.abs(response - response[-1])
            settling = np.flatnonzero(gap > _SETTLED * gap.max()).max(initial=-1) + 1
            if settling < 150:
                wait = max(wait, float(f"{settling * step:.2g}"))
                break
    return wait


def paced(dt: float, wait: float, together: bool) -> Changes:
    """Readings can be waited for only if all inputs change together. Otherwise a longer hold must do."""
    if wait <= dt:
        return {"dither.hold": 0, SETTLE.path: 0}
    waited = round(wait / dt)
    hold, settle = (waited + 1 + waited // 3, waited) if together else (2 * waited, 0)
    return {"dither.hold": float(f"{hold * dt:.10g}"), SETTLE.path: float(f"{settle * dt:.10g}")}


def matched(setup: Setup, route: Route) -> tuple[Changes, str] | None:
    """A wait as long as the plant takes to settle after a step, and a hold to suit it."""
    wait = settling_time(route, setup.run.dt)
    if wait <= max(setup.dither.own("settle"), setup.run.dt):
        return None
    hold = max(float(f"{1.25 * wait + setup.run.dt:.2g}"), setup.dither.hold)
    advice = f"Hold the dither for about {hold:g}, with a settling wait of {wait:g}."
    return {"dither.hold": hold, SETTLE.path: wait}, advice
