"""The first release, taken from git, and run in a process of its own."""

import io
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

COMMIT = "7a7bdbd"
ROOT = Path(__file__).parents[2]


@contextmanager
def released_core() -> Iterator[Path]:
    """A temporary folder with that commit's esc_core."""
    command = ["git", "archive", "--format=zip", COMMIT, "esc_core"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        raise RuntimeError(f"This row needs a git clone that has commit {COMMIT}. {archive.stderr.decode()}")
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
        yield Path(folder)


def printed_by(script: Path, root: Path) -> float:
    """The number that a script prints when it imports the esc_core in `root`."""
    environment = {**os.environ, "PYTHONPATH": str(root)}
    return float(subprocess.check_output([sys.executable, script], cwd=root, env=environment))
