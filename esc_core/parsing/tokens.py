"""The words of the formula language, and a tokenizer that admits nothing else."""

import difflib
import functools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from esc_core.parsing.spelling import COMMA_IN_DOUBT, comma_question, plain_spelling
from esc_core.parsing.text import quoted

MAX_NESTING = 50


class Function(NamedTuple):
    apply: Callable[..., Any]
    arguments: int | None  # None: two or more


def _folded(pairwise: Callable[[Any, Any], Any]) -> Function:
    return Function(lambda *values: functools.reduce(pairwise, values), None)


_ONE_ARGUMENT = "sin cos tan asin acos atan sinh cosh tanh exp log log10 log2 sqrt cbrt abs sign floor ceil"
FUNCTIONS = {name: Function(getattr(np, name), 1) for name in _ONE_ARGUMENT.split()} | {
    "step": Function(lambda value: np.heaviside(value, 1.0), 1),
    "atan2": Function(np.arctan2, 2),
    "mod": Function(np.mod, 2),
    "pow": Function(np.power, 2),
    "clip": Function(np.clip, 3),
    "min": _folded(np.minimum),
    "max": _folded(np.maximum),
    "hypot": _folded(np.hypot),
}
CONSTANTS = {"pi": math.pi, "e": math.e}

_OTHER_SPELLINGS = {
    "ln": "log",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "minimum": "min",
    "maximum": "max",
    "power": "pow",
    "heaviside": "step",
    "√": "sqrt",
    "**": "^",
    ".^": "^",
    ".*": "*",
    "./": "/",
}
_TOKEN = re.compile(
    r"""(?P<space>\s*)(?:
        (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?)
      | (?P<input>(?:x|θ|theta)(?:_?[0-9]{1,3}(?!\w)|\([0-9]{1,3}\)|(?!\w)))
      | (?P<state>q(?:_?[0-9]{1,3}(?!\w)|\([0-9]{1,3}\)|(?!\w)))
      | (?:np\.|numpy\.|math\.)?(?P<name>[^\W\d]\w*|√)
      | (?P<sign>\*\*|\.[*/^]|[<>]=?|[-+*/^(),])
      | (?P<other>\S))""",
    re.VERBOSE,
)
_DECIMAL_TAIL = re.compile(r",[0-9]+(?![0-9.])(?:e[+-]?[0-9]+)?")
_ADVICE = {
    "[": "use round brackets, and x1, x2, … for the inputs",
    "{": "use round brackets",
    "|": "write abs(x1) for an absolute value",
    "%": "write mod(a, b) for a remainder and 0.05 for 5%",
    "=": "give only the right-hand side",
    ";": "separate a function's arguments with commas",
}


class FormulaError(Exception):
    """What is wrong with an expression, as a clause; the caller adds the field and the text."""


class AllowedNames(NamedTuple):
    """What an expression may name: inputs x1.., with them t, and states q1..; or else the s of Laplace."""

    inputs: int = 0
    states: int = 0
    laplace: bool = False


class Token(NamedTuple):
    kind: str  # number, input, name or sign
    text: str
    spaced: bool = False


@dataclass
class _Bracket:
    lists_arguments: bool
    variadic: bool
    commas: int = 0
    comma_between_digits: bool = False


def tokenize(text: str, variables: AllowedNames) -> list[Token]:
    """The tokens of a formula in their usual spelling."""
    tokens: list[Token] = []
    for token in _scan(plain_spelling(text).lower().strip(), variables):
        if tokens and _ends_value(tokens[-1]) and (token.kind != "sign" or token.text == "("):
            if not (variables.laplace and _is_next_factor(tokens, token)):
                _check_implied_product(tokens, token)
            tokens.append(Token("sign", "*", token.spaced))
        elif tokens and tokens[-1].text in FUNCTIONS and token.text != "(":
            raise FormulaError(f"{tokens[-1].text} needs brackets, as in {tokens[-1].text}(2)")
        tokens.append(token)
    return tokens


def _scan(text: str, variables: AllowedNames) -> Iterator[Token]:
    brackets: list[_Bracket] = []
    position, previous = 0, ""
    while match := _TOKEN.match(text, position):
        kind = match.lastgroup or "other"
        word, position = _OTHER_SPELLINGS.get(match[kind], match[kind]), match.end()
        if kind == "other":
            raise FormulaError(f"{quoted(word)} is not allowed; {_ADVICE.get(word, 'use + - * / ^ and ( )')}")
        if kind == "number":
            tail = _DECIMAL_TAIL.match(text, position) if word.isdigit() else None
            if tail and brackets and brackets[-1].lists_arguments:
                brackets[-1].comma_between_digits = True
            elif tail:
                if COMMA_IN_DOUBT.fullmatch(word + tail[0]):
                    raise FormulaError(f"by {word}{tail[0]}, {comma_question(word + tail[0])}")
                word, position = f"{word}.{tail[0][1:]}", tail.end()
            if not math.isfinite(float(word)):
                raise FormulaError(f"{quoted(word)} is too large; numbers must be finite")
        elif kind == "input":
            word = _numbered("x", word, variables.inputs, variables)
        elif kind == "state":
            word = _numbered("q", word, variables.states, variables)
        elif kind == "name":
            _check_name(word, variables)
        else:
            _follow_brackets(brackets, word, previous)
        previous = word
        yield Token(kind, word, bool(match["space"]))
    if brackets:
        raise FormulaError('a "(" is never closed')


def _follow_brackets(brackets: list[_Bracket], sign: str, previous: str) -> None:
    if sign == "(":
        arguments = FUNCTIONS[previous].arguments if previous in FUNCTIONS else 1
        brackets.append(_Bracket(lists_arguments=arguments != 1, variadic=arguments is None))
        if len(brackets) > MAX_NESTING:
            raise FormulaError(f"its brackets are nested more than {MAX_NESTING} deep")
    elif sign == ",":
        if not brackets:
            raise FormulaError("a comma may only separate a function's arguments; write decimals as 0.5")
        brackets[-1].commas += 1
    elif sign == ")":
        if not brackets:
            raise FormulaError('a ")" has no "(" before it')
        closed = brackets.pop()
        if closed.variadic and closed.comma_between_digits and closed.commas > 1:
            raise FormulaError(
                "a comma between two digits could be a decimal comma; "
                "write decimals as 0.5 and put a space after each comma between arguments"
            )


def _numbered(letter: str, word: str, count: int, variables: AllowedNames) -> str:
    digits = re.sub(r"\D", "", word)
    index = int(digits) if digits else (1 if count == 1 else 0)
    if not 1 <= index <= count:
        raise FormulaError(f"there is no {quoted(word)}; {_known_names(variables)}")
    return f"{letter}{index}"


def _check_name(word: str, variables: AllowedNames) -> None:
    inputs = variables.inputs
    if (
        word in FUNCTIONS
        or word in CONSTANTS
        or (word == "t" and inputs)
        or (word == "s" and variables.laplace)
    ):
        return
    if word in ("nan", "inf", "infinity"):
        raise FormulaError("only finite numbers are allowed")
    nearest = difflib.get_close_matches(word[:20], [*FUNCTIONS, *CONSTANTS], n=1)
    advice = f"the nearest known name is {nearest[0]}" if nearest and inputs else _known_names(variables)
    raise FormulaError(f"{quoted(word, 20)} is not known; {advice}")


def _known_names(variables: AllowedNames) -> str:
    if variables.laplace:
        return "use s and numbers, as in 1/(0.5*s + 1)"
    if not variables.inputs:
        return "give a number without a unit, such as 0.5, 5e-3, 1/2 or 2*pi"
    counts = {"q": variables.states, "x": variables.inputs}
    names = ", ".join(f"{x}1" if n == 1 else f"{x}1 to {x}{n}" for x, n in counts.items() if n)
    return f"use {names}, t, pi, e and functions such as sin, exp, log, sqrt, abs, min and max"


def _is_next_factor(before: list[Token], token: Token) -> bool:
    """Allow (s + 1)(s + 2) and s(s + 1), but not after a "/" or a "^", where people read it in two ways."""
    if before[-1].text not in (")", "s") or token.text not in ("(", "s"):
        return False
    depth = 0
    for earlier in reversed(before):
        depth += (earlier.text == ")") - (earlier.text == "(")
        if depth < 0 or (depth == 0 and earlier.text in ("+", "-", "/", "^")):
            return earlier.text not in ("/", "^")
    return True


def _ends_value(token: Token) -> bool:
    return token.text == ")" or (token.kind != "sign" and token.text not in FUNCTIONS)


def _check_implied_product(before: list[Token], token: Token) -> None:
    """Allow 2x1 and 3(x1 + 1), but not 1/2x1 or 5e, which people read in more than one way."""
    last = before[-1]
    operator = next((earlier.text for earlier in reversed(before[:-1]) if earlier.text != "-"), "")
    if last.kind != "number" or token.kind == "number" or token.text == "e" or operator in ("/", "^"):
        raise FormulaError(
            f"an operator such as * is missing between {quoted(last.text, 20)} and {quoted(token.text, 20)}"
        )
