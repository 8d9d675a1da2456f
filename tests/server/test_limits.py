"""What the server refuses, before any work."""

import json
import re
from dataclasses import fields

import pytest

from esc_core import load_scenario
from esc_core.cost import run_cost
from esc_core.errors import InputError
from esc_core.scenario.presets import preset_names
from esc_server.dispatch.backend import open_dispatcher
from esc_server.limits import check_simulation
from esc_server.settings import Settings, variable
from tests.support.servers import ROOT


def inputs(n):
    plant = {"H": [[-(i == j) for j in range(n)] for i in range(n)], "theta_star": 0, "delays": 1}
    return {"plant": plant, "controller": {"theta0": [1] * n, "gamma0": -1}}


def formula(length):
    text = "-x1^2-x2^2" + "+0.00000001" * ((length - 10) // 11)
    return {"plant": {"kind": "formula", "formula": text + "1" * (length - len(text))}}


def events(count, change=None):
    return {"events": [{"time": k, "set": change or {"controller.K": 0.01}} for k in range(count)]}


def sweep(path, values, seeds=1, **scenario):
    return {"kind": "sweep", "scenario": scenario, "x": {"path": path, "values": values}, "seeds": seeds}


def tab(number):
    return {"X-ESC-Client": f"{number:032}"}


@pytest.mark.parametrize(
    ("path", "body", "named"),
    [
        ("runs", inputs(9), "ESC_MAX_INPUTS"),
        ("runs", {"controller": {"theta0": [0] * 9}}, "ESC_MAX_INPUTS"),
        ("runs", {"run": {"duration": 200_000.01, "record_every": 1000}}, "ESC_MAX_SAMPLES"),
        ("runs", {"run": {"duration": 2000.01, "record_every": 1}}, "ESC_MAX_ROWS"),
        ("runs", {"plant": {"delays": [1, 1e6]}}, "ESC_MAX_DELAY_SAMPLES"),
        ("runs", {"plant": {"output_delay": 1e6}}, "ESC_MAX_DELAY_SAMPLES"),
        ("runs", {"controller": {"delays": 1e6}}, "ESC_MAX_DELAY_SAMPLES"),
        ("runs", {"controller": {"max_delay": 1e6}}, "delay"),
        ("runs", events(1, {"plant.delays": 1e6}), "ESC_MAX_DELAY_SAMPLES"),
        ("runs", events(501), "ESC_MAX_EVENTS"),
        ("runs", formula(2001), "2,000"),
        ("runs", {**inputs(8), "run": {"duration": 2000, "record_every": 1}}, "ESC_CACHE_MB"),
        ("runs", {"plant": {"kind": "external", "delays": 1}}, "no plant"),
        ("runs", {"dither": {"a": [1, 0]}}, "dither.a[2]"),
        ("runs?window=0,2500", {"run": {"record_every": 1}}, "ESC_MAX_ROWS"),
        ("runs?window=5,1", {}, "window"),
        ("runs?spans=Gamma", {}, "spans"),
        ("studies", sweep("controller.K", list(range(1, 100)), seeds=200), "ESC_MAX_STUDY_RUNS"),
        ("studies", sweep("run.duration", [10, 1e9]), "ESC_MAX_SAMPLES"),
        ("studies", sweep("plant.delays", [10, 1e9]), "ESC_MAX_DELAY_SAMPLES"),
        ("studies", sweep("run.duration", [1e5, 2e5], seeds=200), "ESC_MAX_STUDY_SAMPLES"),
        ("studies", {"kind": "ensemble", "scenario": events(501)}, "ESC_MAX_EVENTS"),
        ("tasks/theory", {"scenario": inputs(9)}, "ESC_MAX_INPUTS"),
        ("tasks/theory", {}, "scenario"),
        ("tasks/landscape", {"scenario": {}, "options": []}, "options"),
        ("tasks/landscape", {"scenario": {}, "options": {"time": float("nan")}}, "finite"),
        ("tasks/export", {"scenario": {}, "format": ["csv"]}, "format"),
        (
            "tasks/export",
            {"scenario": {"run": {"duration": 9000, "record_every": 1}}, "format": "npz"},
            "ESC_MAX_EXPORT_VALUES",
        ),
    ],
)
def test_a_refusal_names_its_cause_and_queues_nothing(idle_server, path, body, named):
    client = idle_server()
    answer = client.post(f"/api/{path}", json=body)
    assert answer.status_code == 422
    assert named in answer.json["error"]
    assert "esc_cache_misses_total 0" in client.get("/metrics").text


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("runs", inputs(8)),
        ("runs", {"run": {"duration": 200_000}}),
        ("runs", formula(2000)),
        ("runs", events(500)),
        ("tasks/export", {"scenario": {"run": {"record_every": 1}}, "format": "csv"}),
        ("studies", {"kind": "tune", "scenario": {}}),
        ("studies", {"kind": "scaling", "scenario": {}}),
        ("studies", {"kind": "ensemble", "scenario": {}, "seeds": 200}),
        *(("runs", load_scenario(name).to_dict()) for name in preset_names()),
    ],
)
def test_work_up_to_the_limits_is_taken(idle_server, path, body):
    answer = idle_server().post(f"/api/{path}", json=body)
    assert answer.status_code == 202, answer.json


@pytest.mark.parametrize(
    "scenario",
    [
        load_scenario("wind-turbine"),
        load_scenario("paper").replace({"plant.output_filter": "1/(s + 1)^4"}),
        load_scenario("paper").replace({"controller.max_delay": 150}),
        load_scenario("paper").replace({"controller.law": "least-squares"}),
    ],
    ids=["equations", "filter", "unknown delays", "least squares"],
)
def test_a_dear_sample_counts_for_more(idle_server, scenario):
    cost, mapping = run_cost(scenario), scenario.to_dict()
    study = {"kind": "ensemble", "scenario": mapping, "seeds": 2}
    assert cost > 1.2 * scenario.samples
    for path, body, name, most in (
        ("runs", mapping, "max_samples", cost),
        ("tasks/export", {"scenario": mapping, "format": "npz"}, "max_samples", cost),
        ("studies", study, "max_study_samples", 2 * cost + 1),
    ):
        assert idle_server(**{name: most}).post(f"/api/{path}", json=body).status_code == 202
        error = idle_server(**{name: most - 3}).post(f"/api/{path}", json=body).json["error"]
        assert variable(name) in error
        assert "counting each as" in error


def test_an_operator_can_move_a_limit_either_way(idle_server):
    assert idle_server(max_inputs=9).post("/api/runs", json=inputs(9)).status_code == 202
    assert idle_server(max_samples=1000).post("/api/runs", json={}).status_code == 422


@pytest.mark.parametrize("body", [b"", b"{", b"[1]", b"null", b"\xff\x00", b'{"a":' * 20_000])
def test_a_body_that_cannot_be_read_is_400(idle_server, body):
    answer = idle_server().post("/api/runs", data=body)
    assert answer.status_code == 400
    assert answer.json["error"]


@pytest.mark.parametrize("chunked", [False, True])
def test_a_large_body_is_413_with_or_without_a_length(deployment, chunked):
    def post(size):
        body = json.dumps({"run": {"duration": 200}}).encode().ljust(size)
        return deployment.client().post("api/runs", iter([body]) if chunked else body)

    assert post(256 * 1024).status in (200, 202)
    refused = post(256 * 1024 + 1)
    assert refused.status == 413
    assert "256 KB" in refused.json["error"]


def test_waiting_uploads_cannot_outgrow_the_cache(idle_server, place):
    client = idle_server(cache_mb=4, **place)
    answers = [client.post("/api/tasks/identify", data=bytes([k]) * 2**20) for k in (1, 2, 3, 4, 1)]
    assert [answer.status_code for answer in answers] == [202, 202, 202, 503, 202]
    assert "cache is full" in answers[3].json["error"]


def test_uploads_have_a_limit_of_their_own(idle_server):
    client = idle_server(max_upload_mb=2)
    assert client.post("/api/tasks/identify", data=b"0" * 2**21).status_code == 202
    assert "ESC_MAX_UPLOAD_MB" in client.post("/api/tasks/identify", data=b"0" * (2**21 + 1)).json["error"]


def test_a_full_queue_says_when_to_retry(idle_server, place):
    client = idle_server(max_queue=4, **place)

    def post(seed, number):
        return client.post("/api/runs", json={"run": {"seed": seed}}, headers=tab(number))

    answers = [post(seed, number) for seed, number in enumerate([1, 1, 1, 2, 3, 4])]
    assert [answer.status_code for answer in answers] == [202, 202, 429, 202, 202, 503]
    assert answers[2].headers["Retry-After"] == answers[5].headers["Retry-After"] == "2"
    assert "full" in answers[5].json["error"]
    assert post(0, 4).status_code == 202, "joining a job that is already queued takes no room"
    assert 'esc_queue_length{tier="quick"} 4' in client.get("/metrics").text


def test_studies_fill_neither_the_slider_queue_nor_anothers_share(idle_server, place):
    client = idle_server(max_queue=2, max_studies=4, **place)
    statuses = [
        client.post("/api/studies", json=sweep("controller.K", [k]), headers=tab(number)).status_code
        for k, number in enumerate([1, 1, 1, 1, 2, 3], 1)
    ]
    assert statuses == [202, 202, 202, 429, 202, 503]
    assert client.post("/api/runs", json={}, headers=tab(1)).status_code == 202


def test_a_job_that_no_worker_will_take_says_so(idle_server, place, monkeypatch):
    client = idle_server(**place)
    job_id = client.post("/api/runs", json={}).json["id"]
    assert client.get(f"/api/runs/{job_id}").json["state"] == "queued"
    for module in ("local", "dispatcher"):
        monkeypatch.setattr(f"esc_server.dispatch.{module}.STARTUP_SECONDS", -1)
    for path in (f"/api/runs/{job_id}", "/healthz"):
        answer = client.get(path)
        assert answer.status_code == 503
        assert "No simulation worker of the quick tier" in answer.json["error"]
        assert ("esc-workbench worker" in answer.json["error"]) == ("redis_url" in place)


def test_a_poll_just_after_a_restart_is_told_that_the_server_is_starting(idle_server, tmp_path):
    job_id = idle_server().post("/api/runs", json={}).json["id"]
    queue_file = open_dispatcher(Settings(cache_dir=tmp_path)).queue_file
    queue_file.update(lambda queue: setattr(queue.jobs[job_id], "since", queue.now - 60))
    answer = idle_server().get(f"/api/runs/{job_id}")
    assert answer.status_code == 503
    assert answer.json["error"].endswith("the server is starting.")


def test_settings_are_read_as_people_write_them():
    settings = Settings.from_environment(
        {
            "ESC_PREFIX": "lab/esc",
            "ESC_MAX_SAMPLES": " 5e7 ",
            "ESC_WORKERS": "",
            "ESC_ALLOWED_HOSTS": "https://Lab.example.edu:8443/esc, other.example",
            "ESC_PASSWORD": "two words",
        }
    )
    assert (settings.prefix, settings.max_samples) == ("/lab/esc/", 50_000_000)
    assert settings.workers == Settings().workers
    assert settings.allowed_hosts == ("lab.example.edu", "other.example")
    assert "two words" not in repr(settings)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("ESC_WORKERS", value) for value in ("0", "-1", "1.5", "many", "nan", "inf")),
        ("ESC_PREFIX", "/a/../b"),
        ("ESC_PREFIX", '/"><b>'),
        ("ESC_REDIS_URL", "localhost:6379"),
        ("ESC_LESSONS_DIR", "no/such/folder"),
        ("ESC_RIGS_DIR", "no/such/folder"),
        ("ESC_OPERATOR_OPEN", "sometimes"),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(InputError, match=name):
        Settings.from_environment({name: value})


def test_the_operators_password_is_not_the_viewers(tmp_path):
    environment = {"ESC_RIGS_DIR": str(tmp_path), "ESC_OPERATOR_PASSWORD": " key ", "ESC_OPERATOR_OPEN": "0"}
    settings = Settings.from_environment(environment)
    assert (settings.rigs_dir, settings.operator_password, settings.operator_open) == (
        tmp_path,
        " key ",
        False,
    )
    assert " key " not in repr(settings)
    with pytest.raises(InputError, match="ESC_OPERATOR_PASSWORD is the same as ESC_PASSWORD"):
        Settings.from_environment({**environment, "ESC_PASSWORD": " key "})


def test_a_misspelt_setting_is_pointed_out(caplog):
    Settings.from_environment({"ESC_PASWORD": "secret"})
    assert "Did you mean ESC_PASSWORD?" in caplog.text


def test_the_deployment_page_lists_exactly_the_settings():
    listed = re.findall(r"^\| `(ESC_\w+)`", (ROOT / "docs/guides/deployment.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted(variable(setting.name) for setting in fields(Settings))


def test_those_far_back_in_the_queue_are_told_to_poll_less(idle_server, place):
    client = idle_server(**place)
    jobs = [client.post("/api/runs", json={"run": {"seed": seed}}).json["id"] for seed in range(40)]
    pauses = [client.get(f"/api/runs/{job}").json["pause"] for job in jobs]
    assert pauses == sorted(pauses)
    assert (pauses[0], pauses[10], pauses[-1]) == (0, pytest.approx(0.8), 2)


def test_a_refusal_gives_the_true_number_of_samples_before_the_weighted_one():
    fitted = load_scenario("paper-least-squares").replace({"run.dt": 0.01, "run.duration": 3000})
    told = rf"has 300,000 samples; counting each as \S+ for its plant and law makes {run_cost(fitted):,};"
    with pytest.raises(InputError, match=told):
        check_simulation(fitted, Settings(max_samples=1_000_000))
