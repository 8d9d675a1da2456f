"""No job runs for ever."""

import os
import signal
import subprocess
import sys

import pytest

from esc_core import Scenario
from esc_server.dispatch.backend import open_dispatcher
from esc_server.jobs.runs import run_job
from esc_server.scheduling.caller import Caller
from esc_server.settings import Settings
from tests.support.deployments import ENDLESS, deployed, endless_run, new_run

pytestmark = pytest.mark.slow

STUCK_WORKER = """
import sys, threading, pathlib
from esc_server.dispatch.backend import open_dispatcher
from esc_server.jobs.kinds import COMPUTE
from esc_server.scheduling.tiers import Tier
from esc_server.settings import Settings
from esc_server.version import SourceWatch, code_version
from esc_server.workers import local
COMPUTE["run"] = lambda job, context: threading.Event().wait()
local.GRACE_SECONDS, local._HEARTBEAT_SECONDS = 0, 0.01
dispatcher = open_dispatcher(Settings(cache_dir=pathlib.Path(sys.argv[1]), max_job_seconds=0), "test")
worker = local.LocalWorker(dispatcher, Tier.QUICK, SourceWatch(code_version()))
if sys.argv[2] == "stalled":
    worker._claim = threading.Event().wait
worker.serve(lambda: None)
"""


@pytest.mark.parametrize("backend", ["local", "redis"])
def test_runs_and_studies_stop_at_the_time_limit(tmp_path, backend):
    with deployed(tmp_path, backend, ESC_MAX_JOB_SECONDS="1", ESC_WORKERS="1", **ENDLESS) as deployment:
        client = deployment.client()
        ensemble = {"kind": "ensemble", "scenario": endless_run(), "seeds": 2}
        started = client.start("api/studies", ensemble)
        run, study = client.finish("api/runs", endless_run()), client.await_end(started)
        for status in (run, study):
            assert status["state"] == "failed"
            assert "1 s (ESC_MAX_JOB_SECONDS)" in status["error"]
        assert client.get(f"{run['path']}/rows").rows()[0]["error"] == run["error"]
        if deployment.redis:
            # A stopped process cannot take the soft limit's signal, which leaves it to Celery's hard limit.
            job = client.start("api/runs", endless_run())
            os.kill(deployment.simulating(job), signal.SIGSTOP)
            assert client.await_end(job)["error"] == run["error"]
            assert (
                client.finish("api/tasks/export", {"scenario": new_run(), "format": "npz"})["state"] == "done"
            )


@pytest.mark.parametrize(
    ("fault", "status", "state"), [("stuck in a job", 0, "failed"), ("stalled", 1, "queued")]
)
def test_a_worker_that_gets_no_further_ends_itself(tmp_path, fault, status, state):
    settings, caller = Settings(cache_dir=tmp_path, max_job_seconds=0), Caller("someone")
    dispatcher = open_dispatcher(settings, "test")
    job_id, _ = dispatcher.submit(run_job(Scenario.from_dict(new_run()), settings), caller)
    assert subprocess.call([sys.executable, "-c", STUCK_WORKER, tmp_path, fault], timeout=90) == status
    assert dispatcher.queue_file.read().workers == {}
    if state == "failed":
        assert "time limit" in dispatcher.status(job_id, caller).error
    else:
        assert dispatcher.stats().waiting["quick"] == 1
