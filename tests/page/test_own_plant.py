import pytest
from playwright.sync_api import expect

from components.ranges import slider_ranges
from components.tabs.own_plant.tab import own_plant_scenario
from esc_core import InputError, fit_settings
from esc_server.settings import Settings
from tests.analysis.cases import COARSE_ACTUATOR, KELVIN_AND_RATIO
from tests.page.teach.test_lessons_page import open_lesson, predict

SLOWLY = {"timeout": 200_000}


def test_a_formula_goes_from_the_menu_to_converged_without_touching_a_gain(workbench):
    page = workbench.page
    page.locator("#preset").select_option(label="Your own plant…")
    form = page.get_by_role("dialog", name="Your own plant")
    form.get_by_label("Output y").fill(KELVIN_AND_RATIO)
    form.get_by_label("Start of each input").fill("300 1")
    form.get_by_label("Delay of each input").fill("12 -30")
    form.get_by_label("Input names").fill("Heat (K); Ratio")
    form.get_by_role("button", name="Fit and run").click()
    expect(form.get_by_role("alert")).to_contain_text("“Delay” of input 2 is -30")
    assert workbench.accessibility_violations() == []
    form.get_by_label("Delay of each input").fill("12 30")
    page.keyboard.press("Enter")
    expect(page.locator("#verdict")).to_contain_text("estimated optimum", **SLOWLY)
    expect(page.locator("#badge")).to_have_text("Converged")
    mine = workbench.settle().scenario
    assert (mine.plant.delays, mine.labels.inputs) == ((12, 30), ("Heat (K)", "Ratio"))
    assert (mine.name, mine.description) == ("Your own plant", "")
    page.locator("#preset").select_option(label="Your own plant…")
    expect(form.get_by_label("Start of each input")).to_have_value("300 1")


def test_a_remedy_is_a_button_that_undo_takes_back(tab):
    workbench = tab().open(COARSE_ACTUATOR)
    remedies = workbench.page.locator("#remedies")
    remedies.get_by_role("button", name="Raise Dither amplitude").click(**SLOWLY)
    expect(workbench.page.locator("#badge")).to_have_text("Converged", **SLOWLY)
    expect(remedies).to_be_empty()
    assert workbench.press("Undo").scenario == COARSE_ACTUATOR


def test_a_lesson_gets_no_remedies_until_its_answer_is_shown_and_then_only_for_its_controls(tab):
    workbench = open_lesson(tab().open(view="lessons"), "late-echo")
    predict(workbench, "zero")
    expect(workbench.page.locator("#badge")).not_to_have_text("Converged")
    workbench.page.wait_for_timeout(1500)
    expect(workbench.page.locator("#remedies")).to_be_empty()
    with workbench.page.expect_request("**/api/studies*", **SLOWLY) as asked:
        workbench.press("Show an answer")
    assert asked.value.post_data_json["only"] == ["controller.delays"]


def test_the_form_reads_what_people_type_and_the_sliders_fit_the_plant():
    typed = {
        "plant.formula": "1e-6*(1 - (1000*x1 - 2)^2)",
        "controller.theta0": "0,001",
        "plant.delays": "0,5",
    }
    fitted = fit_settings(own_plant_scenario(Settings(), typed))
    assert (fitted.controller.theta0, fitted.plant.delays) == ((0.001,), (0.5,))
    ranges = slider_ranges(fitted)
    assert 0.002 < ranges["controller.theta0[1]"]["max"] < 0.01
    assert ranges["plant.noise"]["max"] < 1e-5
    with pytest.raises(InputError, match=r"^“Start” is needed"):
        own_plant_scenario(Settings(), {"plant.formula": "x1"})
