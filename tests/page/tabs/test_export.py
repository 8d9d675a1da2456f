import runpy
import struct
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import expect

from esc_core import load_scenario
from tests.page.tabs.support import AWKWARD, QUICK, csv_rows, download

SVG = "{http://www.w3.org/2000/svg}"
SCENARIO = QUICK.replace({"name": AWKWARD, "labels.inputs": [AWKWARD[:22], "Flow"], "plant.noise": 0.01})


@pytest.fixture
def menu(tab):
    workbench = tab().open(SCENARIO).press("Pin").press("Export…")
    expect(workbench.page.get_by_role("dialog", name="Export")).to_be_visible()
    return workbench


def test_each_button_saves_its_file(menu, tmp_path):
    # Clicked at once: neither may displace the other.
    files = []
    menu.page.on("download", lambda file: files.append(file))
    with menu.page.expect_download(lambda file: file.suggested_filename.endswith(".json")):
        menu.page.locator("[data-format=toml], [data-format=json]").evaluate_all(
            "(all) => all.map((b) => b.click())"
        )
    assert [load_scenario(file.path()) for file in files] == [SCENARIO, SCENARIO]

    script = download(menu, "Python script", tmp_path)
    assert script.name == "esc-1-1-b-x-b-y.py"
    reproduced = runpy.run_path(str(script))["run"]
    assert reproduced.scenario == SCENARIO
    on_screen = menu.traces()[0]
    assert len(on_screen["y"]) == SCENARIO.rows
    np.testing.assert_array_equal(on_screen["y"], reproduced.theta_hat[:, 0])

    menu.page.select_option("#export-resolution", label="Every sample: 4,000 rows")
    menu.page.get_by_role("checkbox", name="Add the mean of y").click()
    saved = download(menu, "CSV", tmp_path)
    header, *rows = csv_rows(saved)
    assert (len(rows), "y_mean" in header, load_scenario(saved)) == (4000, True, SCENARIO)
    suffixes = [
        download(menu, label, tmp_path).name.partition(".")[2] for label in ("Plain CSV", "NPZ", "MAT")
    ]
    assert suffixes == ["plain.csv", "npz", "mat"]
    assert menu.accessibility_violations() == []


def test_pictures_stand_alone_and_keep_the_users_text_as_text(menu, tmp_path):
    picture = ElementTree.parse(download(menu, "SVG", tmp_path))
    texts = {"".join(text.itertext()) for text in picture.iter(f"{SVG}text")}
    assert {AWKWARD, f"θ̂₁ {AWKWARD[:22]}", "θ̂₂ Flow", "Pin 1", "Hessian", "Time (s)", menu.verdict} <= texts
    lines = [path for path in picture.iter(f"{SVG}path") if path.get("d", "").count("L") > 20]
    assert len(lines) >= len(menu.traces())

    png = download(menu, "PNG", tmp_path).read_bytes()
    assert png.startswith(b"\x89PNG") and struct.unpack(">II", png[16:24]) == (2400, 1800)
    # An empty picture of this size packs into a fifth of that.
    assert len(png) > 150_000

    menu.page.keyboard.press("Escape")
    expect(menu.button("Export…")).to_be_focused()
