"""The Python behind the Sweep tab, without a browser."""

import csv

import pytest
from dash.exceptions import PreventUpdate

from components.tabs.feeds import JobStatus
from components.tabs.sweep import tab
from components.tabs.sweep.form import NOTHING, field_at_fault, in_form_words, suggestion
from components.tabs.sweep.maps import SweepMap, fixed_settings, table_text
from components.tabs.sweep.plans import predictor_plan, sweep_choices
from components.tabs.sweep.tab import plan_for
from esc_core import InputError, load_scenario, simulate, theory
from esc_core.figures.sweep import LIMIT, sweep_figure
from esc_core.laws import GAINLESS_LAW
from esc_core.scenario.presets import preset_names
from esc_core.study_requests import parse_study
from esc_server.limits import check_study
from esc_server.settings import Settings
from tests.page.tabs.support import AWKWARD, QUICK
from tests.support.plants import MIXED_UNITS

EMPTY = {"path": None, "variant": None, "low": "", "high": "", "count": "", "log": []}


def sweep_of(scenario, **options):
    return parse_study({"kind": "sweep", "scenario": scenario, **options})


def outline_of(study):
    """Its first snapshot, which takes no runs."""
    return next(study.run(lambda scenarios: iter(())))


def first_row(name, scenario):
    return suggestion(name, EMPTY, None, sweep_choices(scenario), is_held=False)


@pytest.mark.parametrize(
    "name", ["paper", "solar", "bioreactor", "drifting-source", "eight-inputs", "paper-least-squares", None]
)
def test_every_offered_range_is_a_sweep(name):
    scenario = load_scenario(name) if name else MIXED_UNITS
    for variants in sweep_choices(scenario).values():
        for axis in variants.values():
            assert len(set(sweep_of(scenario, x=axis).x.values)) >= 2


def test_inputs_in_other_units_are_not_first_given_one_value():
    choices = sweep_choices(MIXED_UNITS)
    firsts = [next(iter(choices[path])) for path in ("dither.a", "controller.theta0", "controller.K")]
    assert firsts == ["× factor", "Input 1", "All inputs"]


def test_a_law_without_gains_opens_on_the_dither_and_has_no_predictor_map():
    scenario = load_scenario("paper-least-squares")
    assert [first_row(name, scenario)["path"] for name in "xy"] == ["dither.a", NOTHING]
    with pytest.raises(InputError, match="no gain"):
        predictor_plan(scenario)


def test_a_range_follows_the_sliders_until_it_is_typed_in_or_swept():
    row, faster = first_row("x", QUICK), sweep_choices(QUICK.replace({"controller.K": 0.08}))
    assert (row["low"], row["high"]) == ("0.00025", "0.016")
    assert suggestion("x", row, row, faster, is_held=False)["high"] == "0.64"
    assert suggestion("x", row, row, faster, is_held=True) is None
    assert suggestion("x", row | {"low": "1e-4"}, row, faster, is_held=False) is None
    assert suggestion("x", row | {"variant": "× factor"}, row, faster, is_held=True)["high"] == "8"


@pytest.mark.parametrize(
    ("typed", "words", "field"),
    [
        ({"x": {"low": "much"}}, "“Across: from”", "sweep-x-low"),
        ({"y": {"high": "1e-9"}}, "“Up: to” is 1e-09; it must be above “Up: from”", "sweep-y-high"),
        ({"x": {"count": "1"}}, "“Across: steps”", "sweep-x-count"),
        ({"x": {"high": ""}}, "“Across: to”", "sweep-x-high"),
        ({"y": {"path": "controller.K", "variant": "Input 1"}}, "which “Across” already", "sweep-y-path"),
        ({"seeds": "0"}, "“Seeds” is '0'", "sweep-seeds"),
        ({"seeds": "few"}, "“Seeds”", "sweep-seeds"),
    ],
)
def test_a_refusal_names_the_label_on_screen(typed, words, field):
    rows = {name: first_row(name, QUICK) | typed.get(name, {}) for name in "xy"}
    plan = plan_for(QUICK, {**rows, "seeds": typed.get("seeds", "3"), "paired": []}, is_ready_made=False)
    with pytest.raises(InputError) as refusal:
        sweep_of(QUICK, **plan["options"])
    assert words in in_form_words(str(refusal.value))
    assert field_at_fault(refusal.value.field) == field


def test_the_compensation_cannot_be_both_an_axis_and_the_pair():
    with pytest.raises(InputError, match="on an axis already"):
        fixed_settings({"y": {"path": "controller.compensation"}}, is_paired=True)


@pytest.mark.parametrize(
    "name", [name for name in preset_names() if load_scenario(name).controller.law != GAINLESS_LAW]
)
def test_the_limit_crosses_the_predictor_map_of_every_preset(name):
    scenario = load_scenario(name)
    aligned = scenario.replace({"controller.compensation": "aligned", "controller.delays": None})
    study = sweep_of(aligned, **predictor_plan(scenario))
    check_study(study, Settings())
    assert len(outline_of(study)["limit"]["x"]) > 16


def test_the_predictor_map_puts_the_limit_where_runs_stop_converging():
    given = QUICK.replace({"plant.delays": [200, 400], "controller.delays": [1, 1], "run.duration": 12000})
    form = {"x": EMPTY, "y": EMPTY, "seeds": "1", "paired": []}
    plan = plan_for(given, form, is_ready_made=True)
    without, with_predictor = (given.from_dict(plan["scenario"]).replace(fixed) for fixed in plan["fixed"])
    outlines = [outline_of(sweep_of(each, **plan["options"])) for each in (without, with_predictor)]
    delays, gains = (outlines[0][name]["values"] for name in "xy")
    assert len(delays) == len(gains) == 8

    beyond = [
        {"plant.delays": delay, "controller.K": gain}
        for gain in gains
        for delay in delays
        if gain > 1.3 * theory.stability_limit(delay, 20)
    ]
    assert not any(simulate(without.replace(cell)).outcome == "converged" for cell in beyond)
    assert any(simulate(with_predictor.replace(cell)).outcome == "converged" for cell in beyond)

    [line], none = (
        [t for t in sweep_figure(each, given)["data"] if t.get("name") == LIMIT] for each in outlines
    )
    assert none == []
    for across, up in zip(line["x"], line["y"], strict=True):
        delay = delays[0] + across * (delays[1] - delays[0])
        gain = gains[0] * (gains[-1] / gains[0]) ** (up / 7)
        assert gain == pytest.approx(theory.stability_limit(delay, 20), rel=0.01)


@pytest.mark.parametrize(("state", "is_hidden"), [("queued", False), ("failed", True), ("stopped", True)])
def test_the_last_map_goes_once_the_new_sweep_has_ended_without_one(monkeypatch, state, is_hidden):
    changed = {}
    monkeypatch.setattr(tab, "set_props", changed.__setitem__)
    with pytest.raises(PreventUpdate):
        tab.draw(QUICK, "loss", JobStatus(state, 0, None, {"fixed": [{}]}), None, None)
    assert (changed.get("sweep-result") == {"hidden": True}) == is_hidden


def test_a_downloaded_axis_of_factors_says_so():
    axis = sweep_choices(QUICK)["dither.a"]["× factor"]
    text = table_text([SweepMap(QUICK, {}, outline_of(sweep_of(QUICK, x=axis)))])
    assert text.startswith("dither.a factor,converged,")


def test_a_pairs_table_tells_its_maps_apart_and_holds_no_formula():
    result = sweep_of(QUICK, x={"path": "dither.a", "values": [0, -1]}).result()
    result["invalid"][0]["message"], result["invalid"][1]["message"] = AWKWARD, "θ"
    text = table_text([SweepMap(QUICK, fixed, result) for fixed in fixed_settings({}, is_paired=True)])
    assert text.startswith("\ufeffcontroller.compensation,dither.a,converged,")
    rows = list(csv.reader(text.splitlines()))[1:]
    assert [row[:2] for row in rows] == [
        [each, a] for each in ("aligned", "predictor") for a in ("0.0", "-1.0")
    ]
    assert rows[0][-1] == f"'{AWKWARD}"


@pytest.mark.parametrize(
    "axis",
    [
        {"path": "controller.gamma0", "values": [0.5, 2], "relative": True},
        {"path": "dither.a", "values": [0.5, 2], "relative": True},
        {"path": "controller.theta0[2]", "values": [0.5, 2]},
        {"path": "controller.theta_max", "values": [400, 500]},
        {"path": "controller.compensation", "values": ["none", "aligned"]},
    ],
    ids=lambda axis: axis["path"],
)
def test_the_cell_that_was_loaded_is_the_one_outlined(axis):
    panel = SweepMap(MIXED_UNITS, {}, outline_of(sweep_of(MIXED_UNITS, x=axis)))
    assert panel.cells_holding(MIXED_UNITS) == []
    source = panel.source_of(1, 0, MIXED_UNITS.replace({"name": "Typed since"}))
    loaded = MIXED_UNITS.from_dict(source["scenario"]).replace(source["changes"])
    assert (panel.cells_holding(loaded), loaded.name) == ([(1, 0)], "Typed since")
    assert panel.cells_holding(loaded.replace({"plant.noise": 1})) == []


def test_a_sweep_of_one_inputs_gain_is_outdated_by_anothers():
    paper, gains = load_scenario("paper"), [0.001, 0.002]
    across, up = ({"path": f"controller.K[{i}]", "values": gains} for i in (1, 2))
    one, both = (SweepMap(paper, {}, outline_of(sweep_of(paper, x=across, **y))) for y in ({}, {"y": up}))
    first, second = paper.replace({"controller.K[1]": 0.002}), paper.replace({"controller.K": [0.002, 0.001]})
    assert (one.is_outdated(first), one.cells_holding(first)) == (False, [(1, 0)])
    assert (one.is_outdated(second), one.cells_holding(second)) == (True, [])
    assert (both.is_outdated(second), both.cells_holding(second)) == (False, [(1, 0)])
