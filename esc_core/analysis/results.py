"""A run's summary. It is a plain dictionary, ready for JSON; these types say what is in it."""

from collections.abc import Mapping
from typing import Literal, Protocol, TypedDict

from esc_core.arrays import Array
from esc_core.scenario.model import Scenario

Outcome = Literal["converged", "not_converged", "diverged"]
MetricName = Literal["settling_time", "overshoot", "final_error", "ripple", "loss", "hessian_error", "peak_U"]


class Reference(TypedDict):
    """Knots of the optimum, to be joined by lines. A jump is two knots at one time."""

    time: list[float]
    theta: list[list[float]]
    y: list[float]
    H: list[list[list[float]]]
    estimated: bool


class Metrics(TypedDict):
    """A figure that cannot be had is None."""

    settling_time: float | None
    overshoot: float | None
    final_error: float | None
    ripple: float | None
    loss: float | None
    hessian_error: float | None
    peak_U: float | None


class Summary(Metrics):
    outcome: Outcome
    reason: str
    #: False where there is no optimum to judge by. The outcome is then "not_converged".
    judged: bool
    #: The map has an optimum of the other kind within the bounds, and none of the kind that is sought.
    goal_in_doubt: bool
    theta_final: list[float]
    #: The late mean of the error as a share of the tolerance, on the input that uses most.
    tolerance_used: float | None
    ended_at: float
    floor_share: float
    floor_acted: list[float] | None
    delays: list[float]
    assumed_delays: list[float | None]
    reference: Reference | None


class WindowSummary(TypedDict):
    """Of a stream that recorded only a window, whose rows are too few to judge convergence by."""

    outcome: Literal["diverged"] | None
    reason: str
    ended_at: float


class Recorded(Protocol):
    """What charts and exports need of an esc_core.Run, which imports them."""

    @property
    def scenario(self) -> Scenario: ...
    @property
    def signals(self) -> Mapping[str, Array]: ...
    @property
    def summary(self) -> Summary: ...
