"""What the page says is true of the scenario on it, and names settings as the screen does."""

import pytest

from components.box_texts import rounding_note, shown_values
from components.dependent_edits import apply_edit
from components.messages import on_screen, with_page_advice
from components.presets import presets, presets_by_purpose
from components.titles import retitled
from esc_core import InputError
from esc_core.scenario.embedded import embedded_scenario
from esc_core.scenario.parameters import PARAMETERS

PAPER = presets()["paper"]


def edited(scenario, *edits):
    for changes in edits:
        scenario = retitled(scenario, apply_edit(scenario, changes)[0])
    return scenario


def test_a_typed_plant_no_longer_passes_for_the_papers():
    mine = edited(
        PAPER, {"plant.kind": "formula"}, {"plant.formula": "-x1^2 - x2^4"}, {"plant.delays": "12 30"}
    )
    assert mine.name == "Your own plant"
    assert (
        mine.description
        == "Formula with 2 inputs, delayed by 12 s and 30 s. The Newton law seeks its maximum."
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"plant.delays[1]": 100}, "delayed by 100 s."),
        ({"plant.delays": 0}, "with no delay"),
        ({"controller.law": "gradient"}, "The Gradient law"),
        ({"inputs": 3}, "3 inputs"),
    ],
)
def test_the_description_follows_an_edit_that_would_belie_it(changes, words):
    assert words in edited(PAPER, changes).description


def test_a_preset_keeps_its_words_while_they_hold_and_a_user_keeps_theirs():
    assert edited(PAPER, {"controller.K": 0.01}).description == PAPER.description
    assert edited(PAPER, {"plant.delays[1]": 5}, {"plant.delays[1]": 50}) == PAPER
    mine = edited(PAPER, {"name": "Rig 3"}, {"description": "Tuesday"}, {"plant.kind": "formula"})
    assert (mine.name, mine.description) == ("Rig 3", "Tuesday")


def test_an_emptied_box_gives_what_the_setting_is_when_left_out():
    wrong = edited(PAPER, {"controller.delays": [40, 90]})
    assert edited(wrong, {"controller.delays[1]": " "}).controller.delays == (50, 90)
    assert edited(wrong, {"controller.delays[1]": ""}, {"controller.delays[2]": ""}) == PAPER
    assert edited(wrong, {"controller.delays": ["", ""]}) == PAPER
    assert edited(PAPER, {"controller.spike_limit": 5}, {"controller.spike_limit": ""}) == PAPER
    with pytest.raises(InputError, match="a number is missing"):
        edited(PAPER, {"controller.K[1]": ""})


def test_a_refusal_names_labels_and_leaves_the_users_text():
    with pytest.raises(InputError) as refusal:
        PAPER.replace({"controller.K[2]": -1})
    assert on_screen(str(refusal.value)).startswith("“Gain” of input 2 is -1")
    assert "(“Goal” sets" in on_screen(str(refusal.value))
    assert (
        on_screen('events[1]: run.dt is "run.dt".') == 'Change 1 during the run: “Sample time” is "run.dt".'
    )
    for path, row in PARAMETERS.items():
        assert "." not in path or on_screen(f"Raise {path}.") == f"Raise “{row.label}”."


def test_every_preset_is_in_the_menu_once():
    assert sorted(name for names in presets_by_purpose().values() for name in names) == sorted(presets())


@pytest.mark.parametrize("name", presets())
def test_each_box_shows_text_that_reads_back_as_its_value(name):
    scenario = presets()[name]
    for path, text in shown_values(scenario)["start"].items():
        if text and path != "inputs" and not path.startswith("controller.delays"):
            # The page sends what the box for all inputs holds once for each.
            sent = [text] * scenario.n if path == "controller.theta0" else text
            assert scenario.replace({path: sent}) == scenario, path


def test_the_boxes_follow_the_events_and_the_assumed_delays_the_true_ones():
    events = [{"time": 10, "set": {"plant.delays": [5, 7]}}, {"time": 20, "set": {"dither.a": 0.1}}]
    first, second = shown_values(PAPER.replace({"events": events, "plant.output_delay": 1}))["events"]
    assert (first["when"], first["said"]) == ("10 s", "Input delay = [5, 7]")
    assert (first["texts"]["plant.delays[2]"], first["texts"]["controller.delays[2]"]) == ("7", "8")
    assert second["texts"] == {"dither.a": "0.1", "dither.a[1]": "0.1", "dither.a[2]": "0.1"}


def test_rounded_delays_are_those_of_the_engine():
    assert rounding_note(PAPER) == ""
    assert rounding_note(PAPER.replace({"run.dt": 0.5, "plant.delays": [1.25, 2]})).endswith("[1, 2].")


def test_a_log_opened_as_a_scenario_is_sent_to_its_tab():
    with pytest.raises(InputError) as refusal:
        embedded_scenario(b"time,theta_1,y\n0,1,2\n", "The file")
    assert with_page_advice(str(refusal.value)).endswith("For a log, use the tab From a log.")
