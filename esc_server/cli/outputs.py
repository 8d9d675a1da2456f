"""A file that a flag names: checked before the work, and replaced only by a whole new one."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from esc_core import InputError, Run, Scenario
from esc_core.atomic_write import write_whole
from esc_core.export import FORMATS, PLAIN_CSV, export_run
from esc_core.parsing.text import quoted
from esc_core.scenario.files import to_json, to_toml
from esc_server.cli.console import tell

SCENARIO_KINDS = ("toml", "json")


def checked_target(name: str | None, kinds: Sequence[str], flag: str = "--out") -> Path | None:
    if name is None:
        return None
    try:
        path = Path(name).expanduser()
        fault = _fault(path, kinds)
    except (OSError, ValueError, RuntimeError) as error:
        fault = str(getattr(error, "strerror", None) or error).rstrip(".").lower()
    if fault:
        raise InputError(f"{flag} is {quoted(name, 200)}: {fault}.")
    return path


def checked_run_target(name: str | None, is_plain: bool) -> Path | None:
    if is_plain and not (name or "").lower().endswith(".csv"):
        raise InputError("--plain is for a CSV file; add --out with a name that ends in .csv.")
    return checked_target(name, FORMATS)


def kind_of(path: Path) -> str:
    return path.suffix[1:].lower()


def save(path: Path, content: bytes | Iterable[bytes]) -> None:
    try:
        write_whole(path, content)
    except OSError as error:
        raise InputError(f"Cannot write {quoted(str(path), 200)}: {error.strerror or error}.") from None
    tell(f"Saved {path}\n")


def save_run(path: Path, run: Run, is_plain: bool) -> None:
    save(path, export_run(run, PLAIN_CSV if is_plain else kind_of(path)))


def save_scenario(path: Path, scenario: Scenario) -> None:
    save(path, (to_json if kind_of(path) == "json" else to_toml)(scenario).encode())


def _fault(path: Path, kinds: Sequence[str]) -> str | None:
    folder = path.resolve().parent
    if kind_of(path) not in kinds:
        return f"its name must end in {' or '.join('.' + kind for kind in kinds)}"
    if path.is_dir():
        return "it is a folder; name a file"
    if not folder.is_dir():
        return f"the folder {quoted(str(folder), 200)} does not exist"
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        return "there is no permission to write it"
    return None
