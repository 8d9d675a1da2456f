"""Sorts the tests into the quick tier and the slow one, and shares them out among parallel workers."""

import os

# Before NumPy loads: the tests run several processes on few cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# They start hundreds of processes, each of which would otherwise compile the project again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest
from hypothesis import settings

from scripts.dev import HEADLESS_SHELL, find

if shell := find(HEADLESS_SHELL):
    os.environ.setdefault("CHROMIUM", shell)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A test that needs one of these, even through another fixture, is slow without being marked.
SLOW_FIXTURES = {"browser", "deployment", "tab"}
# These start first, so that no worker is left to finish a long test alone. Each stays together, since its
# servers and its browser stop whenever a worker leaves it.
FIRST_FOLDERS = ["server", "page"]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames) and not item.get_closest_marker("quick"):
            item.add_marker("slow")
        if not item.get_closest_marker("xdist_group") and (group := sharing_group(item)):
            item.add_marker(pytest.mark.xdist_group(group))
    if hasattr(config, "workerinput"):
        items.sort(key=starting_order)


def sharing_group(item):
    """Tests of one group go to one worker, which makes their fixtures once."""
    # The server's tests spend much of their time waiting, so they run beside tests that compute.
    if folder_of(item) == "server":
        return "server"
    fixtures = item._fixtureinfo.name2fixturedefs.values()
    if any(definitions[-1].scope == "module" for definitions in fixtures):
        return item.module.__name__
    return None


def starting_order(item):
    if (folder := folder_of(item)) in FIRST_FOLDERS:
        return FIRST_FOLDERS.index(folder), False
    return len(FIRST_FOLDERS), not item.get_closest_marker("slow")


def folder_of(item):
    return item.path.relative_to(item.config.rootpath / "tests").parts[0]
