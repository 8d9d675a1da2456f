import pytest

from components.tabs import live
from esc_server.settings import Settings


@pytest.fixture
def page_calls(monkeypatch):
    """Lets a test call a tab's callback itself. What that asks of the page is collected here."""
    calls = []
    monkeypatch.setattr(live, "settings", Settings)
    monkeypatch.setattr(live, "call", lambda *call: calls.append(call))
    return calls
