"""Reads and runs the manual's examples, for its tests and its pictures."""

import io
import re
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"


class Outcome(NamedTuple):
    names: dict[str, Any]
    printed: str


def blocks(page: Path, language: str) -> list[str]:
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def run_examples(page: Path, edits: dict[str, str] | None = None, count: int | None = None) -> Outcome:
    """The page's first `count` Python blocks, or all, as one script in an empty folder."""
    script = "\n".join(blocks(page, "python")[:count])
    for old, new in (edits or {}).items():
        script = script.replace(old, new)
    names: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder), redirect_stdout(io.StringIO()) as printed:
        exec(compile(script, page.name, "exec"), names)
    return Outcome(names, printed.getvalue())
