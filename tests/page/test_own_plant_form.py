"""From the boxes of "Your own plant" to a fitted scenario, under the default limits and without a browser."""

import math

import pytest
from dash import no_update

from components.slider_ranges import slider_ranges
from components.tabs import live
from components.tabs.feeds import JobStatus
from components.tabs.own_plant.fields import BOXES, scenario_to_fit, texts_of, timing_note
from components.tabs.own_plant.tab import follow_scenario, show_progress
from esc_core import InputError, fit_settings, load_scenario, simulate
from esc_core.scenario.parameters import PARAMETERS
from esc_server.jobs.studies import study_job
from esc_server.limits import check_scenario
from esc_server.settings import Settings

SETTINGS = Settings()
ONE = {"plant.formula": "5 - (x1 - 3)^2", "controller.theta0": "1"}
TWO = {"plant.formula": BOXES["plant.formula"].hint, "controller.theta0": BOXES["controller.theta0"].hint}
LAGGING = {**ONE, "plant.formula": "5-(q1-3)^2", "plant.states": BOXES["plant.states"].hint}


def fitted(texts, shown=None):
    scenario, _ = scenario_to_fit(texts, shown, SETTINGS)
    study_job({"kind": "fit", "scenario": scenario.to_dict()}, SETTINGS)
    scenario = fit_settings(scenario)
    check_scenario(scenario, SETTINGS)
    return scenario


@pytest.mark.slow
@pytest.mark.parametrize(
    ("texts", "best"),
    [
        (LAGGING, [3]),
        ({**TWO, "controller.law": "least-squares"}, [350, 1.2]),
        ({**TWO, "controller.theta_min": "250 none", "controller.theta_max": "none 2"}, [350, 1.2]),
        ({**ONE, "plant.input_filter": "2/(4*s + 1)", "plant.output_delay": "3"}, [1.5]),
        (
            {"plant.formula": "0.5*x1 + 2000/x1", "controller.theta0": "20", "controller.goal": "min"},
            [4000**0.5],
        ),
    ],
)
def test_a_described_plant_converges(texts, best):
    scenario = fitted(texts)
    run = simulate(scenario)
    assert scenario.controller.law == texts.get("controller.law", "newton")
    assert run.outcome == "converged"
    assert run.theta_hat[-1] == pytest.approx(best, rel=0.05)


def test_a_plant_that_changes_keeps_its_duration_and_is_not_refused_for_its_samples():
    drifting = {**LAGGING, "plant.formula": "5-(q1-3-t/9000)^2", "run.duration": "9000"}
    scenario, _ = scenario_to_fit(drifting, None, SETTINGS)
    study_job({"kind": "fit", "scenario": scenario.to_dict()}, SETTINGS)
    assert scenario.run.duration == 9000


def test_a_pole_is_not_taken_for_the_optimum():
    with pytest.raises(InputError, match="is the goal really a maximum"):
        fitted({"plant.formula": "0.5*x1 + 2000/x1", "controller.theta0": "20"})


@pytest.mark.parametrize(
    ("texts", "box", "message"),
    [
        ({"plant.formula": "x1"}, "controller.theta0", "^“Start” is needed"),
        ({**ONE, "plant.formula": "100-(T-350)^2"}, "plant.formula", "^This formula uses no input.*T mean"),
        (
            {**LAGGING, "plant.states": "dq1/dt = (T - q1)/5"},
            "plant.formula",
            "^These equations use no input",
        ),
        (
            {**TWO, "plant.input_filter": "none; 1/(s - 1)"},
            "plant.input_filter",
            "^“Input filter” of input 2",
        ),
        ({**ONE, "run.dt": "-1"}, "run.dt", "^“Sample time” is -1"),
        ({**ONE, "run.duration": "long"}, "run.duration", "^“Duration” is"),
    ],
)
def test_a_refusal_names_its_box(texts, box, message):
    with pytest.raises(InputError, match=message) as refusal:
        scenario_to_fit(texts, None, SETTINGS)
    assert refusal.value.field.partition("[")[0] == box


def test_the_form_reads_what_people_type_and_the_sliders_suit_the_plant():
    texts = {
        "plant.formula": "1e-6*(1 - (1000*x1 - 2)^2)",
        "controller.theta0": "0,001",
        "plant.delays": "0,5",
    }
    scenario = fitted(texts)
    assert (scenario.controller.theta0, scenario.plant.delays) == ((0.001,), (0.5,))
    ranges = slider_ranges(scenario)
    assert 0.002 < ranges["controller.theta0[1]"]["max"] < 0.01
    assert ranges["plant.noise"]["max"] < 1e-5


def test_every_setting_of_a_typed_plant_has_a_box():
    of_the_plant = {
        path
        for path, row in PARAMETERS.items()
        if path.startswith("plant.") and (not row.owners or {"formula", "ode"} & set(row.owners))
    }
    assert of_the_plant - BOXES.keys() == {"plant.kind", "plant.theta_star"}


SIDEBAR = {
    "plant.input_filter": ["1/(2*s + 1)", ""],
    "plant.output_filter": "1/(s + 1)",
    "plant.output_delay": 4,
    "controller.theta_min": [-math.inf, 0],
    "controller.rate_limit": [5, math.inf],
    "controller.delays": [4, 5],
    "controller.law": "gradient",
    "run.seed": 7,
    "description": "Tuesday",
    "events": [{"time": 50, "set": {"plant.delays[2]": 1}}],
    "run.duration": 400,
    "run.dt": 0.5,
}


def test_a_second_fit_keeps_what_was_set_in_the_sidebar():
    shown = scenario_to_fit(TWO, None, SETTINGS)[0].replace(SIDEBAR)
    again, note = scenario_to_fit(texts_of(shown), shown, SETTINGS)
    assert again == shown
    assert note == "Kept from the sidebar: “Assumed delay”, “Seed”, the changes during the run."
    _, note = scenario_to_fit(ONE, shown, SETTINGS)
    assert note.endswith("not suiting this plant: “Assumed delay”, the changes during the run.")


def test_a_changed_sample_time_is_said():
    paper = load_scenario("paper")
    assert timing_note({"run.dt": "0,01"}, paper) == ""
    assert timing_note({"run.dt": "2"}, paper).startswith("“Sample time” was changed from 2 to 0.01")


def test_typed_text_stays_until_its_own_setting_changes():
    shown = scenario_to_fit(TWO, None, SETTINGS)[0]
    _, unfolded, *texts = follow_scenario(shown.replace({"plant.output_delay": 4}), texts_of(shown))
    changed = {path: text for path, text in zip(BOXES, texts, strict=True) if text is not no_update}
    assert (unfolded, changed) == (True, {"plant.output_delay": "4"})


def test_a_fitted_run_over_the_limit_is_refused_while_the_form_is_open(monkeypatch):
    monkeypatch.setattr(live, "settings", lambda: Settings(max_samples=1000))
    result = {"scenario": load_scenario("paper").to_dict(), "status": None}
    with pytest.raises(InputError, match="limit is 1,000"):
        show_progress(JobStatus("done", 1, None, None, result))


def test_the_settings_are_loaded_as_soon_as_they_are_chosen_and_without_a_figure(monkeypatch):
    calls = []
    monkeypatch.setattr(live, "settings", Settings)
    monkeypatch.setattr(live, "call", lambda *call: calls.append(call))
    result = {
        "scenario": load_scenario("paper").to_dict(),
        "status": None,
        "message": "Checking on 20 seeds.",
    }
    note = {"text": "Kept.", "timing": {}}
    show_progress(JobStatus("stopped", 0.5, None, note, result))
    assert calls == []
    assert show_progress(JobStatus("running", 0.5, None, note, result)) == ("", "", False)
    _, (_, loaded), (_, said) = calls
    assert loaded == {"scenario": result["scenario"]} and said.endswith("on more seeds. Kept.")
