"""A fingerprint of the code, so that no result outlives the code that computed it."""

import hashlib
import sys
from functools import cache
from pathlib import Path

import esc_core

CHANGED = "The source has changed since this server started, so its workers refuse jobs. Restart the server."


@cache
def code_version() -> str:
    """The same for a checkout, a wheel and an image of the same sources."""
    return _fingerprint()


class SourceWatch:
    """Notices when a late import loads source that has changed on disk since the server started."""

    def __init__(self, version: str) -> None:
        self._version = version
        self._modules = self._own_modules = 0
        self._is_same = True

    def is_same(self) -> bool:
        if self._is_same and len(sys.modules) != self._modules:
            self._modules = len(sys.modules)
            own = sum(name.startswith(("esc_core.", "esc_server.")) for name in list(sys.modules))
            self._is_same = own == self._own_modules or _fingerprint() == self._version
            self._own_modules = own
        return self._is_same


def _fingerprint() -> str:
    digest = hashlib.sha256()
    for package in (Path(esc_core.__file__).parent, Path(__file__).parent):
        for path in sorted(package.rglob("*.py"), key=Path.as_posix):
            # The page is in there only when installed, and computes nothing.
            if path.relative_to(package).parts[0] != "_page":
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
