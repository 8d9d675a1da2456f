"""Celery's own commands, and the address of Redis in all its forms."""

import json
import socket
import ssl
import subprocess
import sys

import pytest
from redis import Redis

from esc_core import Scenario
from esc_core.errors import InputError
from esc_core.study_requests import parse_study
from esc_server.cli import main
from esc_server.dispatch.backend import open_dispatcher
from esc_server.errors import UnavailableError
from esc_server.jobs.runs import run_job
from esc_server.jobs.studies import study_job
from esc_server.scheduling.caller import Caller
from esc_server.settings import Settings
from tests.server.by_hand import note
from tests.support.deployments import endless_run, new_run
from tests.support.servers import Service, find_program, free_port, running, running_redis, wait_for

CELERY = [sys.executable, "-m", "celery", "-A", "esc_server"]
SCRIPT, TAB = Caller("script"), Caller("tab", "tab")


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """A Redis with a password and a self-signed certificate: its address, and the certificate."""
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    key, certificate = str(folder / "key.pem"), str(folder / "certificate.pem")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([find_program("openssl"), *request.split(), *names], check=True, capture_output=True)
    tls = f"--tls-port {port} --tls-auth-clients no --requirepass p@ss/word".split()
    with running_redis(folder, *tls, "--tls-cert-file", certificate, "--tls-key-file", key):
        yield f"rediss://:p%40ss%2Fword@127.0.0.1:{port}", certificate


@pytest.fixture(scope="module")
def stock(secured, tmp_path_factory):
    """One `celery worker` with one process for all four queues, and every option that an address takes."""
    url = f"{secured[0]}?db=2&socket_timeout=5&ssl_ca_certs={secured[1]}"
    log = tmp_path_factory.mktemp("stock") / "worker.log"
    with running(Service([*CELERY, "worker", "-c", "1"], log, {"ESC_REDIS_URL": url})) as worker:
        dispatcher = open_dispatcher(Settings(redis_url=url))
        wait_for(lambda: all(dispatcher.stats().workers.values()), "the worker")
        yield worker, dispatcher


def finish(dispatcher, job):
    job_id, _ = dispatcher.submit(job, SCRIPT)
    wait_for(lambda: dispatcher.status(job_id, SCRIPT).state not in ("queued", "running"), "the job")
    return dispatcher.status(job_id, SCRIPT)


def run(dispatcher):
    return finish(dispatcher, run_job(Scenario.from_dict(new_run()), dispatcher.settings))


@pytest.mark.slow
class TestAStockWorker:
    def test_it_computes_runs_and_studies(self, stock):
        worker, dispatcher = stock
        study = {"kind": "ensemble", "scenario": new_run(), "seeds": 3}
        assert run(dispatcher).state == "done"
        assert (
            finish(dispatcher, study_job(study, Settings())).record["result"] == parse_study(study).result()
        )
        wait_for(lambda: "kind=study outcome=done" in worker.log(), "the study's line")

    def test_inspect_sees_it_and_its_time_limits_are_celerys(self, stock):
        command = [*CELERY, "inspect", "--json", "--timeout", "30", "-d", f"celery@{socket.gethostname()}"]
        answer = subprocess.check_output(
            [*command, "registered", "soft_time_limit"], env=stock[0].environment
        )
        [tasks] = json.loads(answer).values()
        assert {"esc.quick [soft_time_limit=120]", "esc.study [soft_time_limit=1800]"} <= set(tasks)

    @pytest.mark.parametrize("terminate", [False, True])
    def test_a_revoked_job_fails_and_runs_when_it_is_sent_again(self, stock, terminate):
        dispatcher = stock[1]
        running, waiting, unsent = (
            run_job(Scenario.from_dict(scenario), Settings(max_samples=10**9))
            for scenario in (endless_run(), new_run(), new_run())
        )
        ids = [job.id(dispatcher.version) for job in (running, waiting, unsent)]

        def start_running():
            dispatcher.submit(running, TAB)
            wait_for(lambda: dispatcher.status(ids[0], TAB).state != "queued", "the worker to take it")
            assert dispatcher.status(ids[0], TAB).state == "running"

        start_running()
        dispatcher.submit(waiting, TAB)
        dispatcher.broker.app.control.revoke(ids[::-1], terminate=terminate, reply=True, limit=1, timeout=30)
        for job_id in ids[:2]:
            assert "operator has revoked" in dispatcher.status(job_id, TAB).error
        assert [finish(dispatcher, job).state for job in (waiting, unsent)] == ["done", "done"]
        start_running()
        dispatcher.withdraw(ids[0], TAB)

    def test_once_it_stops_consuming_it_is_unhealthy_and_restarts_itself(self, stock, monkeypatch, capsys):
        worker, dispatcher = stock
        monkeypatch.setenv("ESC_REDIS_URL", dispatcher.settings.redis_url)
        assert main(["worker", "--check"]) == 0
        dispatcher.broker.app.control.cancel_consumer("long")
        wait_for(lambda: not dispatcher.stats().workers["long"], "it to be missed")
        assert main(["worker", "--check"]) == 1
        assert "takes jobs" in capsys.readouterr().err
        wait_for(lambda: dispatcher.stats().workers["long"], "it to come back")
        assert "stopped taking jobs" in worker.log()
        assert run(dispatcher).state == "done"


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"], ids=["not trusted", "another name"])
def test_the_cache_and_celery_both_check_the_certificate(secured, host):
    url = secured[0].replace("127.0.0.1", host) + (
        f"?ssl_ca_certs={secured[1]}" if host == "localhost" else ""
    )
    dispatcher = open_dispatcher(Settings(redis_url=url))
    with pytest.raises(UnavailableError, match="certificate is not trusted"):
        dispatcher.stats()
    with pytest.raises(Exception, match="CERTIFICATE_VERIFY_FAILED"):
        dispatcher.broker.app.connection_for_write().ensure_connection(max_retries=0)


def test_an_operator_can_turn_the_check_off(secured):
    dispatcher = open_dispatcher(Settings(redis_url=f"{secured[0]}/3?ssl_cert_reqs=CERT_NONE"))
    assert dispatcher.broker.app.conf.broker_use_ssl["ssl_cert_reqs"] == ssl.CERT_NONE
    assert dispatcher.submit(note("job"), SCRIPT)[1] == "queued"


def test_a_wrong_password_is_named(secured):
    url = f"{secured[0].replace('word', 'wrong')}?ssl_ca_certs={secured[1]}"
    with pytest.raises(UnavailableError, match="refuses the user name or password"):
        open_dispatcher(Settings(redis_url=url)).stats()


@pytest.mark.parametrize("ending", ["/2", "?db=2", "/0?db=2&socket_connect_timeout=5"])
def test_the_cache_and_celery_use_the_database_that_is_named(empty_redis, ending):
    dispatcher = open_dispatcher(Settings(redis_url=empty_redis.removesuffix("/0") + ending))
    dispatcher.submit(note("job"), SCRIPT)
    with Redis.from_url(empty_redis) as redis:
        assert list(redis.info("keyspace")) == ["db2"]


@pytest.mark.parametrize(
    ("url", "named"),
    [
        ("redis://127.0.0.1:port/0", "cannot be read"),
        ("redis://127.0.0.1/two", "database"),
        ("redis://127.0.0.1?colour=secret", "unknown option"),
        ("redis://127.0.0.1?ssl_cert_reqs=none", "unknown option"),
        ("redis://:secret@127.0.0.1?socket_timeout=soon", "socket_timeout"),
        ("redis://127.0.0.1?socket_timeout=0.1", "2 to 60"),
        ("rediss://127.0.0.1?ssl_cert_reqs=maybe", "ssl_cert_reqs"),
        ("rediss://127.0.0.1?ssl_ca_certs=missing.pem", "no such file"),
    ],
)
def test_an_address_that_cannot_work_is_refused_at_the_start(url, named):
    with pytest.raises(InputError, match=f"ESC_REDIS_URL .*{named}") as refusal:
        open_dispatcher(Settings(redis_url=url))
    assert "secret" not in str(refusal.value)
