"""The Python behind the tuning views, without a browser."""

import base64

import pytest

from components.tune.export import describe_file, export_menu
from components.tune.log import log_columns
from components.tune.sweep_plans import predictor_plan, sweep_choices
from esc_core import InputError, load_scenario
from esc_core.scenario.presets import preset_names
from esc_core.studies import parse_study
from esc_server.limits import check_study
from esc_server.settings import Settings

SETTINGS = Settings()


def no_trials(scenarios):
    return iter(())


@pytest.mark.parametrize("name", ["paper", "solar", "bioreactor", "drifting-source", "eight-inputs"])
def test_every_offered_range_is_a_sweep(name):
    scenario = load_scenario(name)
    for choice in sweep_choices(SETTINGS, {"scenario": scenario.to_dict()}):
        for variant in choice["variants"]:
            study = parse_study({"kind": "sweep", "scenario": scenario, "x": variant["axis"]})
            assert len(set(study.x.values)) >= 2


def test_a_law_without_gains_has_no_predictor_map():
    with pytest.raises(InputError, match="no gain"):
        predictor_plan(SETTINGS, {"scenario": load_scenario("paper-least-squares").to_dict()})


@pytest.mark.parametrize("name", [name for name in preset_names() if name != "paper-least-squares"])
def test_the_limit_crosses_the_predictor_map_of_every_preset(name):
    scenario = load_scenario(name)
    axes = predictor_plan(SETTINGS, {"scenario": scenario.to_dict()})
    aligned = scenario.replace({"controller.compensation": "aligned", "controller.delays": None})
    study = parse_study({"kind": "sweep", "scenario": aligned, **axes})
    check_study(study, SETTINGS)
    assert len(next(study.run(no_trials))["limit"]["x"]) > 16


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("top", ["", "Rig;Hall B;Tuesday\r\n\r\n", "# saved on Tuesday by the logger\r\n"])
def test_a_header_is_found_wherever_the_first_bytes_end(encoding, top):
    data = (top + "Zeit;Düse;Öl;Güte;Notiz\r\ns;V;V;W;-\r\n" + "0,1;1,5;2;3;grün\r\n" * 20).encode(encoding)
    for cut in range(1, 40):
        found = log_columns({"head": base64.b64encode(data[:-cut]).decode()})
        assert [column["name"] for column in found["columns"]] == ["Zeit", "Düse", "Öl", "Güte", "Notiz"]
        assert not found["sure"]


@pytest.mark.parametrize(
    ("text", "names", "chosen"),
    [
        ("y,Time,theta_1\n1,2,3\n4,5,6\n", ["y", "Time", "theta_1"], (1, [2], 0, True)),
        ("1,2,3\n2,9,6\n3,8,2\n4,1,1\n", ["column 1", "column 2", "column 3"], (0, [1], 2, False)),
        ("at,a,b,note\n0,5,1,ok\n2,3,7,ok\n4,9,2,hot\n", ["at", "a", "b", "note"], (0, [1], 2, False)),
        (
            "time,u,b,output\n0,5,1,on\n2,3,7,on\n4,9,2,off\n",
            ["time", "u", "b", "output"],
            (0, [1], 2, False),
        ),
        (",a,b\n0,5,1\n1,3,7\n2,9,2\n", ["", "a", "b"], (None, [1], 2, False)),
    ],
)
def test_usual_names_are_chosen_and_other_columns_guessed_by_their_cells(text, names, chosen):
    found = log_columns({"head": base64.b64encode(text.encode()).decode()})
    assert [column["name"] for column in found["columns"]] == names
    assert tuple(found[key] for key in ("time", "inputs", "output", "sure")) == chosen


def test_resolutions_over_the_limit_are_disabled():
    menu = export_menu(Settings(max_export_values=1_000_000), load_scenario("paper"), {})
    offered = {option.value: option.disabled for option in menu["export-resolution"].children}
    assert offered == {"1": True, "10": False, "100": False, "1000": False}


@pytest.mark.parametrize("value", [None, 5, "é!", ["toml"], {"a": 1}])
def test_bad_queries_are_refused(value):
    with pytest.raises(InputError):
        describe_file(SETTINGS, {"scenario": load_scenario("paper").to_dict(), "format": value})
    with pytest.raises(InputError):
        log_columns({"head": value})
    with pytest.raises(InputError):
        sweep_choices(SETTINGS, {"scenario": value})
