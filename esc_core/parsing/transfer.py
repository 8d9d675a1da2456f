"""Transfer functions typed as text, such as "(1 - 2*s)/(s^2 + 0.4*s + 1)"."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from esc_core.arrays import Array
from esc_core.errors import InputError
from esc_core.parsing.formula import MAX_CHARACTERS, Program, compile_expression
from esc_core.parsing.text import quoted
from esc_core.parsing.tokens import FUNCTIONS, AllowedNames, FormulaError

MAX_ORDER = 12
# Room for every unit, while the simulation's products stay finite.
_WIDEST = 1e30
# A pole nearer to the imaginary axis than this share of its size cannot be told from one on it.
_LEAST_DAMPING = 1e-7
_LEFT_HAND_SIDE = re.compile(r"\s*[a-z]\w?\s*(\(\s*s\s*\)\s*)?=", re.IGNORECASE)

#: A numerator and a denominator, each from its constant term up.
_Ratio = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class TransferFunction:
    text: str
    numerator: Array
    denominator: Array

    @property
    def gain(self) -> float:
        """What a constant input is multiplied by, once the output has settled."""
        return float(self.numerator[0] / self.denominator[0])


def read_transfer_function(text: str, field: str) -> TransferFunction:
    """A proper and stable ratio of polynomials in s. A leading "G(s) =" is dropped."""
    head = _LEFT_HAND_SIDE.match(text[:MAX_CHARACTERS])
    try:
        formula = compile_expression(text, AllowedNames(laplace=True), head.end() if head else 0)
        with np.errstate(all="ignore"):
            numerator, denominator = _ratio(formula.program)
            _check(numerator, denominator)
    except FormulaError as error:
        raise InputError(f"{field} is {quoted(text)}: {error}.", field) from None
    return TransferFunction(formula.text, numerator, denominator)


def _ratio(program: Program) -> _Ratio:
    stack: list[_Ratio] = []
    for step in program:
        if isinstance(step, tuple):
            function, count = step
            top, bottom = (np.trim_zeros(part, "b") for part in _applied(function, stack[-count:]))
            if not (bottom.size and np.isfinite(top).all() and np.isfinite(bottom).all()):
                raise FormulaError("it divides by zero, or a number in it is not finite")
            if max(len(top), len(bottom)) > MAX_ORDER + 1:
                raise _too_high()
            stack[-count:] = [(top if top.size else np.zeros(1), bottom)]
        else:
            stack.append((np.array([0.0, 1.0] if isinstance(step, str) else [step]), np.ones(1)))
    return stack[0]


def _applied(function: Callable[..., Any], operands: list[_Ratio]) -> _Ratio:
    (a, b), (c, d) = operands[0], operands[-1]
    if all(len(top) == len(bottom) == 1 for top, bottom in operands):
        value = function(*[top[0] / bottom[0] for top, bottom in operands])
        return np.array([value], dtype=float), np.ones(1)
    if function in (operator.neg, operator.pos):
        return function(a), b
    if function in (operator.add, operator.sub):
        if np.array_equal(b, d):
            return polynomial.polyadd(a, function(0, c)).astype(float), b
        total = polynomial.polyadd(np.convolve(a, d), function(0, np.convolve(c, b)))
        return total.astype(float), np.convolve(b, d)
    if function is operator.mul:
        return np.convolve(a, c), np.convolve(b, d)
    if function is operator.truediv:
        return (a, c) if np.array_equal(b, d) else (np.convolve(a, d), np.convolve(b, c))
    if function in (operator.pow, FUNCTIONS["pow"].apply) and len(c) == len(d) == 1:
        return _power(a, b, float(c[0] / d[0]))
    if function in (FUNCTIONS["exp"].apply, operator.pow):
        raise FormulaError(
            "a delay does not belong in a filter; put it in plant.delays or plant.output_delay"
        )
    raise FormulaError("it must be a ratio of polynomials in s, so no function can take s")


def _power(top: Array, bottom: Array, exponent: float) -> _Ratio:
    if not exponent.is_integer():
        raise FormulaError("a power of s must be a whole number")
    if abs(exponent) > MAX_ORDER:
        raise _too_high()
    top, bottom = (polynomial.polypow(part, int(abs(exponent))).astype(float) for part in (top, bottom))
    return (top, bottom) if exponent >= 0 else (bottom, top)


def _too_high() -> FormulaError:
    return FormulaError(f"its order is over the limit of {MAX_ORDER}")


def _check(numerator: Array, denominator: Array) -> None:
    zeros, poles = len(numerator) - 1, len(denominator) - 1
    if zeros > poles:
        raise FormulaError(
            f"it is improper, with s^{zeros} above the line and s^{poles} below, so it would answer before "
            "its input; add a fast pole to the denominator, such as (0.01*s + 1)"
        )
    if not numerator.any():
        raise FormulaError("it is zero, so nothing would pass through it")
    sizes = np.abs(np.concatenate([numerator, denominator]) / denominator[-1])
    if not ((sizes == 0) | ((sizes < _WIDEST**4) & (sizes > _WIDEST**-4))).all():
        raise FormulaError("its coefficients differ too much in size to be simulated")
    for pole in sorted(np.roots(denominator[::-1]).astype(complex), key=lambda pole: -pole.real):
        if pole.real >= -_LEAST_DAMPING * abs(pole):
            real = pole.real if pole.real > _LEAST_DAMPING * abs(pole) else 0
            place = f"{real:.3g}" + (f" ± {abs(pole.imag):.3g}j" if abs(pole.imag) > 1e-4 * abs(pole) else "")
            raise FormulaError(
                f"it is unstable, with a pole at s = {place}, so its output never settles; "
                "every pole must have a negative real part"
            )
    if abs(numerator[0] / denominator[0]) > _WIDEST:
        raise FormulaError(f"its gain is over {_WIDEST:g}")
