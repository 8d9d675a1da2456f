"""The `esc-workbench` command."""

import importlib
import io
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence

from esc_rig.errors import RigError
from esc_server.cli.arguments import PROGRAM, build_parser
from esc_server.cli.console import SPELL_OUT, tell
from esc_server.errors import ServiceError
from esc_server.processes import SIMULATION_ENVIRONMENT

__all__ = ["main", "serve_page"]

FAILED, BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and give its exit status."""
    return _run(arguments, Namespace(build_page=None))


def serve_page(build_page: Callable[[], object]) -> int:
    """Serve the Flask server that `build_page` gives, as `serve` would with this process's arguments."""
    return _run(["serve", *sys.argv[1:]], Namespace(build_page=build_page))


def _run(arguments: Sequence[str] | None, given: Namespace) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    for name, value in SIMULATION_ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    try:
        try:
            return _execute(build_parser().parse_args(arguments, given))
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt:
        return _report("interrupted.", INTERRUPTED)
    except OSError as error:
        # Python flushes once more as it exits, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED if isinstance(error, BrokenPipeError) else _report(f"error: {error}", FAILED)


def _execute(options: Namespace) -> int:
    # Imported late, so that --help and mistakes in the arguments need no NumPy.
    from esc_core import InputError

    try:
        return importlib.import_module(f"esc_server.cli.{options.command}").execute(options) or 0
    except InputError as error:
        return _report(f"error: {error}", BAD_INPUT)
    except (ServiceError, RigError) as error:
        return _report(f"error: {error}", FAILED)
    except MemoryError:
        return _report("error: out of memory. Raise run.record_every, or shorten the run or the log.", FAILED)


def _report(message: str, status: int) -> int:
    tell(f"{PROGRAM}: {message}\n")
    return status
