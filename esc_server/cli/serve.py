"""`esc-workbench serve`. The page is built on this package, so it is a program of its own: app.py."""

import os
import subprocess
import sys
from argparse import Namespace
from pathlib import Path


def execute(options: Namespace) -> int:
    if options.build_page is None:
        return _become(
            [sys.executable, str(_page_program()), f"--host={options.host}", f"--port={options.port}"]
        )
    from esc_server.serving import serve

    serve(options.build_page, options.host, options.port)
    return 0


def _page_program() -> Path:
    """It is inside this package when installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "_page" / "app.py"
    return installed if installed.exists() else package.parent / "app.py"


def _become(command: list[str]) -> int:
    """Hand this process over, so that signals reach the server itself. Windows cannot."""
    # With this set, Python would not look for the page's modules beside app.py.
    os.environ.pop("PYTHONSAFEPATH", None)
    if sys.platform != "win32":
        os.execv(command[0], command)
    return subprocess.call(command)
