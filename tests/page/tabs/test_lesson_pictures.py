"""A lesson's pictures show the right numbers, on our plants and on a teacher's."""

import numpy as np
import pytest
from plotly.io.json import to_json_plotly

from components.tabs.lessons.pictures import PICTURES, PictureData, map_job
from esc_core import load_scenario, simulate
from esc_core.figures.style import to_plotly
from esc_core.theory.landscape import landscape
from tests.page.tabs.test_lesson_goals import LESSONS
from tests.support.plants import MIXED_UNITS


def data_of(scenario):
    run = simulate(scenario)
    return PictureData(run, run, landscape(scenario, map_job(scenario, scenario.dither.a)[0]["options"]))


def drawn(name, scene, role="line"):
    traces = PICTURES[name].draw(scene)["data"]
    return [trace for trace in traces if trace.get("meta", {}).get("role") == role]


def test_the_path_leads_over_the_hillside_from_the_start_to_the_peak():
    scene = data_of(LESSONS["speed-limit"].answer)
    [path], [peak], [probes] = (drawn("hillside", scene, role) for role in ("line", "optimum", "probes"))
    points = np.c_[path["x"], path["y"]]
    assert points[[0, -1]] == pytest.approx(np.array([[1, 0], [0, 1]]), abs=0.02)
    assert (*peak["x"], *peak["y"]) == (0, 1)
    assert np.ptp(probes["x"]) == pytest.approx(2 * 0.22, rel=0.1)


def test_the_map_is_drawn_anew_only_when_it_changes():
    start = LESSONS["why-dither"].start
    changes = [{}, {"dither.a": 1, "run.seed": 3}, {"plant.y_star": 9}, {"controller.theta0": [5, 5]}]
    first, same, *others = (map_job(start.replace(each), (0.3, 0.3))[1] for each in changes)
    assert first == same
    assert first not in others


def test_the_commands_in_flight_add_up_to_the_move_times_the_delay():
    lines = drawn("in-flight", data_of(LESSONS["why-predictor"].answer))
    areas = [np.diff(line["x"]) @ (line["y"][1:] + line["y"][:-1]) / 2 for line in lines]
    assert areas == pytest.approx([-1 * 150, 1 * 300], rel=0.05)


def test_the_slope_that_is_heard_follows_the_closed_forms():
    lesson = LESSONS["delay-mismatch"]
    short = {"run.duration": 200}
    [held] = drawn("echo", data_of(lesson.answer.replace(short)))
    # One held value still resembles the next a little.
    left = held["y"][-1]
    assert 0 < left < 0.02
    assert held["y"] == pytest.approx(1 - (1 - left) * held["x"] / 0.2)
    sine = data_of(lesson.start.replace({**short, "dither.kind": "sine", "dither.omega": [45, 35]}))
    for line, omega in zip(drawn("echo", sine), (45, 35), strict=True):
        assert line["y"] == pytest.approx(np.cos(omega * line["x"]))
    assert [mark["x0"] for mark in PICTURES["echo"].draw(sine)["layout"]["shapes"]] == [0.05]


STRANGERS = {
    "mixed units": MIXED_UNITS,
    "one input": load_scenario("solar"),
    "eight inputs": load_scenario("eight-inputs"),
    "dynamics": load_scenario("resonant-mirror"),
    "searching": LESSONS["finding-delays"].answer,
    "diverging": LESSONS["speed-limit"].start.replace({"controller.K": 1}),
}


@pytest.mark.parametrize("plant", STRANGERS)
def test_every_picture_suits_any_plant_and_its_labels_stay_text(plant):
    scenario = STRANGERS[plant]
    texts = {"labels.time": "<b>", "labels.output": "<b>", "labels.inputs": ["<b>"] * scenario.n}
    scene = data_of(scenario.replace({**texts, "run.duration": scenario.run.duration / 5}))
    for name, picture in PICTURES.items():
        figure = picture.draw(scene)
        to_plotly(figure)
        assert "\\u003cb" not in to_json_plotly(figure)
        for role in ("line", "answer"):
            lines = drawn(name, scene, role)
            assert lines
            assert all(np.isfinite(line["y"]).all() for line in lines), name
