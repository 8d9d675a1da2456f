"""The lessons on offer: ours, then those in the teacher's folder, which is read afresh for each listing."""

import re
from functools import lru_cache
from pathlib import Path

from components.tabs.lessons.lesson import Lesson, read_lesson
from esc_core.errors import InputError
from esc_core.schema.values import refuse
from esc_server.settings import Settings, variable

BUILT_IN = Path(__file__).parent / "built_in"
MOST_OWN_LESSONS = 100
OWN = "own/"
# Notepad adds ".txt" unasked. Names that start with a dot or a tilde are editors' scratch files.
_LESSON_FILE = re.compile(r"([^.~].*?)\.toml(?:\.txt)?", re.IGNORECASE)
_parsed = lru_cache(maxsize=2 * MOST_OWN_LESSONS)(read_lesson)


def catalogue(settings: Settings) -> tuple[dict[str, Lesson], list[str]]:
    """Every lesson that can be read, by its name in the address, and for each that cannot, why."""
    files, problems = _files(settings)
    lessons = {}
    for name, path in files.items():
        try:
            lessons[name] = _read(path, settings)
        except InputError as error:
            problems.append(f"{path.name}: {error}")
    return lessons, problems


def find_lesson(name: object, settings: Settings) -> Lesson:
    path = _files(settings)[0].get(str(name))
    if path is None:
        raise refuse("lesson", name, "there is no such lesson any more, so reload the page")
    return _read(path, settings)


def _files(settings: Settings) -> tuple[dict[str, Path], list[str]]:
    files = {
        path.stem.partition("-")[2]: path for path in sorted(BUILT_IN.glob("*.toml"), key=_numbers_in_order)
    }
    folder = settings.lessons_dir
    try:
        paths = sorted(folder.iterdir(), key=_numbers_in_order) if folder else []
        own = [(m[1], path) for path in paths if (m := _LESSON_FILE.fullmatch(path.name)) and path.is_file()]
    except OSError as error:
        return files, [f"The folder in {variable('lessons_dir')} cannot be read: {error.strerror}."]
    for stem, path in own[:MOST_OWN_LESSONS]:
        files[OWN + (path.name if OWN + stem in files else stem)] = path
    too_many = f"The folder holds {len(own)} lessons; only the first {MOST_OWN_LESSONS} are listed."
    return files, [too_many] if len(own) > MOST_OWN_LESSONS else []


def _read(path: Path, settings: Settings) -> Lesson:
    most = settings.max_body_kb
    try:
        with path.open("rb") as file:
            data = file.read(most * 1024 + 1)
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror}.") from None
    if len(data) > most * 1024:
        raise InputError(f"The file is over this server's limit of {most} KB ({variable('max_body_kb')}).")
    return _parsed(data, settings)


def _numbers_in_order(path: Path) -> str:
    """Sorts "2-gain" before "10-delay"."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), path.name.casefold())
