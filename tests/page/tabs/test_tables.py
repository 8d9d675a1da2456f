"""What the tables of Compare and From a log say, without a browser."""

import pytest

from components.pins import PREVIOUS_RUN
from components.tabs.compare.metrics import ComparedRun, change, metric_table
from components.tabs.compare.tab import PREVIOUS, chosen_row
from components.tabs.differences import difference_table
from components.tabs.log.columns import NO_TIME, Columns, in_form_words
from components.tabs.log.report import delay_changes, estimate
from esc_core import InputError, identify, load_scenario, simulate
from esc_core.analysis.summary import METRICS
from esc_core.figures.words import number_text
from esc_core.identification.logs.preview import preview
from tests.io.logs import open_loop
from tests.page.tabs.support import QUICK, number, rows_in, text_of
from tests.support.plants import MIXED_UNITS


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (0.0, 3, "0"),
        (-0.0, 3, "0"),
        (2624.4, 2, "2624"),
        (-0.012345, 3, "−0.0123"),
        (1.26e-5, 2, "1.3e−5"),
        (1.26e7, 2, "1.3e7"),
        (999_999.7, 3, "1e6"),
        (None, 3, "–"),
    ],
)
def test_numbers_are_rounded_for_reading(value, digits, text):
    assert number_text(value, digits) == text


@pytest.mark.parametrize(
    ("metric", "before", "after", "text", "tone"),
    [
        ("settling_time", 200, 150, "−25 %", "good"),
        ("settling_time", 200, 204, "+2.0 %", None),
        ("settling_time", 200, 500, "×2.5", "bad"),
        ("settling_time", None, 500, "–", None),
        ("ripple", 0, 1, "from 0", "bad"),
        ("ripple", 1, 1, "same", None),
        # Noise can lift the mean of y above the optimum.
        ("loss", -0.01, 0.01, "+200 %", "bad"),
        ("overshoot", 0.02, 0.05, "+3.0 pt", "bad"),
    ],
)
def test_a_change_is_coloured_only_if_it_is_notable(metric, before, after, text, tone):
    cell = change(METRICS[metric], before, after, True)
    assert (text_of(cell), getattr(cell, "data-tone", None)) == (text, tone)
    assert change(METRICS[metric], before, after, False) == text


def test_both_runs_metrics_stand_side_by_side():
    scenarios = QUICK, QUICK.replace({"controller.K[2]": 0.004})
    before, after = (simulate(each).summary for each in scenarios)
    metrics = rows_in(metric_table("ab", *map(ComparedRun, scenarios, (before, after))))
    for key, metric in METRICS.items():
        factor = 100 if metric.unit == "%" else 1
        shown = [number(cell) for cell in metrics[metric.label][:2]]
        assert shown == pytest.approx([factor * before[key], factor * after[key]], rel=6e-3)
    saved = 100 * (after["settling_time"] / before["settling_time"] - 1)
    assert number(metrics["Settling time"][2]) == pytest.approx(saved, abs=0.51)


def test_differences_name_the_entries_that_differ():
    changes = {
        "name": "Another",
        "dither.a[2]": 0.1,
        "controller.K": 0.01,
        "controller.gamma0": [[-20, 0], [0, -0.002]],
        "controller.theta_max": [400, 2],
        "events": [{"time": 50, "set": {"plant.noise": 0.5}}],
    }
    assert rows_in(difference_table("", "ab", MIXED_UNITS, MIXED_UNITS.replace(changes))) == {
        "Dither amplitude a2": ["0.05", "0.1"],
        "Gain k1/s": ["0.022", "0.01"],
        "First inverse Hessian Γ22(0)": ["−0.001", "−0.002"],
        "Upper bound θmax": ["not set", "[400, 2]"],
        "Changes during the run": ["none", "50 s: noise = 0.5"],
    }
    assert difference_table("", "ab", QUICK, QUICK.replace({"name": "Another"})) is None


@pytest.mark.parametrize("name", ["solar", "bioreactor", "wind-turbine", "resonant-mirror", "eight-inputs"])
def test_any_two_plants_can_be_compared(name):
    rows = rows_in(difference_table("", "ab", QUICK, load_scenario(name)))
    assert len(rows) > 5 and all(before != after for before, after in rows.values())


@pytest.mark.parametrize(
    ("drawn", "previous", "chosen", "row"),
    [
        ("ab", {}, None, 0),
        ("a", {"link": "p"}, None, 3),
        ("", {"link": "p"}, None, PREVIOUS),
        ("", {}, "gone", 0),
        ("b", {"link": "p"}, "a", 3),
        ("ab", {"link": "a"}, PREVIOUS_RUN, PREVIOUS),
    ],
)
def test_the_baseline_is_the_chosen_one_or_else_the_latest_in_sight(drawn, previous, chosen, row):
    pins = [{"link": link, "mark": mark, "drawn": link in drawn} for link, mark in (("a", 3), ("b", 0))]
    assert chosen_row({"pins": pins, "previous": previous, "chosen": chosen}) == row


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (20.04, 0.12, "20.0 ± 0.1"),
        (-0.001, 0.3, "0.0 ± 0.3"),
        (-12345.6, 40, "−12346 ± 40"),
        (1.5, 0, "1.5 ± 0"),
        (None, None, "unknown"),
    ],
)
def test_an_estimate_has_the_digits_that_its_error_supports(value, error, text):
    assert text_of(estimate(value, error)) == text


def test_columns_of_one_name_are_told_apart_and_text_is_not_offered():
    columns = Columns(preview(b"at,v,v,y,note\n0,5,1,2,ok\n2,3,7,1,ok\n4,9,2,8,hot\n"))
    assert [option["label"] for option in columns.number_options(0)] == ["v", "v", "y"]
    query = columns.query(NO_TIME, 3, [3, 2, 1], "auto", "ms", " 2 ", "")
    assert query[:4] == [["time", "none"], ["output", "y"], ["inputs", "2"], ["inputs", "3"]]
    assert dict(query[4:]) == {"goal": "", "time_unit": "ms", "dt": "2", "max_delay": ""}
    with pytest.raises(InputError, match="No input is ticked"):
        columns.query(0, 3, [3], "auto", "", "", "")


@pytest.mark.parametrize(
    ("typed", "label"),
    [
        ({"dt": "0"}, "Time between rows (s)"),
        ({"dt": "soon"}, "Time between rows (s)"),
        ({"max_delay": "-1"}, "Longest delay to try (s)"),
        ({"max_delay": "1,000"}, "Longest delay to try (s)"),
        ({"time_unit": "moons"}, "Unit of time"),
    ],
)
def test_a_refusal_names_the_label_on_screen(typed, label):
    with pytest.raises(InputError) as refusal:
        identify(open_loop(0, (3, 8), 120), **typed)
    assert in_form_words(str(refusal.value)).startswith(f"“{label}”")


@pytest.mark.parametrize(
    ("delays", "unit", "changes", "reason"),
    [
        ([1], "s", {}, "1 input and"),
        ([1, 2], "rows", {}, "in rows"),
        ([1, 2], "s", {"labels.time": "h"}, "seconds"),
    ],
)
def test_delays_that_do_not_fit_the_scenario_are_not_used(delays, unit, changes, reason):
    with pytest.raises(InputError, match=reason):
        delay_changes({"delays": delays, "time_unit": unit}, QUICK.replace(changes))
