"""Installed far from the checkout, with only its declared dependencies, the page has all that it needs."""

import shutil
import subprocess
import sys
import venv
import zipfile

import pytest
from playwright.sync_api import expect

from esc_core import load_scenario
from tests.support.browser import new_tab
from tests.support.servers import ROOT, running_server


def run(*command, cwd=None):
    result = subprocess.run([str(part) for part in command], cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The files as they are now, committed or not, in a repository of their own."""
    folder = tmp_path_factory.mktemp("source") / "esc-workbench"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "__pycache__", "venv", "dist"))
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Snapshot"]):
        run(*git, *step, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """The programs of an environment that starts empty. The first install brings the dependencies."""
    folder = tmp_path_factory.mktemp("venv")
    venv.create(folder)
    return folder / "bin"


@pytest.fixture
def install(environment):
    pip = [sys.executable, "-m", "pip", "--python", environment / "python"]

    def install(source):
        assert not (environment / "esc-workbench").exists()
        run(*pip, "install", "--no-compile", "-c", ROOT / "requirements.txt", source)
        return environment / "esc-workbench"

    yield install
    run(*pip, "uninstall", "--yes", "esc-workbench")


def wheel(repository):
    run(sys.executable, "-m", "build", "--outdir", repository.parent, repository)
    [built] = repository.parent.glob("*.whl")
    with zipfile.ZipFile(built) as archive:
        claimed = {name.partition("/")[0] for name in archive.namelist() if ".dist-info" not in name}
    assert claimed == {"esc_core", "esc_rig", "esc_server"}
    return built


def git_url(repository):
    return f"git+{repository.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_installed_page_works(source, repository, install, browser, tmp_path):
    command = install(source(repository))
    # Someone's own app.py in the working folder must not be taken for ours.
    (tmp_path / "app.py").write_text("raise SystemExit('the wrong app')")
    serve = ["sh", "-c", 'cd "$1" && exec "$2" serve --port "$3"', "sh", str(tmp_path), str(command), "PORT"]
    # With the checkout on the path, a file missing from the package would go unnoticed.
    with (
        running_server(tmp_path, serve, ESC_WORKERS="1", PYTHONPATH="") as server,
        new_tab(browser, server.url) as tab,
    ):
        assert "Settled" in tab.open().verdict
        assert tab.choose_preset("solar").scenario == load_scenario("solar")
        expect(tab.show_view("lessons")).to_contain_text("Why dither?")
        assert tab.problems == []
