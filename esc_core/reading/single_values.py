"""Formulas evaluated at one point at a time, as a solver of differential equations needs them.

NumPy takes a microsecond for each operation on one number. Nested closures over plain floats take a tenth.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from esc_core.reading.formula import Formula, execute
from esc_core.reading.tokens import FUNCTIONS

Node = Callable[[Sequence[float]], float]

_SAME_IN_MATH = "sin cos tan asin acos atan sinh cosh tanh exp log log10 log2 sqrt cbrt atan2 pow"
_PLAIN: dict[Callable[..., Any], Callable[..., Any]] = {
    **{FUNCTIONS[name].apply: getattr(math, name) for name in _SAME_IN_MATH.split()},
    **{same: same for same in (operator.add, operator.sub, operator.mul, operator.truediv)},
    operator.neg: operator.neg,
    FUNCTIONS["abs"].apply: abs,
    # Python's own power of a negative number is complex.
    operator.pow: math.pow,
}


def at_single_values(
    formulas: Sequence[Formula], names: Sequence[str]
) -> Callable[[Sequence[float]], list[float]]:
    """A function from the values of `names` to those of the formulas, with NumPy's infinities and NaN."""
    nodes = [_closure(formula, names) for formula in formulas]

    def evaluate(values: Sequence[float]) -> list[float]:
        try:
            return [node(values) for node in nodes]
        except (ArithmeticError, ValueError, RecursionError):
            # Plain floats raise where NumPy carries on, as in 1/(1 + exp(1000)).
            variables = dict(zip(names, map(np.float64, values), strict=True))
            return [float(execute(formula.program, variables)) for formula in formulas]

    return evaluate


def _closure(formula: Formula, names: Sequence[str]) -> Node:
    stack: list[Node | float] = []
    for step in formula.program:
        if isinstance(step, tuple):
            function, count = step
            stack[-count:] = [_applied(function, stack[-count:])]
        else:
            stack.append(operator.itemgetter(names.index(step)) if isinstance(step, str) else float(step))
    return _as_node(stack[0])


def _as_node(operand: Node | float) -> Node:
    return operand if callable(operand) else lambda _: operand


def _applied(function: Callable[..., Any], operands: list[Node | float]) -> Node | float:
    constants = [np.float64(operand) for operand in operands if not callable(operand)]
    if len(constants) == len(operands):
        with np.errstate(all="ignore"):
            return float(function(*constants))
    plain, nodes = _PLAIN.get(function), [_as_node(operand) for operand in operands]
    if plain is None:
        return lambda values: float(function(*[node(values) for node in nodes]))
    first, last, left, right = nodes[0], nodes[-1], operands[0], operands[-1]
    if len(nodes) == 1:
        return lambda values: plain(first(values))
    if not callable(left):
        return lambda values: plain(left, last(values))
    if not callable(right):
        return lambda values: plain(first(values), right)
    return lambda values: plain(first(values), last(values))
