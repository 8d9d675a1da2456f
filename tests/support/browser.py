"""Drives the page in Chromium as a user would, for tests, benchmarks and screenshots."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

from playwright.sync_api import (
    Browser,
    BrowserContext,
    ConsoleMessage,
    Locator,
    Page,
    Request,
    expect,
    sync_playwright,
)

from esc_core import Scenario
from esc_core.scenario.link import to_link
from scripts.dev import find_browser

LAPTOP: dict[str, Any] = {"viewport": {"width": 1366, "height": 768}}
PHONE: dict[str, Any] = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}
PATIENCE_MS = 90_000
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-gpu"]

expect.set_options(timeout=PATIENCE_MS / 3)


@contextmanager
def running_browser() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        # Tabs of one profile then share a process, and the scripts that it has compiled.
        flags = [*_QUIET, "--process-per-site"]
        browser = playwright.chromium.launch(executable_path=find_browser(), args=flags)
        try:
            yield browser
        finally:
            browser.close()


class Workbench:
    """One tab. `problems` collects script errors and requests to any other host."""

    def __init__(self, page: Page, url: str) -> None:
        self.page = page
        self.url = url
        self.problems: list[str] = []
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: self.problems.append(error.stack or error.message))
        page.on("console", self._note_message)
        page.on("request", self._note_request)

    def _note_message(self, message: ConsoleMessage) -> None:
        # Chromium logs every refusal and lost connection; the page must only cope with those.
        handled = (
            message.text.startswith("Failed to load resource") and "/assets/" not in message.location["url"]
        )
        if message.type == "error" and not handled:
            self.problems.append(f"{message.text} ({message.location['url']})")

    def _note_request(self, request: Request) -> None:
        address = urlsplit(request.url)
        if address.scheme not in ("data", "blob") and address.netloc != urlsplit(self.url).netloc:
            self.problems.append(f"Request to another host: {request.url}")

    def open(self, scenario: Scenario | None = None, view: str | None = None) -> "Workbench":
        self.page.goto(
            self.url + (f"?view={view}" if view else "") + (f"#{to_link(scenario)}" if scenario else "")
        )
        return self.settle()

    def settle(self) -> "Workbench":
        """Wait until every edit has been checked, run and drawn."""
        try:
            self.page.wait_for_selector("body[data-busy='']", state="attached")
        except Exception as error:
            error.add_note(f"Busy with {self.page.get_attribute('body', 'data-busy')}; {self.problems}")
            raise
        return self

    def call(self, module: str, name: str, *arguments: Any) -> Any:
        """Call an export of one of the page's modules, such as ("store.js", "currentScenario")."""
        script = """async ([path, name, values]) => {
            const module = await import(new URL(path, document.getElementById("_dash-renderer").src));
            return module[name](...values);
        }"""
        return self.page.evaluate(script, [module, name, list(arguments)])

    @property
    def scenario(self) -> Scenario:
        return Scenario.from_dict(self.call("store.js", "currentScenario"))

    @property
    def verdict(self) -> str:
        return self.page.inner_text("#verdict")

    def traces(
        self, role: str | None = "line", graph: str = "#charts .js-plotly-plot"
    ) -> list[dict[str, Any]]:
        """What Plotly holds: name, axis, x and y of each trace whose meta.role is `role`, or of all."""
        # As one text, since Playwright is slow to carry numbers one by one. JSON itself has no NaN.
        script = """(graph, role) => JSON.stringify(
            graph.data.filter((t) => !role || t.meta?.role === role).map((t) => (
                { name: t.name, axis: t.yaxis, x: Array.from(t.x ?? []), y: Array.from(t.y ?? []) }
            )),
            (_, v) => (typeof v === "number" && !Number.isFinite(v) ? { float: String(v) } : (v ?? null)),
        )"""
        text = self.page.eval_on_selector(graph, script, role)
        return json.loads(text, object_hook=lambda each: float(each["float"]) if "float" in each else each)

    def axis_range(self, axis: str = "xaxis") -> list[float]:
        return self.page.eval_on_selector(
            "#charts .js-plotly-plot", "(g, axis) => g.layout[axis].range", axis
        )

    def button(self, name: str) -> Locator:
        return self.page.get_by_role("button", name=name, exact=True)

    def press(self, name: str) -> "Workbench":
        self.button(name).click()
        return self.settle()

    def show_view(self, name: str) -> Locator:
        self.page.click(f".view-tab[data-view='{name}']")
        self.settle()
        return self.page.locator(f"#view-{name}")

    def unfold(self, panel: str) -> "Workbench":
        self.page.click(f"[data-panel='{panel}'] > summary")
        self.page.wait_for_selector(f"#panel-{panel} .control")
        return self.settle()

    def field(self, path: str) -> Locator:
        return self.page.locator(f".row[data-path='{path}'] :is(input, textarea, select)")

    def slider(self, path: str) -> Locator:
        return self.page.locator(f".row[data-path='{path}'] [role=slider]")

    def error(self, path: str) -> Locator:
        return self.page.locator(f"[data-control='{path.partition('[')[0]}'] .field-error")

    def type(self, path: str, text: str) -> "Workbench":
        self.field(path).fill(text)
        self.field(path).press("Enter")
        return self.settle()

    def choose(self, path: str, value: str) -> "Workbench":
        self.field(path).select_option(value)
        return self.settle()

    def choose_preset(self, name: str) -> "Workbench":
        self.page.select_option("#preset", name)
        return self.settle()

    def nudge(self, path: str, steps: int) -> "Workbench":
        """Move a slider with the arrow keys. It does not wait for the run."""
        before = self.slider(path).get_attribute("aria-valuetext")
        for _ in range(abs(steps)):
            self.slider(path).press("ArrowRight" if steps > 0 else "ArrowLeft")
        expect(self.slider(path)).not_to_have_attribute("aria-valuetext", before or "")
        return self

    def accessibility_violations(self, within: str | None = None) -> list[str]:
        """What axe-core objects to on the page as it stands, or within a selector."""
        from axe_playwright_python.sync_playwright import Axe  # type: ignore[import-untyped]

        violations = Axe().run(self.page, within).response["violations"]
        return [
            f"{v['id']}: {node['html'][:200]} {node['failureSummary']}"
            for v in violations
            for node in v["nodes"]
        ]


@contextmanager
def watched_tab(context: BrowserContext, url: str) -> Iterator[Workbench]:
    """A tab that is not yet opened. It must end without problems."""
    workbench = Workbench(context.new_page(), url)
    yield workbench
    assert workbench.problems == [], "\n".join(workbench.problems)


@contextmanager
def new_tab(browser: Browser, url: str, **context_options: Any) -> Iterator[Workbench]:
    """A watched tab in a browser profile of its own."""
    with browser.new_context(**{**LAPTOP, **context_options}) as context, watched_tab(context, url) as tab:
        yield tab
