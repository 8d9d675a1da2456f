"""Seeks the optimum by fitting a quadratic to the latest readings and stepping on it."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.finder import Finder
from esc_core.estimation.quadratic import Quadratic
from esc_core.estimation.saving import Stateful, gathered, restore_all
from esc_core.laws.least_squares.course import Course
from esc_core.laws.least_squares.estimate import Estimate
from esc_core.laws.least_squares.probing import Probing, needed_share
from esc_core.laws.least_squares.responding import responding
from esc_core.laws.least_squares.step import best_step

# In standard deviations: the evidence that a fit shows any effect, and that θ̂ is not yet at the optimum.
_SHOWS, _CONVINCES = 3.0, 3.5


@dataclass(frozen=True)
class Task:
    """What the operator asks for. `low` and `high` bound θ̂, and `rate` is its longest step in one sample."""

    a: Array
    #: 1 to seek a maximum, and −1 for a minimum.
    sign: float
    low: Array
    high: Array
    rate: Array
    fade: float


@dataclass
class _Clock:
    due: int
    #: Readings that answer commands from before this sample are not fitted.
    since: int = 0
    #: When θ̂ last went somewhere new, and when a fit was last sure that it should.
    moved: int = 0
    convinced: int = -1
    #: When the last fit was made, and how many samples back it reached.
    fitted: int = 0
    span: int = 0


class Climber:
    """Until a fit is due nothing depends on y, so up to `samples_until_due` samples may be taken at once.

    It takes the finder over, and keeps that one's state with its own. Call `retask` first.
    """

    def __init__(self, theta0: Array, finder: Finder) -> None:
        n = len(theta0)
        self.finder, self._pace, self._record = finder, finder.pace, finder.record
        self._probing = Probing(n)
        self._course = Course(theta0, theta0, 0, 0.0)
        self._clock = _Clock(due=1)
        #: The inputs that have shown an effect.
        self.responds = np.zeros(n, dtype=bool)
        #: Whether the latest fit still shows the effect of every input.
        self.is_answered = False
        self.estimate = Estimate.blank(theta0)
        self._resting_place = theta0
        self._colour = 0.0

    @property
    def samples_until_due(self) -> int:
        return min(max(self._clock.due - self._record.sample, 1), self._record.capacity)

    @property
    def position(self) -> Array:
        """θ̂ for the next sample."""
        return self._course.at(self._record.sample)

    @property
    def target(self) -> Array:
        return self._course.target

    def path(self, count: int) -> Array:
        """θ̂ for the next samples, as far as the next fit."""
        return self._course.path(self._record.sample, count)

    def dither(self, r: Array) -> Array:
        """What to add to θ̂ in the next samples, whose unit dither is `r`."""
        return self._task.a[:, None] * self._probing.shaped(r, self._record.sample)

    def add(self, r: Array, theta: Array, y: Array) -> bool:
        """Move past samples in which `theta` was sent and `y` was read. True if a fit was due."""
        self._probing.commit(r, self._record.sample)
        self._record.add(theta, y)
        return self._record.sample >= self._clock.due and self._review()

    def add_one(self, r: Array, column: int, theta: Array, y: float) -> bool:
        """The same for one sample, whose unit dither is that `column` of `r`."""
        record = self._record
        self._probing.commit(r[:, column, None], record.sample)
        record.add_one(theta, y)
        return record.sample >= self._clock.due and self._review()

    @np.errstate(all="ignore")
    def _review(self) -> bool:
        now, clock, finder = self._record.sample, self._clock, self.finder
        finder.review()
        self._probing.hold_for(finder.alignment, self._pace, self.responds, now)
        finder.hold = max(self._pace.hold, self._probing.longest_hold)
        if now - clock.fitted >= self._pace.rest(now - max(clock.moved, finder.disturbed)):
            clock.fitted = now
            if fit := self._fitted():
                self._act(fit)
        clock.due = now + self._pace.period(now, now - max(clock.moved, finder.disturbed))
        return True

    def skip(self, r: Array, theta: Array) -> None:
        """Move past one sample without a reading. θ̂ stands still, and a fit that is due waits."""
        if r.size:
            self._probing.commit(r, self._record.sample)
        self._record.add(theta, np.full(1, np.nan))
        now, course = self._record.sample, self._course
        self._course = Course.towards(course.target, course.at(now - 1), now, self._task.rate)

    def retask(self, task: Task) -> None:
        """Go on with other settings. The readings so far still count."""
        self._task, course = task, self._course
        points = np.array([course.origin, course.target])
        is_within = (np.clip(points, task.low, task.high) == points).all()
        if (
            not is_within
            or Course.towards(course.target, course.origin, 0, task.rate).duration != course.duration
        ):
            self._head_for(course.target)
        self._probing.share = max(self._probing.share, task.fade)

    def restart_at(self, target: Array) -> None:
        """Go to `target`, and seek from there as if from the start. The delays and lags are kept."""
        self._head_for(target)
        self._clock.since = self._clock.moved = self._record.sample + int(self._course.duration)
        self._clock.convinced, self._probing.share = -1, 1.0

    def state(self) -> dict[str, Array]:
        course = self._course
        return gathered(self._parts()) | {
            "points": np.array([course.origin, course.target, self._resting_place]),
            "timing": np.array([course.departure, course.duration, self._colour, *astuple(self._clock)]),
            "responds": np.append(self.responds, self.is_answered).astype(float),
            **self.estimate._asdict(),
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        restore_all(self._parts(), state)
        origin, target, self._resting_place = state["points"]
        departure, duration, self._colour, *clock = state["timing"].tolist()
        self._course, self._clock = Course(origin, target, int(departure), duration), _Clock(*map(int, clock))
        self.responds, self.is_answered = state["responds"][:-1] > 0, bool(state["responds"][-1])
        self.estimate = Estimate(*(state[name] for name in Estimate._fields))

    def _parts(self) -> dict[str, Stateful]:
        return {"finder": self.finder, "probing": self._probing}

    def _head_for(self, target: Array) -> None:
        task, last = self._task, self._record.sample - 1
        target, origin = (
            np.minimum(np.maximum(point, task.low), task.high) for point in (target, self._course.at(last))
        )
        self._course = Course.towards(target, origin, last, task.rate)

    def _fitted(self) -> Quadratic | None:
        alignment, clock, record = self.finder.alignment, self._clock, self._record
        shortest = self._pace.shortest(alignment.known_count, self.finder.hold)
        count = min(record.answered(alignment, clock.since), max(8 * clock.span, 32 * shortest))
        fewest = record.readings_in(shortest, alignment)
        windows = record.windows(alignment, count, fewest, self._colour) if alignment.known_count else None
        if windows is None:
            clock.span = record.capacity
            return None
        fit = windows.best()
        self._colour, clock.span = fit.colour, fit.span
        return fit

    def _act(self, fit: Quadratic) -> None:
        task, clock, now, known = self._task, self._clock, self._record.sample, self.finder.alignment.known
        here = self._course.at(now - 1)
        z = (here / task.a)[known] - fit.origin
        self.estimate = Estimate.of(fit, here, task.a, known)
        effects = fit.effects()
        self.responds = responding(self.finder, fit, effects, self.responds)
        self.is_answered = bool(self.responds.all() and effects.min() > _SHOWS)
        shows = bool(effects.max() > _SHOWS)
        if shows:
            room = (np.where(self.responds, (end - here) / task.a, 0)[known] for end in (task.low, task.high))
            step, sureness = best_step(fit, task.sign, z, *room)
            if sureness > _CONVINCES:
                clock.convinced = now
            target = here.copy()
            # While the readings that called for a move are still in the fit, any better estimate is taken.
            if clock.convinced >= now - fit.span:
                target[known] += task.a[known] * step
            self._head_for(target)
        if (np.abs(self._course.target - self._resting_place) > task.a / 2).any():
            self._resting_place, clock.moved = self._course.target, now
        may_fade = task.fade < 1 and shows and not fit.drifts and known.all()
        self._probing.share = self._faded(fit, z) if may_fade else 1.0

    def _faded(self, fit: Quadratic, z: Array) -> float:
        task, finder, target = self._task, self.finder, self._course.target
        # θ̂ has settled once it has stayed put for long enough to have been proved wrong.
        trial = finder.alignment.longest_delay + 8 * self._pace.shortest(len(z), finder.hold)
        rest = max(self._record.sample - max(self._clock.moved, finder.disturbed), trial)
        inside = np.minimum(target - task.low, task.high - target) > 1e-6 * task.a
        return max(task.fade, (trial / rest) ** 2, needed_share(fit, z, inside & self.responds))
