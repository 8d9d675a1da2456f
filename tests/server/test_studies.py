"""Studies and one-shot tasks on the workers of both back ends."""

import io
import json

import numpy as np
import pytest

from esc_core import Scenario, simulate
from esc_core.export import export_run, python_script
from esc_core.study_requests import parse_study
from esc_core.theory.landscape import landscape
from esc_core.theory.views import theory_view
from esc_server.batch import evaluator
from tests.support.deployments import endless_run, new_run
from tests.support.servers import wait_for


def as_json(value):
    return json.loads(json.dumps(value))


def sweep(scenario, values, seeds=2):
    return {
        "kind": "sweep",
        "scenario": scenario,
        "x": {"path": "controller.K", "values": values},
        "seeds": seeds,
    }


def test_a_study_equals_the_serial_one_and_reuses_its_trials(deployment):
    client, scenario = deployment.client(), new_run()
    client.finish("api/studies", sweep(scenario, [0.004, 0.005]))
    hits = client.metric("esc_cache_hits_total")
    wider = sweep(scenario, [0.004, 0.005, 0.006])
    assert client.finish("api/studies", wider)["result"] == as_json(parse_study(wider).result())
    assert client.metric("esc_cache_hits_total") == hits + 4


def test_a_sweep_of_endless_runs_holds_up_no_slider_run_and_can_be_stopped(deployment):
    sweeper, student = deployment.client(), deployment.client()
    job = sweeper.start("api/studies", sweep(endless_run(), [0.004, 0.005], seeds=10))
    wait_for(lambda: student.metric('esc_jobs_running{tier="trial"}') == 2, "every trial worker to be busy")
    assert student.finish("api/runs", new_run())["state"] == "done"
    stopped = sweeper.send("DELETE", job).json
    assert (stopped["state"], stopped["result"]["kind"]) == ("cancelled", "sweep")
    wait_for(lambda: student.metric("esc_jobs_running") + student.metric("esc_queue_length") == 0, "a stop")


def test_a_small_study_overtakes_a_large_one(deployment):
    large, small = deployment.client(), deployment.client()
    job = large.start(
        "api/studies", sweep(new_run(duration=3000), [0.001 * k for k in range(1, 21)], seeds=200)
    )
    wait_for(lambda: large.metric('esc_jobs_running{tier="trial"}'), "the large study to start")
    assert (
        small.finish("api/studies", {"kind": "ensemble", "scenario": new_run(), "seeds": 4})["state"]
        == "done"
    )
    assert large.send("DELETE", job).json["state"] == "cancelled"
    # It asks for trials until it notices, and the next test counts those.
    ended = f"job={job.rpartition('/')[2]} kind=study outcome=cancelled"
    wait_for(lambda: ended in deployment.job_log(), "the large study to end")


def test_the_command_line_uses_the_same_workers_or_its_own_cores(deployment, monkeypatch):
    url = deployment.server.environment.get("ESC_REDIS_URL", "")
    monkeypatch.setenv("ESC_REDIS_URL", url)
    study = parse_study({"kind": "ensemble", "scenario": new_run(duration=333), "seeds": 20})
    misses = deployment.client().metric("esc_cache_misses_total")
    with evaluator(2) as evaluate:
        assert study.result(evaluate) == study.result()
    assert deployment.client().metric("esc_cache_misses_total") - misses == (20 if url else 0)


def test_theory_and_landscape(deployment):
    client, mapping = deployment.client(), new_run()
    scenario = Scenario.from_dict(mapping)
    assert client.finish("api/tasks/theory", {"scenario": mapping})["result"] == as_json(
        theory_view(scenario)
    )
    contours = client.finish("api/tasks/landscape", {"scenario": mapping, "options": {}})
    assert contours["result"] == as_json(landscape(scenario, {}))


@pytest.mark.parametrize("kind", ["csv", "npz", "py"])
def test_exports_download_under_a_safe_name(deployment, kind):
    client, mapping = deployment.client(), {**new_run(record_every=2), "name": 'Lab 3"; x=<é>'}
    scenario = Scenario.from_dict(mapping)
    job = client.finish("api/tasks/export", {"scenario": mapping, "format": kind})["path"]
    file = deployment.client(anonymous=True).get(f"{job}/file")
    assert file.headers["Content-Disposition"] == f"attachment; filename=esc-lab-3-x-e.{kind}"
    if kind == "npz":
        np.testing.assert_array_equal(np.load(io.BytesIO(file.body))["Gamma"], simulate(scenario).Gamma)
    else:
        expected = python_script(scenario).encode() if kind == "py" else export_run(simulate(scenario), kind)
        assert file.body == expected


def test_an_uploaded_log_gives_its_delays(deployment):
    scenario = Scenario.from_dict(
        {"plant": {"delays": [3.42, 8.07]}, **new_run(duration=100, record_every=1)}
    )
    log = export_run(simulate(scenario), "csv")
    query = "time=time&inputs=theta_2&inputs=theta_1&output=y"
    found = deployment.client().finish(f"api/tasks/identify?{query}", log)["result"]
    assert found["delays"] == pytest.approx([8.07, 3.42])


def test_an_unreadable_log_fails_with_its_cause(deployment):
    client = deployment.client()
    failures = client.metric("esc_failures_total")
    status = client.finish("api/tasks/identify", b"a,b\n1,2\n")
    assert status["state"] == "failed"
    assert "Which column of the log is the input" in status["error"]
    assert client.metric("esc_failures_total") == failures + 1
