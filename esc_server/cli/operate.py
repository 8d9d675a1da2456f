"""`esc-workbench operate`: runs a rig, or checks it."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from esc_core import InputError
from esc_core.parsing.text import quoted
from esc_rig.check import check_rig
from esc_rig.clock import RunnerClock, SimulatedClock
from esc_rig.demo import SPEED, demo_rig
from esc_rig.rig import Rig
from esc_rig.rig_file import load_rig
from esc_rig.runner import Runner
from esc_server.cli.console import show, show_table, tell
from esc_server.errors import ServiceError

DEMO = "demo"


def execute(options: Namespace) -> int:
    clock = SimulatedClock(SPEED) if options.rig == DEMO else RunnerClock()
    rig = demo_rig(clock) if options.rig == DEMO else load_rig(options.rig)
    if options.check:
        return _check(rig)
    with ExitStack() as stack:
        journal = _journal_path(options, stack)
        runner = Runner(rig, journal, clock, _announce)
        tell(f"Operating {rig.description.name}, with the journal {journal}. Ctrl-C stops it.\n")
        stack.enter_context(_stopped_by_signals(runner))
        if options.serve:
            stack.enter_context(_page(journal, options.port, is_demo=rig.description.is_demo))
        runner.run(options.samples)
    return 0


def _check(rig: Rig) -> int:
    rows, faults, doubts = check_rig(rig)
    show_table([["role", "name", "address", "value", "unit"], *rows])
    show("")
    for label, texts in (("Fault", faults), ("Look", doubts)):
        for text in texts:
            show(f"{label}: {text}")
    show(f"{'The rig is not ready' if faults else 'The rig is ready'}. Nothing was written.")
    return 1 if faults else 0


def _journal_path(options: Namespace, stack: ExitStack) -> Path:
    name, rigs = f"{Path(options.rig).stem}.sqlite", os.environ.get("ESC_RIGS_DIR", "").strip()
    if options.journal or rigs:
        path = Path(options.journal or Path(rigs, name))
    elif options.rig == DEMO:
        path = Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix="esc-", ignore_cleanup_errors=True)), name
        )
    else:
        path = Path(options.rig).with_name(name)
    path = path.expanduser().absolute()
    # A journal that fails parks the plant, which a slip in its name should not do.
    if (
        path.is_dir()
        or not os.access(path.parent, os.W_OK)
        or (path.exists() and not os.access(path, os.W_OK))
    ):
        rule = "it must be a file that can be written, in a folder that exists"
        raise InputError(f"The journal is {quoted(str(path), 200)}; {rule}. Name another with --journal.")
    return path


def _announce(level: str, text: str) -> None:
    tell(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {'ALARM: ' * (level == 'alarm')}{text}\n")


@contextmanager
def _stopped_by_signals(runner: Runner) -> Iterator[None]:
    """Ctrl-C, a service manager, and a terminal that closes. A signal that nohup ignores stays ignored."""
    numbers = [
        getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
    ]
    before = {number: signal.getsignal(number) for number in numbers}
    for number in numbers:
        if number == signal.SIGINT or before[number] != signal.SIG_IGN:
            signal.signal(number, lambda got, _: runner.stop(at_once_if_stopping=got == signal.SIGINT))
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _page(journal: Path, port: int, *, is_demo: bool) -> Iterator[None]:
    """In a process of its own, on loopback. The rig runs on if the page fails later."""
    environment = (
        os.environ | {"ESC_RIGS_DIR": str(journal.parent)} | ({"ESC_OPERATOR_OPEN": "1"} if is_demo else {})
    )
    command = [sys.executable, "-m", "esc_server.cli", "serve", "--host=127.0.0.1", f"--port={port}"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            if not (greeting := server.stdout.readline().strip()):
                raise ServiceError("The page did not start, so the rig was not started either.")
            print(f"{greeting}?view=rig", flush=True)
            yield
        finally:
            server.terminate()
            with suppress(subprocess.TimeoutExpired):
                server.wait(15)
            server.kill()
