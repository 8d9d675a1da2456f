"""A fingerprint of the code, so that no result outlives the code that computed it."""

import hashlib
from functools import cache
from pathlib import Path

import esc_core


@cache
def code_version() -> str:
    """The same for a checkout, a wheel and an image of the same sources."""
    server = Path(__file__).parent
    digest = hashlib.sha256()
    for folder in (
        Path(esc_core.__file__).parent,
        server / "dispatch",
        server / "jobs",
        server / "scheduling",
        server / "storage",
    ):
        for path in sorted(folder.rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
