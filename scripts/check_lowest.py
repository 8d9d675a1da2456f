"""Installs the lowest versions that pyproject.toml allows, and tries both back ends on them.

python3 scripts/check_lowest.py

It needs redis-server, which `scripts/dev.py test` installs.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def lowest_requirements() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [line for lines in project["optional-dependencies"].values() for line in lines]
    return [pinned_to_lowest(line) for line in (*project["dependencies"], *extras)]


def pinned_to_lowest(requirement: str) -> str:
    found = re.fullmatch(r"([\w.\[\]-]+)>=([\d.]+)[^;]*(;.*)?", requirement)
    if not found:
        sys.exit(f"pyproject.toml must give {requirement!r} a lowest version, with >=.")
    return f"{found[1]}=={found[2]}{found[3] or ''}"


def main() -> int:
    requirements = lowest_requirements()
    print("Installing", ", ".join(line.partition(";")[0] for line in requirements), flush=True)
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = str(Path(folder, "Scripts" if os.name == "nt" else "bin", "python"))
        install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *requirements]
        return subprocess.call(install) or subprocess.call([python, "-m", "tests.server.smoke"], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())
