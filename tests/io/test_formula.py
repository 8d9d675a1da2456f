import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esc_core import InputError
from esc_core.parsing.formula import compile_formula
from esc_core.parsing.tokens import FUNCTIONS

X, T = np.array([[2.0, -1.0], [3.0, 0.5]]), np.array([4.0, 0.0])


def first_value(text):
    return compile_formula(text, 2)(X, T)[0]


@pytest.mark.parametrize(
    "text",
    ["-x1^2 + 1", "-x1**2 + 1", "-x1.^2 + 1", "-θ1^2 + 1", "y = −θ₁² + 1;", "-theta_1^2 + 1", "-X(1)^2 + 1"],
)
def test_the_power_binds_first_in_every_spelling(text):
    formula = compile_formula(text, 2)
    assert formula.text == "-x1^2 + 1"
    assert formula(X, T).tolist() == [-3, 0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("2^-x1", 0.25),
        ("0,5x2 + 3(x1 - 1)", 4.5),
        ("x1.*x2./t", 1.5),
        ("max(0,5)", 5),
        ("min(t, x2, x1)", 2),
        ("exp(0,5)", math.exp(0.5)),
        ("np.log(e) + ln(1) + log10(100) + log2(8)", 6),
        ("atan2(x1, x2) + hypot(x2, t)", math.atan2(2, 3) + 5),
        ("clip(t, 0, 1) + mod(-1, x2) + pow(x1, 3)", 11),
        ("step(t - 4) + 2*(x1 > x2) + 4*(x1 <= 2) + (t > 1) - (t > 2)", 5),
        ("007 + 1e1", 17),
        ("x1 +\n x2", 5),
        ("+".join(["x1"] * 666), 1332),
    ],
)
def test_values(text, value):
    assert first_value(text) == pytest.approx(value)


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if hasattr(math, name) and name != "pow"])
def test_functions_agree_with_the_standard_library(name):
    arguments = (0.3,) if FUNCTIONS[name].arguments == 1 else (0.3, 0.7)
    assert first_value(f"{name}({', '.join(map(str, arguments))})") == pytest.approx(
        getattr(math, name)(*arguments)
    )


@pytest.mark.parametrize("text", ["sqrt(-x1)", "1/(x1 - 2)", "(-8)^(1/3)", "9^9^9^9", "1/0", "log(-x1) > 0"])
def test_outside_the_domain_is_a_value_not_an_exception(text):
    assert not np.isfinite(first_value(text))


def test_the_result_is_a_new_array_of_one_value_a_sample():
    assert compile_formula("5", 2)(X, T).tolist() == [5, 5]
    assert not np.shares_memory(compile_formula("x1", 2)(X, T), X)


def test_time_is_noticed():
    assert compile_formula("x - t", 1).uses_time
    assert not compile_formula("tan(x)", 1).uses_time


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x3", "x1 to x2"),
        ("x0", "x1 to x2"),
        ("x[1]", "x1 to x2"),
        ("sinn(x1)", "nearest known name is sin"),
        ("sin x1", "needs brackets"),
        ("sin(x1, x2)", "takes 1 argument, not 2"),
        ("max(0,5, x1)", "decimal comma"),
        ("(x1", "never closed"),
        ("x1)", 'no "\\("'),
        ("x1 +", "missing after"),
        ("x1 * / 2", "out of place"),
        ("x1 x2", "operator"),
        ("1/2x1", "operator"),
        ("1 < t < 2", "chained"),
        ("|x1|", "abs"),
        (" ", "empty"),
        ("(" * 51 + "1" + ")" * 51, "nested"),
        ("-" * 9000 + "1", "too many"),
        ("2^" * 4000 + "2", "too many"),
        ("x1+" * 4000, "limit"),
    ],
)
def test_a_mistake_is_named(text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        compile_formula(text, 2)
    assert refusal.value.field == "plant.formula"
    assert len(str(refusal.value)) < 300


@pytest.mark.parametrize(
    "code",
    [
        "open({path!r}, 'w')",
        "__import__('pathlib').Path({path!r}).touch()",
        "x1.tofile({path!r})",
        "lambda: 1",
    ],
)
def test_python_is_not_run(code, tmp_path):
    with pytest.raises(InputError):
        compile_formula(code.format(path=str(tmp_path / "made")), 2)
    assert not list(tmp_path.iterdir())


OTHER_WORDS = "x1 x2 t pi e 2 0,5 9e99 .5 ** <= if not . __class__"
words = st.sampled_from([*FUNCTIONS, *OTHER_WORDS.split(), *"+-*/^(), ()"])


@settings(max_examples=1000)
@given(st.lists(words, max_size=10).map("".join) | st.text(max_size=10))
def test_any_text_gives_floats_or_a_message(text):
    with suppress(InputError):
        assert compile_formula(text, 2)(X, T).dtype == np.float64


expressions = st.recursive(
    st.sampled_from([("x1", 2.0), ("x2", 3.0), ("t", 4.0), ("0,5", 0.5)]),
    lambda inner: (
        st.tuples(inner, inner).map(lambda p: (f"({p[0][0]} - {p[1][0]})", p[0][1] - p[1][1]))
        | st.tuples(inner, inner).map(lambda p: (f"({p[0][0]}×{p[1][0]})", p[0][1] * p[1][1]))
        | inner.map(lambda p: (f"(-sin({p[0]})^2)", -(math.sin(p[1]) ** 2)))
    ),
    max_leaves=10,
)


@given(expressions)
def test_random_expressions_and_their_echo_have_the_right_value(expression):
    text, value = expression
    echo = compile_formula(text, 2).text
    assert first_value(text) == first_value(echo) == pytest.approx(value)
    assert compile_formula(echo, 2).text == echo
