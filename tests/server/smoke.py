"""A short tour of both back ends that needs no test tools. scripts/check_lowest.py runs it."""

import re
import tempfile
from pathlib import Path

from esc_core import Scenario, simulate
from esc_core.export import export_run
from esc_core.study_requests import parse_study
from tests.support.client import Follower
from tests.support.deployments import Deployment, assert_is_the_run, deployed, new_run

JSON = {"Content-Type": "application/json"}


def tour(deployment: Deployment) -> None:
    client, scenario = deployment.client(), new_run(duration=200, record_every=5)
    for address in ["/_dash-layout", *re.findall(r'(?:src|href)="([^"]+)"', client.get("").body.decode())]:
        assert client.get(address.lstrip("/")).status == 200, address
    assert client.send("POST", "page/scenario", {"scenario": scenario}, JSON).status == 200
    assert client.post("api/runs", bytes(300_000)).status == 413

    assert_is_the_run(Follower(client, scenario).follow(), scenario)
    study = {"kind": "ensemble", "scenario": scenario, "seeds": 3}
    assert client.finish("api/studies", study)["result"] == parse_study(study).result()
    assert client.finish("api/tasks/theory", {"scenario": scenario})["state"] == "done"
    export = client.finish("api/tasks/export", {"scenario": scenario, "format": "csv"})["path"]
    log = client.get(f"{export}/file").body
    assert log == export_run(simulate(Scenario.from_dict(scenario)), "csv")
    assert client.metric("esc_failures_total") == 0

    with deployment.no_room():
        answer = client.post("api/runs", new_run())
        assert answer.status == (503 if deployment.redis else 202), answer.body
    if deployment.redis:
        deployment.redis.stop()
        assert client.post("api/runs", new_run()).status == client.get("healthz").status == 503
        deployment.redis.start()
    assert client.insist("api/runs", new_run(), 90)["state"] == "done"
    assert "Traceback" not in deployment.server.log()


if __name__ == "__main__":
    for backend in ("local", "redis"):
        with (
            tempfile.TemporaryDirectory() as folder,
            deployed(Path(folder), backend, ESC_WORKERS="1") as running,
        ):
            tour(running)
        print(f"The {backend} back end works.", flush=True)
