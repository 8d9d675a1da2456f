"""Formulas evaluated at one point at a time, as a solver of differential equations needs them.

NumPy takes a microsecond for each operation on one number. Nested closures over plain floats take a tenth.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from esc_core.parsing.formula import Formula, execute
from esc_core.parsing.tokens import FUNCTIONS

Node = Callable[[Sequence[float]], float]

_SAME_IN_MATH = "sin cos tan asin acos atan sinh cosh tanh exp log log10 log2 sqrt cbrt atan2 pow"
_PLAIN: dict[Callable[..., Any], Callable[..., Any]] = {
    **{FUNCTIONS[name].apply: getattr(math, name) for name in _SAME_IN_MATH.split()},
    operator.neg: operator.neg,
    FUNCTIONS["abs"].apply: abs,
    # Python's own power of a negative number is complex.
    operator.pow: math.pow,
}
# Arithmetic in line saves a call. Each takes a constant and a node, a node and a constant, or two nodes.
# fmt: off
_IN_LINE: dict[Callable[..., Any], tuple[Callable[[Any, Any], Node], ...]] = {
    operator.add: (lambda c, g: lambda v: c + g(v), lambda f, c: lambda v: f(v) + c,
                   lambda f, g: lambda v: f(v) + g(v)),
    operator.sub: (lambda c, g: lambda v: c - g(v), lambda f, c: lambda v: f(v) - c,
                   lambda f, g: lambda v: f(v) - g(v)),
    operator.mul: (lambda c, g: lambda v: c * g(v), lambda f, c: lambda v: f(v) * c,
                   lambda f, g: lambda v: f(v) * g(v)),
    operator.truediv: (lambda c, g: lambda v: c / g(v), lambda f, c: lambda v: f(v) / c,
                       lambda f, g: lambda v: f(v) / g(v)),
}
# fmt: on


def at_single_values(
    formulas: Sequence[Formula], names: Sequence[str]
) -> Callable[[Sequence[float]], list[float]]:
    """A function from the values of `names` to those of the formulas, with NumPy's infinities and NaN."""
    nodes = [_closure(formula, names) for formula in formulas]
    only = nodes[0] if len(nodes) == 1 else None

    def evaluate(values: Sequence[float]) -> list[float]:
        try:
            return [only(values)] if only else [node(values) for node in nodes]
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
    if function in _IN_LINE:
        return _IN_LINE[function][2 if not constants else int(callable(operands[0]))](*operands)
    plain, nodes = _PLAIN.get(function), [_as_node(operand) for operand in operands]
    if plain is None:
        return lambda values: float(function(*[node(values) for node in nodes]))
    first, last, right = nodes[0], nodes[-1], operands[-1]
    if len(nodes) == 1:
        return lambda values: plain(first(values))
    if not callable(right):
        return lambda values: plain(first(values), right)
    return lambda values: plain(first(values), last(values))
