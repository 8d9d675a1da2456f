"""What one test does in the shared profile cannot reach the next."""

TRACES = """async () => [
    localStorage.getItem("left"),
    sessionStorage.getItem("left"),
    document.cookie.includes("left"),
    history.length,
    (await navigator.permissions.query({ name: "clipboard-read" })).state,
    (await fetch("healthz")).status,
]"""


def test_a_tab_leaves_nothing_behind(shared_profile):
    def visit(workbench):
        workbench.page.goto(f"{workbench.url}healthz")
        return workbench.page.evaluate(TRACES)

    with shared_profile.tab() as first:
        clean = visit(first)
        first.page.evaluate("localStorage.left = sessionStorage.left = document.cookie = 'left=1'")
        first.page.evaluate("history.pushState(null, '', '#left')")
        context = first.page.context
        context.grant_permissions(["clipboard-read"])
        context.route("**/healthz", lambda route: route.fulfill(status=503))
        assert all(now != before for now, before in zip(first.page.evaluate(TRACES), clean, strict=True))
        other = context.new_page()
        context.set_offline(True)

    with shared_profile.tab() as second:
        assert visit(second) == clean
    assert other.is_closed()
