"""Real servers for tests and benchmarks, each on a free loopback port with a folder of its own."""

import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

ROOT = Path(__file__).parents[2]
COMMAND = (sys.executable, "-m", "esc_server.cli")


def wait_for(condition: Callable[[], T | None], what: str, seconds: float = 90) -> T:
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Gave up waiting for {what}.")
        time.sleep(0.02)
    return found


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def find_program(name: str) -> str:
    path = os.pathsep.join([os.environ.get("PATH", ""), str(Path(sys.executable).parent), "/usr/sbin"])
    if found := shutil.which(name, path=path):
        return found
    raise FileNotFoundError(f"{name} is not installed; the README's test command says how to get it.")


class Service:
    """A process that can be stopped and started again, with its output in a file."""

    def __init__(
        self, command: Sequence[str], log: Path, environment: Mapping[str, str], port: int | None = None
    ) -> None:
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("ESC_")}
        self.command = command
        # Each of a server's processes would compile the whole source again.
        inherited.pop("PYTHONDONTWRITEBYTECODE", None)
        self.environment = {**inherited, "OPENBLAS_NUM_THREADS": "1", **environment}
        self.port = port
        self._log = log
        log.parent.mkdir(parents=True, exist_ok=True)

    def start(self) -> None:
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, cwd=ROOT, env=self.environment, stdout=log, stderr=log
            )
        try:
            wait_for(lambda: self.process.poll() is not None or self.is_ready(), "it to start")
        except TimeoutError:
            self.stop()
        if self.process.poll() is not None:
            raise RuntimeError(f"{' '.join(self.command)} did not start:\n{self.log()}")

    def is_ready(self) -> bool:
        if self.port is None:
            return True
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), timeout=1):
            return True
        return False

    def stop(self) -> int:
        """Send SIGTERM, and give the exit status."""
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(20)
        self.process.kill()
        return self.process.wait()

    def log(self) -> str:
        return self._log.read_text(errors="replace")


class Server(Service):
    def __init__(self, folder: Path, command: Sequence[str] | None, environment: Mapping[str, str]) -> None:
        port = free_port()
        self.cache = folder / "cache"
        self.url = f"http://127.0.0.1:{port}{environment.get('ESC_PREFIX', '/')}"
        arguments = [
            part.replace("PORT", str(port)) for part in command or (*COMMAND, "serve", "--port", "PORT")
        ]
        settings = {
            "ESC_CACHE_DIR": str(self.cache),
            "ESC_WORKERS": "2",
            "ESC_WEB_WORKERS": "2",
            **environment,
        }
        super().__init__(arguments, folder / f"server-{port}.log", settings, port)

    def is_ready(self) -> bool:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with suppress(OSError), direct.open(f"{self.url}healthz", timeout=30):
            return True
        return False


S = TypeVar("S", bound=Service)


@contextmanager
def running(service: S) -> Iterator[S]:
    service.start()
    try:
        yield service
    finally:
        service.stop()


@contextmanager
def running_server(
    folder: Path, command: Sequence[str] | None = None, **environment: str
) -> Iterator[Server]:
    """`esc-workbench serve`, which is gunicorn with two workers; or a command with PORT for the port."""
    with running(Server(folder, command, environment)) as server:
        yield server


@contextmanager
def running_redis(folder: Path, *more: str) -> Iterator[Service]:
    port = free_port()
    options = ["--bind", "127.0.0.1", "--port", str(port), "--save", "", "--dir", str(folder), *more]
    with running(Service([find_program("redis-server"), *options], folder / "redis.log", {}, port)) as redis:
        yield redis


def redis_url(redis: Service) -> str:
    return f"redis://127.0.0.1:{redis.port}/0"


@contextmanager
def running_workers(folder: Path, **environment: str) -> Iterator[Service]:
    """`esc-workbench worker`, which needs ESC_REDIS_URL."""
    settings = {"ESC_WORKERS": "2", **environment}
    with running(Service([*COMMAND, "worker"], folder / "workers.log", settings)) as workers:
        yield workers


@contextmanager
def running_nginx(folder: Path, server: Server, prefix: str, *, strip: bool = False) -> Iterator[str]:
    """Proxy `prefix` to the server as the deployment page describes, and give the address to visit."""
    port = free_port()
    temporary = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    configuration = folder / f"nginx-{port}.conf"
    configuration.write_text(f"""
        daemon off; master_process off; pid "{folder}/nginx-{port}.pid"; error_log stderr;
        events {{}}
        http {{
            access_log off;
            {" ".join(f'{name}_temp_path "{folder}/{name}";' for name in temporary)}
            server {{
                listen 127.0.0.1:{port};
                location {prefix} {{
                    proxy_pass http://127.0.0.1:{server.port}{"/" if strip else ""};
                    proxy_set_header Host $http_host;
                    client_max_body_size 32m;
                }}
            }}
        }}""")
    command = [find_program("nginx"), "-e", "stderr", "-p", str(folder), "-c", str(configuration)]
    with running(Service(command, folder / "nginx.log", {}, port)):
        yield f"http://127.0.0.1:{port}{prefix}"
