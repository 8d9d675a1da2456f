"""The routes behind the page's scripts, given what the scripts would never send."""

import json
import urllib.error
import urllib.request

import pytest

from esc_core import Scenario, load_scenario, simulate
from esc_core.export import export_run

pytestmark = pytest.mark.xdist_group("page-server")

PAPER = load_scenario("paper").to_dict()


def post(server, path, body):
    data = body if isinstance(body, bytes) else json.dumps(body).encode()
    request = urllib.request.Request(f"{server.url}page/{path}", data, {"Content-Type": "application/json"})
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
            return response.status, json.load(response)
    except urllib.error.HTTPError as error:
        with error:
            return error.code, json.load(error)


@pytest.mark.parametrize(
    ("path", "body", "cause"),
    [
        ("scenario", b"not json", "not valid"),
        ("scenario", b"[" * 100_000, "more than 12 deep"),
        ("scenario", {"scenario": []}, "scenario must be"),
        ("scenario", {"preset": "../pyproject.toml"}, "no preset"),
        ("scenario", {"link": 5}, "link"),
        ("scenario", {"changes": {"controller.k": 1}}, "controller.K"),
        ("scenario", {"changes": {"controller.goal": ["min"]}}, "controller.goal"),
        ("scenario", {"changes": {"plant.kind": "external"}}, "no plant to simulate"),
        ("scenario", {"changes": {"plant.formula": "x1"}}, "formula plant"),
        ("scenario", {"changes": {"run.duration": "1e25"}}, "limit"),
        ("scenario", {"changes": {"events": [{"time": 1, "set": {"dither.a": 1}}] * 5000}}, "limit"),
        ("scenario", {"preset": "solar", "changes": {"inputs": 2}}, "one input"),
        ("open", b"#" * 300_000, "256"),
        ("parts/panel", {"scenario": PAPER, "options": {"panel": "none"}}, "does not exist"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_is_refused_with_its_cause(server, path, body, cause):
    status, answer = post(server, path, body)
    assert status in (400, 413, 422) and cause in answer["error"]


def test_an_exported_run_opens_as_its_scenario(server):
    run = simulate(load_scenario("paper-no-delay"))
    status, answer = post(server, "open?name=run.npz", export_run(run, "npz"))
    assert status == 200 and Scenario.from_dict(answer["scenario"]) == run.scenario


@pytest.mark.parametrize("value", [1e-30, 1e30])
def test_extreme_values_still_get_sliders(server, value):
    paths = (
        "dither.a",
        "controller.K",
        "controller.c",
        "controller.theta0",
        "plant.theta_star",
        "plant.lag",
    )
    status, answer = post(server, "scenario", {"changes": {path: [value] * 2 for path in paths}})
    assert status == 200, answer
    assert all(ends["min"] < ends["max"] and ends["step"] > 0 for ends in answer["ranges"].values())
