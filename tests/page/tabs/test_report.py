from esc_core.scenario.link import to_link
from esc_server.cli import main
from tests.page.tabs.support import AWKWARD, QUICK
from tests.support.browser import new_tab


def test_a_plot_file_draws_offline_and_keeps_the_users_text_as_text(browser, tmp_path, monkeypatch):
    monkeypatch.setattr("esc_server.cli.SIMULATION_ENVIRONMENT", {})
    scenario = QUICK.replace({"name": f"</title>{AWKWARD}", "labels.inputs": [AWKWARD[:22], "$a$"]})
    path = tmp_path / "run.html"
    assert main(["run", to_link(scenario), "--plot", str(path)]) == 0
    with new_tab(browser, path.as_uri(), offline=True) as report:
        page = report.page
        page.goto(path.as_uri())
        page.wait_for_selector(".scatterlayer .trace")
        assert page.title() == page.inner_text("h1") == f"Run: {scenario.name}"
        assert {f"θ̂₁ {AWKWARD[:22]}", "θ̂₂ $a$"} <= set(page.locator("svg text").all_text_contents())
        assert page.inner_text(".verdict.good").startswith("Converged. Settled")
        assert report.accessibility_violations() == []
