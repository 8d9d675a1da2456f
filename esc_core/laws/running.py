"""The interface between the engine and a running law, which computes a block of samples at a time.

The simulator's blocks have thousands of samples, and those of `Controller` one. A law sees y and the
controller's own signals, and nothing of the plant.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from esc_core.arrays import Array, Mask, all_of
from esc_core.estimation.delay_estimator import DelayEstimator
from esc_core.numerics.filters import Lowpass
from esc_core.numerics.history import LONGEST_BLOCK
from esc_core.numerics.integrator import MotionBounds
from esc_core.schema.sections import Setup

#: All that a law carries from one sample to the next, by name. The shapes never change, and only an array
#: that starts with a NaN in it may ever hold one.
State = dict[str, Array]
# Two passes agree when θ̂ differs by less than this share of the dither's amplitude.
_AGREEMENT = 1e-10
#: Γ escapes to infinity, or θ̂ runs away.
Divergence = Literal["escape", "runaway"]


@dataclass(frozen=True, slots=True)
class ActiveSettings:
    """What stays constant from some sample until the sample `until`. Values for each input are columns."""

    until: float
    setup: Setup
    a: Array
    #: The samples from sending each input to measuring its effect, as the controller assumes them.
    assumed_delays: tuple[int, ...]
    #: The amplitudes that were in force one assumed delay ago.
    a_delayed: Array
    #: The longest delay has not passed yet, so there is nothing to demodulate.
    waiting: bool
    #: The range and the fastest rate of θ̂, if it has any.
    bounds: MotionBounds | None
    #: The delays that it was told, which are those assumed unless it searches for them.
    stated_delays: tuple[int, ...] | None


class DelayedDither(NamedTuple):
    """The unit dither over a block: as it is sent, and `recalled` from one assumed delay earlier."""

    sent: Array
    recalled: Array
    #: The readings that count, if not all do, and their share of all in the long run.
    used: Mask | None = None
    used_share: float = 1.0


class PreparedBlock(NamedTuple):
    """The part of a block that does not depend on y. Every array has a column for each sample."""

    #: What is added to θ̂.
    dither: Array
    #: Whatever else the law can compute in advance, such as its demodulators.
    ahead: tuple[Array, ...]


@dataclass(slots=True)
class LawTrace:
    """A block's signals, with a column for each sample. Matrices are packed."""

    #: With one more column, for the end.
    theta_hat: Array
    U: Array
    e: Array
    G: Array
    H_hat: Array
    z: Array
    I: Array
    #: For the law's own use, such as the paths of its state.
    paths: State = field(default_factory=dict)
    #: The curvature that Γ inverts, if the law has one, and any filter by which it averages H_hat.
    P: Array | None = None
    P_filter: Lowpass | None = None
    #: The law's own smooth Hessian. Without one, the recorder averages H_hat.
    H_smooth: Array | None = None
    #: Where the curvature floor acted, if there is one.
    floored: Mask | None = None
    #: The first sample at which Γ, or the demand, is no longer finite. Nothing from there on is valid.
    escape: int | None = None
    #: The law's `latency` for this one response, where that is better than it can promise for all.
    latency: int = 0


class RunningLaw(ABC):
    """Each block goes `prepare`, then `respond` as often as needed, then `commit`."""

    #: The estimate before the next sample.
    theta_hat: Array
    estimator: DelayEstimator | None = None
    #: Whether every input's dither has a significant effect on y, if the law tests that itself.
    sees_response: bool | None = None
    #: Whether it cannot yet tell which way is better, although y may well respond.
    is_learning: bool = False
    #: The samples that y takes to settle after the delay, if the law estimates that.
    settling_time: float = 0.0
    #: Whether it has changed from its quadratic to a process model. None for a law without that choice.
    uses_process_model: bool | None = None
    #: Whether a limit holds θ̂ back or is broken, and whether no θ̂ within the bounds is expected to keep it.
    limit_status: Literal["at_limit", "over_limit"] | None = None
    limit_is_unreachable: bool = False

    @abstractmethod
    def enter(self, active: ActiveSettings) -> None:
        """Other settings are in force from the next sample on. It is also called first of all."""

    @abstractmethod
    def prepare(self, dither: DelayedDither) -> PreparedBlock: ...

    @abstractmethod
    def respond(self, prepared: PreparedBlock, guess: Array, y: Array) -> LawTrace:
        """The response to `y`, if θ̂ follows `guess`. The state does not change. A spike is NaN."""

    @abstractmethod
    def commit(self, trace: LawTrace, theta: Array, y: Array) -> None:
        """Move past the first samples of the trace: those in which `theta` was sent and `y` was read."""

    @abstractmethod
    def skip(self, theta: Array) -> None:
        """Move past one sample, in which the column `theta` was sent and nothing was read."""

    @abstractmethod
    def state(self) -> State: ...

    @abstractmethod
    def move_to(self, theta_hat: Array) -> None:
        """Put θ̂ there for the next sample. It is within the bounds and the rate limit."""

    @np.errstate(all="ignore")
    def step(
        self, prepared: PreparedBlock, column: int, theta: Array, y: float, runaway: list[float]
    ) -> Divergence | None:
        """Respond to one column of a prepared block and commit it, unless the loop diverges.

        `runaway` is the largest |θ̂|. A law may do the same more quickly, and leave the rare cases to this.
        """
        sample, reading = slice(column, column + 1), np.array((y,))
        one = PreparedBlock(prepared.dither[:, sample], tuple(part[:, sample] for part in prepared.ahead))
        trace = self.respond(one, self.theta_hat[:, None], reading)
        if trace.escape is not None:
            return "runaway" if trace.P is None else "escape"
        if not all_of(np.abs(trace.theta_hat[:, 1]) <= runaway):
            return "runaway"
        self.commit(trace, theta[:, None], reading)
        return None

    def observe(self, measured: Array) -> None:
        """Take the limited measurements and then the disturbances, before each `step` or `skip`."""
        return

    def keeps_limits(self, theta: Array) -> Mask:
        """Whether each column of `theta` is expected to keep the limits."""
        return np.ones(theta.shape[1], dtype=bool)

    def curvature(self) -> Array | None:
        """The packed P = Γ⁻¹, if that is a state of its own."""
        return None

    def forget_level(self) -> None:
        """Restart the washout: so many readings were skipped that the level of y may have changed."""
        return

    def estimates(self) -> tuple[Array, Array] | None:
        """Its own smooth G and packed Ĥ, if it has them."""
        return None

    def respond_again(self, prepared: PreparedBlock, guess: Array, y: Array, last: LawTrace) -> LawTrace:
        """`respond` along another guess, where that has left y as it was."""
        return self.respond(prepared, guess, y)

    def horizon(self) -> int:
        """The most samples that can be prepared now."""
        return LONGEST_BLOCK

    def planned_path(self, count: int) -> Array | None:
        """θ̂ for the next samples, if that is known before their readings are."""
        return None

    def latency(self) -> int:
        """The fewest samples after which a wrong `guess` can show in the response, other than through y."""
        return 0

    def sensitivity(self) -> Array:
        """A column of how strongly an error in `guess` shows in U."""
        return np.zeros((1, 1))

    def tolerance(self, a: Array) -> Array:
        """A column of the largest errors in `guess` that count as none, for dither amplitudes `a`."""
        return _AGREEMENT * a / (1 + self.sensitivity()) + 1e-14 * np.abs(self.theta_hat[:, None])
