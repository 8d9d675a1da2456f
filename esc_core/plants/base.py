"""What a plant is. Delays, lag, filters and noise are common to all, and the engine adds them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

from esc_core.arrays import Array
from esc_core.plants.equations import Equations
from esc_core.schema.parameter import Parameter
from esc_core.schema.part import Changes, Part
from esc_core.schema.sections import PlantSettings, PlantSetup
from esc_core.schema.values import Vector

#: θ as (n, T), and a function that gives the T times, to y. Most maps never ask for the times.
Map = Callable[[Array, Callable[[], Array]], Array]

#: For a plant whose optimum the user may know. Without it, the optimum is searched for.
KNOWN_OPTIMUM = Parameter(
    "plant.theta_star", "θ*", "Optimum", "The best input. The controller never sees it.", "per_input",
    live=True, optional=True, hint="estimated",
)  # fmt: skip


class KnownPeak(NamedTuple):
    """A map that is y + ½(θ − theta)ᵀH(θ − theta) everywhere."""

    theta: Array
    y: float
    H: Array


class Plant(Part, ABC):
    """Only `name`, `label`, `example` and `settled` must be given."""

    #: A run that works, which the page opens when the plant is chosen: a preset's name, or the settings.
    example: ClassVar[str | Mapping[str, Any]]
    #: How many inputs it has; None for any number. A plant with a fixed number is in units of its own.
    inputs: ClassVar[int | None] = None
    has_model: ClassVar[bool] = True
    #: A point from which a search finds its one maximum. Otherwise that is an estimate, from near the run.
    near_peak: ClassVar[Vector | None] = None
    #: Noise that is about as large as the dither's effect on y, for the end of its slider.
    loud_noise: ClassVar[float | None] = None

    @abstractmethod
    def settled(self, plant: PlantSettings) -> Map:
        """The output once it has settled; NaN where it has no meaning."""

    def equations(self, plant: PlantSettings) -> Equations | None:
        """Its dynamics, or None for a static map."""
        return None

    def exact_peak(self, plant: PlantSettings) -> KnownPeak | None:
        """The map in closed form, if it is a quadratic one."""
        return None

    def drifts(self, plant: PlantSettings) -> bool:
        """Whether the settled output depends on the time."""
        return False

    def check(self, setup: PlantSetup) -> None:
        """Raise InputError for settings that it cannot run with."""
        return

    def cost(self, setup: PlantSetup) -> float:
        """The work of simulating one sample, where a sample of a static map counts 1."""
        return 1.0

    def tex(self, plant: PlantSettings) -> list[str]:
        """For the diagram: what y equals, and then any other equations."""
        return ["Q(θ^D)"]

    # On the page, one edit must lead to a scenario that runs. These say what else has to change.

    def as_formula(self, plant: PlantSettings) -> str | None:
        """The map in the language of formulas."""
        return None

    def from_formula(self, formula: str) -> Changes | None:
        """The settings that make it that map, if it can be any."""
        return None

    def after_edit(self, plant: PlantSettings, path: str, value: Any) -> tuple[Changes, str]:
        """What follows from a new value for one of its own settings, and a note on that."""
        return {}, ""

    def resized(self, setup: PlantSetup, inputs: int) -> Changes:
        """What changes with the number of inputs, other than lists and matrices."""
        return {}

    def upside_down(self) -> dict[str, Callable[[Any], Any]]:
        """For each setting that must change to turn its maximum into a minimum, how."""
        return {}
