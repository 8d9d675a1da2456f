"""Typed formulas, evaluated over arrays without `eval`.

The tokenizer admits only known words. Python's parser then gives the syntax tree, which is checked against
an allow-list and flattened into a postfix program. All arithmetic is in floats, so nothing can run for long.
"""

import ast
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.parsing.text import quoted
from esc_core.parsing.tokens import CONSTANTS, FUNCTIONS, AllowedNames, FormulaError, Token, tokenize

MAX_CHARACTERS = 10_000

# A constant, a variable's name, or a function with the number of values that it takes off the stack.
_Step = np.float64 | str | tuple[Callable[..., Any], int]
Program = tuple[_Step, ...]


def _indicator(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda left, right: np.where(np.isnan(left) | np.isnan(right), np.nan, compare(left, right))


_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: _indicator(operator.lt),
    ast.LtE: _indicator(operator.le),
    ast.Gt: _indicator(operator.gt),
    ast.GtE: _indicator(operator.ge),
}
_LEFT_HAND_SIDE = re.compile(r"\s*[yfqj]\s*(\([^()]*\)\s*)?=(?!=)", re.IGNORECASE)


@dataclass(frozen=True)
class Formula:
    """A map of the inputs, time and perhaps states. `text` is the formula in its usual spelling."""

    text: str
    #: The variables that it uses, such as "x1", "q2" and "t".
    names: frozenset[str]
    program: Program = field(repr=False, compare=False)

    @property
    def uses_time(self) -> bool:
        return "t" in self.names

    def __call__(self, x: Array, t: Array) -> Array:
        """The values (T,) at the inputs x (n, T) and times t (T,); NaN or infinite outside the domain."""
        x = np.asarray(x, dtype=np.float64)
        variables = {f"x{index}": row for index, row in enumerate(x, 1)} | {"t": np.asarray(t, np.float64)}
        values = np.empty(x.shape[1:])
        values[...] = execute(self.program, variables)
        return values


@lru_cache(maxsize=256)
def compile_formula(text: str, inputs: int, field: str = "plant.formula", states: int = 0) -> Formula:
    """Read a formula in x1 … x`inputs`, q1 … q`states` and t. A leading "y =" is dropped."""
    head = _LEFT_HAND_SIDE.match(text[:MAX_CHARACTERS])
    try:
        return compile_expression(text, AllowedNames(inputs, states), head.end() if head else 0)
    except FormulaError as error:
        raise InputError(f"{field} is {quoted(text)}: {error}.", field) from None


def compile_expression(text: str, variables: AllowedNames, start: int = 0) -> Formula:
    """Read `text` from `start` on. Raises FormulaError."""
    check_length(text)
    tokens = tokenize(text[start:].rstrip().removesuffix(";"), variables)
    program = _compile(tokens)
    spelt = "".join(" " * token.spaced + token.text for token in tokens)
    return Formula(spelt, frozenset(step for step in program if isinstance(step, str)), program)


def evaluate_constant(text: str) -> float:
    """The value of an expression without variables, such as "2*pi". Raises FormulaError."""
    check_length(text)
    return float(execute(_compile(tokenize(text, AllowedNames())), {}))


def check_length(text: str) -> None:
    if len(text) > MAX_CHARACTERS:
        raise FormulaError(f"it has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}")


def _compile(tokens: list[Token]) -> Program:
    if not tokens:
        raise FormulaError("it is empty")
    # Python reads ^ as exclusive or, which binds more loosely than +.
    words = [
        repr(float(token.text)) if token.kind == "number" else token.text.replace("^", "**")
        for token in tokens
    ]
    try:
        tree = ast.parse(" ".join(words), mode="eval")
    except SyntaxError as error:
        raise FormulaError(_misplaced(tokens, words, error.offset or 0)) from None
    except (RecursionError, MemoryError):
        raise FormulaError("it chains too many operations; group its terms in brackets") from None
    return tuple(_steps_backwards(tree.body))[::-1]


def _misplaced(tokens: list[Token], words: list[str], offset: int) -> str:
    index = " ".join(words)[: max(offset - 1, 0)].count(" ")
    if not offset or index >= len(tokens):
        return f"a value is missing after the last {quoted(tokens[-1].text)}"
    nearby = "".join(token.text for token in tokens[max(index - 2, 0) : index + 2])
    return f"a value is missing or an operator is out of place near {quoted(nearby)}"


def _steps_backwards(root: ast.expr) -> Iterator[_Step]:
    """Walk the tree without recursion: a long sum is as deep as it has terms."""
    pending = [root]
    while pending:
        step, operands = _translate(pending.pop())
        pending.extend(operands)
        yield step


def _translate(node: ast.expr) -> tuple[_Step, list[ast.expr]]:
    """The allow-list: one node's step and its operands."""
    match node:
        case ast.Constant(value=float(value)):
            return np.float64(value), []
        case ast.Name(id=name) if name in FUNCTIONS:
            raise FormulaError(f"{name} needs brackets, as in {name}(2)")
        case ast.Name(id=name):
            return (np.float64(CONSTANTS[name]) if name in CONSTANTS else name), []
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            return (_OPERATORS[type(sign)], 1), [operand]
        case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]) if type(sign) in _OPERATORS:
            return (_OPERATORS[type(sign)], 2), [left, right]
        case ast.Compare():
            raise FormulaError("comparisons cannot be chained; write (1 < t)*(t < 2)")
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in FUNCTIONS:
            function, count = FUNCTIONS[name], len(arguments)
            if count != (function.arguments or max(count, 2)):
                wanted = {1: "1 argument", None: "2 or more arguments"}.get(function.arguments)
                raise FormulaError(f"{name} takes {wanted or f'{function.arguments} arguments'}, not {count}")
            return (function.apply, count), arguments
    raise FormulaError("each pair of brackets must hold one value, and each operator needs its operands")


def execute(program: Program, variables: Mapping[str, Any]) -> Any:
    stack: list[Any] = []
    with np.errstate(all="ignore"):
        for step in program:
            if isinstance(step, tuple):
                function, count = step
                stack[-count:] = [function(*stack[-count:])]
            else:
                stack.append(variables[step] if isinstance(step, str) else step)
    return stack[0]
