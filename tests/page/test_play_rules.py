"""How an edit made during play becomes an event. No browser is needed."""

from components.box_texts import shown_values
from components.dependent_edits import apply_edit
from components.play import event_labels, live_edit
from esc_core import load_scenario
from esc_server.settings import Settings

PAPER = load_scenario("paper")


def played(*edits):
    scenario = PAPER
    for time, changes in edits:
        body = {"scenario": scenario.to_dict(), "changes": changes, "time": time, "end": 3000}
        scenario = apply_edit(scenario, live_edit(Settings(), body)["changes"])[0]
    return scenario


def test_an_event_holds_only_what_was_changed():
    scenario = played((1000, {"controller.K[1]": 0.01}), (500, {"controller.K[2]": 0.002}))
    assert [scenario.at(time).controller.K for time in (0, 600, 1100)] == [
        (0.005, 0.005),
        (0.005, 0.002),
        (0.01, 0.002),
    ]
    labels = event_labels(Settings(), {"scenario": scenario.to_dict()})
    assert [label["what"] for label in labels] == ["k₂ = 0.002", "k₁ = 0.01"]
    assert shown_values(scenario)["events"][1]["said"] == "Gain of input 1 = 0.01"


def test_a_change_from_the_start_passes_an_event_on_another_input():
    scenario = played((1000, {"plant.theta_star[1]": 0.5}), (0, {"plant.theta_star[2]": 2}))
    assert scenario.at(1100).plant.theta_star == (0.5, 2)


def test_changes_at_one_moment_are_one_event_in_which_the_last_wins():
    changes = ({"dither.a[1]": "0,3"}, {"dither.a": [0.1, 0.2]}, {"dither.a[1]": 0.4}, {"plant.noise": "0,1"})
    [event] = played(*((1000, each) for each in changes)).events
    assert (event.time, dict(event.changes)) == (1000, {"dither.a": (0.4, 0.2), "plant.noise": 0.1})


def test_every_live_setting_becomes_part_of_the_event():
    typed = {
        "dither.a[1]": "0.3",
        "controller.K[2]": "0.006",
        "controller.c[1]": "10",
        "controller.omega_r": "0.005",
        "controller.compensation": "aligned",
        "controller.delays[2]": "90",
        "plant.delays[1]": "50",
        "plant.input_filter[2]": "1/(s + 1)",
        "plant.noise": "0,1",
        "plant.theta_star[2]": "1.5",
    }
    scenario = played(*((1000, {path: text}) for path, text in typed.items()))
    assert [path for path, _ in scenario.events[0].stated] == sorted(typed)
    assert (scenario.at(999), scenario.at(1000)) == (PAPER, PAPER.replace(typed))
    assert event_labels(Settings(), {"scenario": scenario.to_dict()})[0]["symbols"].count("₂") == 4


def test_a_change_after_the_end_applies_from_the_start():
    assert played((3000, {"controller.omega_r": 0.01})) == PAPER.replace({"controller.omega_r": 0.01})
