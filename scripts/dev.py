"""Sets up what is needed in .venv, then serves the page or runs the tests. It needs only Python.

python3 scripts/dev.py serve [--host HOST] [--port PORT]
python3 scripts/dev.py test [PYTEST ARGUMENTS]
python3 scripts/dev.py quick [PYTEST ARGUMENTS]
python3 scripts/dev.py lint
python3 scripts/dev.py benchmark [ROWS]
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from ctypes.util import find_library
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
# Chromium without its windows. The tests prefer it, since it opens a page in little over half the time.
HEADLESS_SHELL = "chromium-headless-shell"
# The programs that the tests start, and their Debian packages.
SERVERS = {"redis-server": "redis-server", "nginx": "nginx-light", "mosquitto": "mosquitto"}
# Their Modbus server is this library, loaded through ctypes.
LIBRARIES = {"modbus": "libmodbus5"}
TIERS = {"test": [], "quick": ["-m", "not slow"]}
# The groups and their order come from tests/conftest.py. More workers than cores would starve the servers'
# studies, which run at low priority.
PARALLEL = ("--numprocesses=auto", "--maxprocesses=8", "--dist=loadgroup", "--no-loadscope-reorder")


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (this runs before pip can check)
        sys.exit("ESC Workbench needs Python 3.11 or later.")
    command, rest = (arguments[0], arguments[1:]) if arguments else ("", [])
    if command == "serve":
        install("requirements.txt")
        become("-m", "esc_server.cli", "serve", *rest)
    elif command in TIERS:
        install("requirements-dev.txt")
        install_servers()
        install_browser()
        install_firefox()
        become("-m", "pytest", *PARALLEL, *TIERS[command], *rest)
    elif command == "lint":
        install("requirements-dev.txt")
        run(PYTHON, "-m", "ruff", "check")
        run(PYTHON, "-m", "ruff", "format", "--check")
        run(PYTHON, "-m", "mypy")
        run(PYTHON, "scripts/check_scripts.py")
    elif command == "benchmark":
        install("benchmarks/requirements.txt")
        install_browser()
        become("-m", "benchmarks.speed", *rest)
    else:
        sys.exit(__doc__)


def install(requirements: str) -> None:
    """Install once for each state of the requirements, so that later starts need no network."""
    sources = [ROOT / requirements, ROOT / "pyproject.toml", *sorted(ROOT.glob("requirements*.txt"))]
    digest = hashlib.sha256(b"".join([str(ROOT).encode(), *(path.read_bytes() for path in sources)]))
    stamp = VENV / f"installed-{digest.hexdigest()[:16]}"
    if stamp.exists():
        return
    print(f"Installing {requirements} into {VENV} ...", flush=True)
    venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    run(PYTHON, "-m", "pip", "install", "--quiet", "--requirement", requirements, "--editable", ".")
    stamp.touch()


def install_servers() -> None:
    missing = [package for program, package in SERVERS.items() if not find(program)]
    missing += [package for library, package in LIBRARIES.items() if not find_library(library)]
    if missing and not install_from_apt(missing):
        sys.exit(f"The tests start real servers. Install {' and '.join(missing)}, then run this again.")


def install_browser() -> None:
    packages = ["chromium", HEADLESS_SHELL, "fonts-dejavu-core"]
    if not find_browser() and not (install_from_apt(packages) and find_browser()):
        run(PYTHON, "-m", "playwright", "install", "chromium")


def install_firefox() -> None:
    if not find_firefox() and not install_from_apt(["firefox-esr"]):
        sys.exit("One test opens the page in Firefox. Install it, then run this again.")


def find_firefox() -> str | None:
    return os.environ.get("FIREFOX") or find("firefox-esr") or find("firefox")


def find_browser() -> str | None:
    """The one in the CHROMIUM variable or on PATH. None stands for Playwright's own."""
    return os.environ.get("CHROMIUM") or next(filter(None, map(find, BROWSERS)), None)


def install_from_apt(packages: list[str]) -> bool:
    if not find("apt-get"):
        return False
    sudo = [] if os.geteuid() == 0 else ["sudo"]
    if sudo and not find("sudo"):
        return False
    print(f"Installing {', '.join(packages)} with apt ...", flush=True)
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    subprocess.call([*apt, "update"])
    return subprocess.call([*apt, "install", "--yes", "--no-install-recommends", *packages]) == 0


def find(program: str) -> str | None:
    return shutil.which(program) or shutil.which(program, path="/usr/sbin")


def run(*command: str) -> None:
    if status := subprocess.call(command, cwd=ROOT):
        sys.exit(status)


def become(*arguments: str) -> None:
    """Hand this process over, so that Ctrl-C and SIGTERM reach the program itself. Windows cannot."""
    if os.name == "nt":
        run(PYTHON, *arguments)
    else:
        os.chdir(ROOT)
        os.execv(PYTHON, [PYTHON, *arguments])


if __name__ == "__main__":
    main(sys.argv[1:])
