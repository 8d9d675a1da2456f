"""The control laws. Each is one file, and one line in this table."""

from esc_core.laws.base import Law
from esc_core.laws.gradient import Gradient
from esc_core.laws.least_squares.law import LeastSquares
from esc_core.laws.newton import Newton
from esc_core.schema.part import table

#: The law that needs no gains, and so no model of the plant to design them from.
GAINLESS_LAW = LeastSquares.name

LAWS: dict[str, Law] = table(
    [
        Newton(),
        Gradient(),
        LeastSquares(),
    ]
)
