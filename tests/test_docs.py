"""The manual is true: its examples run, its links lead somewhere and its tables are whole."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from esc_core import Scenario
from esc_core.scenario.files import read_mapping
from esc_core.scenario.parameters import PARAMETERS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") and page.name != "extending.md"],
    ids=lambda page: page.name,
)
def test_python_examples_run(page, tmp_path):
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    result = subprocess.run([sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_scenario_examples_load():
    tables = [read_mapping(block.encode()) for page in PAGES for block in blocks(page, "toml")]
    scenarios = [Scenario.from_dict(table) for table in tables if "format" in table and "lesson" not in table]
    assert scenarios


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), anchor


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme] == []


def test_every_scenario_key_is_documented_with_its_help():
    page = (ROOT / "docs/reference/scenarios.md").read_text(encoding="utf-8").replace("\\", "")
    rows = dict(re.findall(r"^\| `([\w.]+)` \|(.*)", page, re.M))
    for path, parameter in PARAMETERS.items():
        assert parameter.help in rows[path]
        assert ("*Live.*" in rows[path]) == parameter.live
