import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esc_core import InputError, load_scenario
from esc_core.parsing.numbers import format_array, format_number, parse_array, parse_number

H = [[-2, -2], [-2, -4]]
floats = st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.parametrize(
    ("value", "spellings"),
    [
        (0.5, ["0,5", " 0.5 ", ".5", ",5", "5e-1", "5E-1", "1/2", "+0.5", "½", "5,0E−01", "=1/2", "０．５"]),
        (0.5, ["\u00a00.5\u200b", "0,500", "0.5;", '"0.5"', "2^-1", "٠٫٥"]),
        (-2, ["−2", "–2", "- 2", "-2.", "−2,0"]),
        (2 * math.pi, ["2*pi", "2π", "2 × PI", "2·np.pi"]),
        (1000, ["1000", "1 000", "1\u202f000", "1'000", "1_000", "1,000.0", "1.000,0", "10³", "1e3"]),
        (1e6, ["1,000,000", "1.000.000"]),
        (1.5, ["1½", "1,5", "1,50", "1.500"]),
        (1234.567, ["1234,567"]),
    ],
)
def test_a_number_in_any_usual_spelling(value, spellings):
    assert [parse_number(text, "field") for text in spellings] == [value] * len(spellings)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,000", "1 or 1000"),
        ("−12,500", "-12.5 or -12500"),
        ("2*1,000", "1 or 1000"),
        ("NaN", "finite"),
        ("∞", "finite"),
        ("1e999", "finite"),
        ("1/0", "finite"),
        ("9^9^9^9", "finite"),
        ("(-1)^0.5", "finite"),
        ("", "missing"),
        ("50 ms", "without a unit"),
        ("5%", "0.05 for 5%"),
        ("5e", "operator"),
        ("1 2", "operator"),
        ("1.2.3", "operator"),
        ("1/2pi", "operator"),
        ("[1, 2]", "one number"),
        ("1" * 10_001, "limit"),
    ],
)
def test_a_doubtful_or_bad_number_is_refused_with_its_field(text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        parse_number(text, "run.dt")
    assert refusal.value.field == "run.dt"
    assert str(refusal.value).startswith("run.dt is ")


@pytest.mark.parametrize(
    "text",
    [
        "[-2 -2; -2 -4]",
        "[[-2,-2],[-2,-4]]",
        "[-2,-2;-2,-4];",
        "[−2, −2;\n −2, −4]",
        "-2 -2; -2 -4",
        "-2\t-2\r\n-2\t-4\r\n",
        "-2,0\t-2,0\n-2,0\t-4,0",
        "-2,0;-2\n-2;-4,0",
        "-2,-2\n-2,-4",
        "[[-2. -2.]\n [-2. -4.]]",
        "np.array([[-2, -2], [-2, -4]])",
        "((-2, -2), (-2, -4))",
        "{{-2, -2}, {-2, -4}}",
        "[-4/2, 1 - 3; -2, -2 * 2]",
    ],
)
def test_a_matrix_in_any_usual_notation(text):
    assert parse_array(text, "plant.H") == H
    assert format_array(parse_array(text, "plant.H")) == "[-2, -2; -2, -4]"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *((text, [50, 100]) for text in ["50 100", "50, 100", "[50,100]", "50;100", "(50,100)", "50\n100"]),
        ("[50 100]'", [50, 100]),
        ("0,5 0,25", [0.5, 0.25]),
        ("0.5,0.25", [0.5, 0.25]),
        ("1e-5,2e-5", [1e-5, 2e-5]),
        ("1,-2", [1, -2]),
        ("1,2,3", [1, 2, 3]),
        ("[1,2, 3.5]", [1, 2, 3.5]),
        ("0,02", 0.02),
        ("5,0e-3", 0.005),
        ("1 000", 1000),
        ("2 * pi", 2 * math.pi),
        ("0,5*2", 1),
        ("max(1, 2)", 2),
        ("diag(1, 2)", [[1, 0], [0, 2]]),
        ("[2,1;1,4]", [[2, 1], [1, 4]]),
    ],
)
def test_lists_and_single_values(text, value):
    assert parse_array(text, "field") == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("50,100", r"\[50, 100\] or the one number"),
        ("0,5", r"\[0, 5\] or the one number 0.5"),
        ("1,000", "1 or 1000"),
        ("2,1;1,4", "decimal commas or separators"),
        ("0,5, 0,25", "decimal commas or separators"),
        ("0,01,0,02", "part of another number"),
        ("[1 000, 2 000]", "part of another number"),
        ("[1 2; 3]", "row 1 has 2 values but row 2 has 1"),
        ("1\t\t2", "missing"),
        ("[1 2", "brackets"),
        ("[[[1]]]", "brackets"),
        ("[]", "no numbers"),
    ],
)
def test_a_doubtful_list_is_never_guessed(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_array(text, "field")


def test_what_a_setting_allows_settles_a_comma():
    paper = load_scenario("paper")
    assert paper.replace({"dither.a": "0,5"}).dither.a == (0.5, 0.5)
    assert paper.replace({"dither.a": "0,5; 0,25"}).dither.a == (0.5, 0.25)
    assert paper.replace({"plant.delays[1]": "2,5"}).plant.delays == (2.5, 100)
    assert load_scenario("solar").replace({"plant.delays": "2,5"}).plant.delays == (2.5,)
    with pytest.raises(InputError, match="do you mean"):
        paper.replace({"plant.delays": "0,5"})


@given(floats)
def test_a_formatted_number_reads_back(value):
    assert parse_number(format_number(value), "field") == value


@given(st.integers(1, 4), st.integers(0, 4), st.data())
def test_a_formatted_array_reads_back(columns, rows, data):
    row = st.lists(floats, min_size=columns, max_size=columns)
    value = data.draw(st.lists(row, min_size=rows, max_size=rows) if rows else row)
    assert parse_array(format_array(value), "field") == value


@settings(max_examples=600)
@given(st.text("0123456789.,;[](){} \t\n-+*/^e'²½pidag", max_size=24) | st.text(max_size=12))
def test_any_text_gives_finite_numbers_or_a_message(text):
    for read in (parse_number, parse_array):
        with suppress(InputError):
            assert np.isfinite(read(text, "field")).all()
