"""No job runs for ever."""

import subprocess
import sys

import pytest

from esc_core import Scenario
from esc_server.dispatch.backend import open_backend
from esc_server.dispatch.dispatcher import Dispatcher
from esc_server.jobs.runs import run_job
from esc_server.scheduling.caller import Caller
from esc_server.settings import Settings
from tests.server.deployments import ENDLESS, deployed, endless_run, new_run

STUCK_WORKER = """
import sys, threading, pathlib
from esc_server.dispatch.backend import open_backend
from esc_server.scheduling.tiers import Tier
from esc_server.settings import Settings
from esc_server.workers import worker
worker._COMPUTE["run"] = lambda job, context: threading.Event().wait()
worker._GRACE_SECONDS = 0
settings = Settings(cache_dir=pathlib.Path(sys.argv[1]), max_job_seconds=0)
stuck = worker.Worker(open_backend(settings, "test"), Tier.QUICK)
threading.Thread(target=stuck.keep_alive).start()
stuck.drain()
"""


@pytest.mark.parametrize("backend", ["local", "redis"])
def test_runs_and_studies_stop_at_the_time_limit(tmp_path, backend):
    with deployed(tmp_path, backend, ESC_MAX_JOB_SECONDS="1", ESC_WORKERS="1", **ENDLESS) as deployment:
        client = deployment.client()
        run = client.finish("api/runs", endless_run())
        study = client.finish("api/studies", {"kind": "ensemble", "scenario": endless_run(), "seeds": 2})
        for status in (run, study):
            assert status["state"] == "failed"
            assert "1 s (ESC_MAX_JOB_SECONDS)" in status["error"]
        assert client.get(f"{run['path']}/rows").rows()[0]["error"] == run["error"]


def test_a_job_that_never_checks_the_time_is_stopped_with_its_process(tmp_path):
    settings, caller = Settings(cache_dir=tmp_path), Caller("someone")
    dispatcher = Dispatcher(open_backend(settings, "test"))
    job_id, _ = dispatcher.submit(run_job(Scenario.from_dict(new_run()), settings), caller)
    subprocess.run([sys.executable, "-c", STUCK_WORKER, tmp_path], check=True, timeout=90)
    assert "time limit" in dispatcher.status(job_id, caller).error
