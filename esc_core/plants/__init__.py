"""The plants. Each is one file, and one line in this table."""

from esc_core.plants.base import Plant
from esc_core.plants.bioreactor import Bioreactor
from esc_core.plants.external import External
from esc_core.plants.formula import FormulaMap
from esc_core.plants.ode import TypedEquations
from esc_core.plants.quadratic import QuadraticMap
from esc_core.plants.solar import SolarModule
from esc_core.plants.tyre import Tyre
from esc_core.schema.part import table

PLANTS: dict[str, Plant] = table(
    [
        QuadraticMap(),
        FormulaMap(),
        TypedEquations(),
        SolarModule(),
        Tyre(),
        Bioreactor(),
        External(),
    ]
)
