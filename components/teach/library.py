"""The lessons on offer: ours, then those in the teacher's folder, which is read afresh for each listing."""

import re
from collections.abc import Mapping
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

from components.teach.lesson import Lesson, read_lesson
from esc_core.errors import InputError
from esc_core.scenario.parameters import PARAMETERS
from esc_core.schema.values import plain, refuse
from esc_server.limits import admit_scenario
from esc_server.settings import Settings, variable

BUILT_IN = Path(__file__).parent / "lessons"
MOST_OWN_LESSONS = 100
OWN = "own/"
# Notepad adds ".txt" unasked. Names that start with a dot or a tilde are editors' scratch files.
_LESSON_FILE = re.compile(r"([^.~].*?)\.toml(?:\.txt)?", re.IGNORECASE)


class Library:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._parse = lru_cache(maxsize=2 * MOST_OWN_LESSONS)(lambda data: read_lesson(data, settings))

    def catalogue(self, body: Mapping[str, Any]) -> dict[str, Any]:
        """Every lesson that can be read, and for each that cannot, why."""
        files, problems = self._files()
        lessons = []
        for name, path in files.items():
            try:
                lessons.append({"id": name, "own": name.startswith(OWN), **_described(self._read(path))})
            except InputError as error:
                problems.append(f"{path.name}: {error}")
        return {"lessons": lessons, "problems": problems}

    def check(self, body: Mapping[str, Any]) -> dict[str, Any]:
        """Whether a run, given by its scenario and summary, meets the goal of a lesson."""
        path, summary = self._files()[0].get(str(body.get("lesson"))), body.get("summary")
        if path is None:
            raise refuse("lesson", body.get("lesson"), "there is no such lesson any more, so reload the page")
        if not isinstance(summary, Mapping):
            raise refuse("summary", summary, "it must be the summary of a run")
        scenario = admit_scenario(body.get("scenario"), self._settings)
        checks = self._read(path).assess(scenario, summary)
        return {"passed": all(check.met for check in checks), "checks": [asdict(check) for check in checks]}

    def _files(self) -> tuple[dict[str, Path], list[str]]:
        files = {
            path.stem.partition("-")[2]: path
            for path in sorted(BUILT_IN.glob("*.toml"), key=_numbers_in_order)
        }
        folder = self._settings.lessons_dir
        try:
            paths = sorted(folder.iterdir(), key=_numbers_in_order) if folder else []
            own = [
                (m[1], path) for path in paths if (m := _LESSON_FILE.fullmatch(path.name)) and path.is_file()
            ]
        except OSError as error:
            return files, [f"The folder in {variable('lessons_dir')} cannot be read: {error.strerror}."]
        for stem, path in own[:MOST_OWN_LESSONS]:
            files[OWN + (path.name if OWN + stem in files else stem)] = path
        too_many = f"The folder holds {len(own)} lessons; only the first {MOST_OWN_LESSONS} are listed."
        return files, [too_many] if len(own) > MOST_OWN_LESSONS else []

    def _read(self, path: Path) -> Lesson:
        most = self._settings.max_body_kb
        try:
            with path.open("rb") as file:
                data = file.read(most * 1024 + 1)
        except OSError as error:
            raise InputError(f"The file cannot be read: {error.strerror}.") from None
        if len(data) > most * 1024:
            raise InputError(
                f"The file is over this server's limit of {most} KB ({variable('max_body_kb')})."
            )
        return self._parse(data)


def _numbers_in_order(path: Path) -> str:
    """Sorts "2-gain" before "10-delay"."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), path.name.casefold())


def _described(lesson: Lesson) -> dict[str, Any]:
    changed = [path for path in lesson.controls if lesson.answer.get(path) != lesson.start.get(path)]
    return {
        "title": lesson.title,
        "text": lesson.text,
        "controls": lesson.controls,
        "start": lesson.start.to_dict(),
        "prediction": asdict(lesson.prediction),
        "goal": lesson.goal.text,
        "answer": {
            "text": lesson.answer_text,
            "scenario": lesson.answer.to_dict(),
            "settings": [[PARAMETERS[path].label, plain(lesson.answer.get(path))] for path in changed],
        },
    }
