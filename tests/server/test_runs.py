"""Runs over HTTP, on both back ends."""

from dataclasses import replace

import numpy as np
import pytest

from esc_core import Scenario, simulate
from esc_server.jobs.runs import run_job
from esc_server.scheduling.caller import Caller
from esc_server.scheduling.tiers import Tier
from tests.support.client import Follower
from tests.support.deployments import assert_is_the_run, endless_run, long_run, new_run
from tests.support.servers import wait_for


@pytest.mark.parametrize(
    "scenario",
    [
        {},
        {"controller": {"compensation": "none"}},
        {
            "plant": {"kind": "formula", "formula": "-x1^2", "delays": 0},
            "controller": {"theta0": [1], "gamma0": -0.1},
        },
        {"run": {"duration": 500, "record_every": 1}},
    ],
    ids=["paper", "diverging", "one input", "many answers long"],
)
def test_rows_and_summary_are_those_of_simulate(deployment, scenario):
    assert_is_the_run(Follower(deployment.client(), scenario).follow(), scenario)


def test_a_plain_script_needs_no_headers(deployment):
    scenario = new_run()
    status = deployment.client(anonymous=True).finish("api/runs", scenario)
    assert status["state"] == "done"
    assert status["summary"] == simulate(Scenario.from_dict(scenario)).summary


def test_rows_start_at_the_cursor_and_hold_the_signals_asked_for(deployment):
    client, scenario = deployment.client(), new_run()
    job = client.finish("api/runs", scenario)["path"]
    header, signals = client.get(f"{job}/rows?from=390&signals=Gamma,time").rows()
    assert (header["first"], header["count"], list(signals)) == (390, 10, ["Gamma", "time"])
    np.testing.assert_array_equal(signals["Gamma"], simulate(Scenario.from_dict(scenario)).Gamma[390:])
    header, signals = client.get(f"{job}/rows?from=9999").rows()
    assert (header["state"], header["count"], signals) == ("done", 0, {})
    for query in ("from=-1", "from=x", "from=1.5", "signals=nonsense"):
        assert client.get(f"{job}/rows?{query}").status == 400


def test_a_window_gives_single_samples_of_a_run_with_too_many_rows(deployment):
    scenario = new_run(duration=3000, record_every=1)
    assert deployment.client().post("api/runs", scenario).status == 422
    zoomed = Follower(deployment.client(), scenario, "window=200,201&spans=all").follow().signals
    whole = simulate(Scenario.from_dict(scenario).replace({"run.duration": 202}))
    np.testing.assert_array_equal(zoomed["y"], whole.y[20_000:20_101])
    assert "dither_high" in zoomed


def test_a_repeated_scenario_is_computed_and_logged_once(deployment):
    client, scenario = deployment.client(), new_run()
    job_id = client.finish("api/runs", scenario)["path"].rpartition("/")[2]
    hits = client.metric("esc_cache_hits_total")
    for again in range(6):
        answer = deployment.client().post("api/runs", {**scenario, "name": f"Renamed {again}"})
        assert (answer.status, answer.json) == (200, {"id": job_id, "state": "done"})
    assert client.metric("esc_cache_hits_total") == hits + 6
    wait_for(lambda: f"job={job_id} kind=run outcome=done" in deployment.job_log(), "the job's line")
    assert deployment.job_log().count(job_id) == 1


def test_rows_appear_before_the_end_and_stay_after_a_stop(deployment):
    client = deployment.client()
    follower = Follower(client, endless_run()).follow(until_rows=2)
    assert follower.header["state"] == "running"
    assert 0 < follower.header["progress"] < 1
    assert client.send("DELETE", follower.path).json["state"] == "cancelled"
    line = f"job={follower.path.rpartition('/')[2]} kind=run outcome=cancelled"
    wait_for(lambda: line in deployment.job_log(), "the worker to stop")
    header, _ = client.get(f"{follower.path}/rows").rows()
    assert header["state"] == "cancelled"
    assert header["count"] >= follower.count


def test_the_last_request_on_a_lane_wins_even_out_of_order(deployment):
    client = deployment.client()
    first = client.post("api/runs", endless_run(), "main", sequence=1).json["id"]
    last = client.post("api/runs", endless_run(), "main", sequence=3).json["id"]
    late = client.post("api/runs", endless_run(), "main", sequence=2).json
    assert late["state"] == "cancelled"
    assert client.state(f"api/runs/{late['id']}") == "cancelled"
    assert client.state(f"api/runs/{first}") == "cancelled"
    client.finish("api/runs", new_run())
    assert client.state(f"api/runs/{last}") in ("queued", "running")
    client.send("DELETE", f"api/runs/{last}")


def test_no_one_cancels_a_run_that_another_wants(deployment):
    owner, partner, stranger = (deployment.client() for _ in range(3))
    scenario = endless_run()
    job = owner.start("api/runs", scenario, "main")
    assert deployment.client(anonymous=True).send("DELETE", job).status == 400
    assert stranger.send("DELETE", job).json["state"] != "cancelled"
    stranger.start("api/runs", scenario, "main")
    stranger.start("api/runs", new_run(), "main")
    partner.start("api/runs", scenario, "main")
    assert owner.send("DELETE", job).json["state"] != "cancelled"
    assert partner.send("DELETE", job).json["state"] == "cancelled"


def test_a_cancelled_run_can_be_started_again(deployment):
    client, scenario = deployment.client(), long_run()
    client.send("DELETE", Follower(client, scenario).follow(until_rows=1).path)
    assert_is_the_run(Follower(client, scenario).follow(), scenario)


def test_long_runs_do_not_hold_up_slider_runs(deployment):
    hog = deployment.client()
    jobs = [hog.start("api/runs", endless_run()) for _ in range(5)]
    assert deployment.client().finish("api/runs", new_run())["state"] == "done"
    assert [hog.send("DELETE", job).json["state"] for job in jobs] == ["cancelled"] * 5


def test_a_newcomer_goes_before_the_rest_of_anothers_jobs(deployment):
    blocker, hog, student = (deployment.client() for _ in range(3))
    blocks = [blocker.start("api/runs", endless_run()) for _ in range(2)]
    for job in blocks:
        deployment.simulating(job)
    exports = [{"scenario": new_run(), "format": "npz"} for _ in range(5)]
    jobs = [
        client.start("api/tasks/export", body)
        for client, body in zip([hog] * 4 + [student], exports, strict=True)
    ]
    blocker.send("DELETE", blocks[0])
    wait_for(lambda: all(job[-32:] in deployment.job_log() for job in jobs), "all five")
    blocker.send("DELETE", blocks[1])
    places = [deployment.job_log().index(job[-32:]) for job in jobs]
    assert places[4] < min(places[2:4])


def test_runs_that_only_looked_quick_make_way_for_slider_runs(deployment):
    dispatcher, caller = deployment.dispatcher, Caller("hog", "hog")
    jobs = [run_job(Scenario.from_dict(endless_run()), dispatcher.settings) for _ in range(2)]
    ids = [dispatcher.submit(replace(job, tier=Tier.QUICK), caller)[0] for job in jobs]
    for job_id in ids:
        deployment.simulating(job_id)
    assert deployment.client().finish("api/runs", new_run())["state"] == "done"
    wait_for(lambda: deployment.client().metric('esc_jobs_running{tier="long"}'), "one to go on elsewhere")
    for job_id in ids:
        assert dispatcher.status(job_id, caller).state in ("queued", "running")
        dispatcher.withdraw(job_id, caller)


def test_metrics_count_jobs_whichever_web_worker_answers(deployment):
    client, name = deployment.client(), 'esc_job_seconds_count{tier="quick"}'
    wait_for(lambda: client.metric("esc_jobs_running") == 0, "an idle server")
    before = client.metric(name)
    for _ in range(3):
        client.finish("api/runs", new_run())
    wait_for(lambda: client.metric("esc_jobs_running") == 0, "an idle server")
    assert {client.metric(name) for _ in range(10)} == {before + 3}
    assert client.metric('esc_job_seconds_bucket{tier="quick",le="+Inf"}') == before + 3
    assert client.metric('esc_job_seconds_sum{tier="quick"}') > 0


@pytest.mark.parametrize("path", ["runs/" + "0" * 32, "runs/x/rows", "runs/health", "runs/a/b/c", "nothing"])
def test_unknown_ids_and_routes_are_404(deployment, path):
    answer = deployment.client().get(f"api/{path}")
    assert answer.status == 404
    assert answer.json["error"]
