"""What a control law is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.laws.running import RunningLaw, State
from esc_core.numerics.symmetric import Curvature
from esc_core.schema.drawing import Drawing, Pen
from esc_core.schema.measurements import Measurements
from esc_core.schema.part import Part
from esc_core.schema.sections import Setup


class Approach(NamedTuple):
    """The way from the start to the optimum. The theory may know it, though the controller may not."""

    #: θ̂(0) − θ*.
    error: Array
    delays: Array
    H_at_start: Array
    #: From errors (n, T) and a direction, the standard deviation of Ĥ along it, averaged at the rate ω_r.
    curvature_noise: Callable[[Array, Array], Array]


class Theory(ABC):
    """For a law that is linear in G = M·e and Ĥ = N·e: near the optimum, U = −K·coupling·(θ̂ − θ*)."""

    #: The paper's proof, with its c* and its functional V, is about this law.
    proven: ClassVar[bool] = False

    @abstractmethod
    def coupling(self, setup: Setup, curvature: Callable[[], Array | None]) -> Array | None:
        """`curvature` gives H at the optimum in the sign that makes it positive, or None if there is none."""

    @abstractmethod
    def error_left(self, setup: Setup, error: Array, H: Array, span: float) -> Array:
        """What the average loop, without its filters, leaves of `error` after `span`."""

    def uses_hessian(self, setup: Setup) -> bool:
        return True

    def learning_rate(self, setup: Setup) -> float:
        """How fast the law's own estimates move, if it keeps any."""
        return 0.0

    def warnings(self, setup: Setup, approach: Callable[[], Approach]) -> Iterator[str]:
        yield from ()


class Scales(NamedTuple):
    """What the tuner knows of a scenario."""

    #: The range of useful rates for θ̂, and the dither's own rate.
    slowest: float
    quickest: float
    dither_rate: float
    #: The size of each H_ii, and that of H's weakest eigenvalue in the units of each input.
    curvatures: Array
    weakest: Array


class Law(Part, ABC):
    """Only `name`, `label` and the abstract methods must be given."""

    #: None if it has none. The page then says so, and shows no average model and no limits.
    theory: ClassVar[Theory | None] = None
    #: Its traces have a curvature P, whose inverse is recorded as Γ.
    keeps_gamma: ClassVar[bool] = False
    #: Its running form has a delay `estimator`. For any other law the engine keeps one.
    estimates_delays: ClassVar[bool] = False
    #: At every sample, y − e, G and H_smooth are its model of the map at θ̂. The page draws that model.
    fits_map: ClassVar[bool] = False
    #: The independent dither values that it needs, with one input, for its error to fall by a factor e.
    dither_values: ClassVar[float] = 120

    @abstractmethod
    def first_state(self, setup: Setup, theta0: Array, reach: int) -> State:
        """`reach` is the longest delay, in samples, that it will ever assume."""

    @abstractmethod
    def running(self, setup: Setup, state: State, sample: int) -> RunningLaw:
        """The running law, which goes on from `state` at `sample`."""

    @abstractmethod
    def drawing(self, setup: Setup, pen: Pen) -> Drawing:
        """Its part of the block diagram: all that lies between "map" and "integrator"."""

    def with_measurements(self, measurements: Measurements) -> "Law":
        """This law, made to keep the limits and to use the disturbances. Its running form must `observe`."""
        field = "limits" if measurements.limits else "disturbances"
        raise InputError(
            f"{field} cannot be used with the {self.label} law, which sees only y; leave them out, or use "
            "Controller.start, whose least-squares law takes them.",
            field,
        )

    def check(self, setup: Setup) -> None:
        """Raise InputError for settings that it cannot run with."""
        return

    def gamma(self, setup: Setup, P: Array) -> Array:
        """Γ as (T, n, n) from the packed P."""
        controller = setup.controller
        return Curvature(controller.curvature_sign, controller.curvature_floor).inverse(P, setup.n)

    def cost(self, setup: Setup) -> float:
        """The work that it adds to a sample, where a sample of the paper's loop counts 1."""
        return 0.0

    def tuning_ranges(self, scales: Scales) -> dict[str, tuple[float, float]]:
        """What the tuner may vary, by any names, and between which values. The first sets the speed."""
        return {}

    def usual(self, scales: Scales, rate: float) -> dict[str, float]:
        """A choice for `tuned` that usually works, with the error decaying at `rate`."""
        ranges = enumerate(self.tuning_ranges(scales).items())
        return {name: (low * high) ** 0.5 if place else rate for place, (name, (low, high)) in ranges}

    def slowest_share(self, weakest: float) -> float:
        """Of that rate, what is left where H is weakest. `weakest` is that eigenvalue when each H_ii is 1."""
        return 1.0

    def tuned(self, setup: Setup, scales: Scales, at: Mapping[str, float]) -> dict[str, Any]:
        """The settings, by path, for one choice within those ranges."""
        return {}
