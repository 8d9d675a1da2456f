"""Guessing the password is slow, and locks no one out. The clock is the test's."""

from types import SimpleNamespace

import pytest

from esc_server.web.password import FREE_MISTAKES

THREADED = {"wsgi.multithread": True}


@pytest.fixture
def clock(monkeypatch):
    """Waiting takes no time unless `passes` is set, as for a guesser with many connections."""
    clock = SimpleNamespace(now=0.0, waits=[], passes=True)

    def sleep(seconds):
        clock.waits.append(seconds)
        clock.now += seconds * clock.passes

    monkeypatch.setattr(
        "esc_server.web.password.time", SimpleNamespace(monotonic=lambda: clock.now, sleep=sleep)
    )
    return clock


def ask(client, password, address="192.0.2.1", **headers):
    origin = {**THREADED, "REMOTE_ADDR": address}
    return client.get("/metrics", auth=("", password), headers=headers, environ_overrides=origin)


def flood(client, clock, **options):
    clock.passes = False
    return [ask(client, f"guess{k}", **options).status_code for k in range(40)]


def test_a_few_mistakes_cost_nothing_and_then_guesses_come_two_a_second(idle_server, clock):
    client = idle_server(password="right")
    assert {ask(client, f"guess{k}").status_code for k in range(FREE_MISTAKES)} == {401}
    assert clock.now == 0
    assert {ask(client, f"guess{k}").status_code for k in range(101)} == {401}
    assert clock.now == 50
    assert ask(client, "right").status_code == 200
    clock.now, clock.waits = clock.now + 120, []
    assert ask(client, "a slip").status_code == 401
    assert clock.waits == []


def test_guessing_in_parallel_learns_nothing_more(idle_server, clock):
    client = idle_server(password="right")
    assert flood(client, clock).count(401) == FREE_MISTAKES + 5
    refused = ask(client, "right", Cookie="esc-known=made-up")
    assert (refused.status_code, refused.headers["Refresh"]) == (429, "2")
    clock.now += 2
    assert ask(client, "right").status_code == 200


def test_a_flood_of_guesses_does_not_slow_those_who_are_in_or_elsewhere(idle_server, place, clock):
    student = idle_server(password="right", **place)
    guesser = student.application.test_client()
    assert "HttpOnly" in ask(student, "right", Accept="text/html").headers["Set-Cookie"]
    assert flood(guesser, clock)[-1] == 429
    clock.waits.clear()
    assert ask(student, "right").status_code == ask(guesser, "right", "192.0.2.2").status_code == 200
    assert clock.waits == []
    assert ask(student, "wrong").status_code == 401


def test_being_asked_for_the_password_is_no_mistake(idle_server, clock):
    client = idle_server(password="right")
    assert {client.get("/metrics", environ_overrides=THREADED).status_code for _ in range(100)} == {401}
    assert clock.waits == []


@pytest.mark.parametrize(
    ("proxies", "guesser", "other", "apart"),
    [
        (0, {"X-Forwarded-For": "192.0.2.7"}, {"X-Forwarded-For": "192.0.2.8"}, False),
        (1, {"X-Forwarded-For": "192.0.2.7"}, {"X-Forwarded-For": "192.0.2.8"}, True),
        (1, {"X-Forwarded-For": "192.0.2.7"}, {"X-Forwarded-For": "192.0.2.8, 192.0.2.7"}, False),
        (0, {"address": "2001:db8::1"}, {"address": "2001:db8::2"}, False),
        (0, {"address": "::ffff:192.0.2.7"}, {"address": "::ffff:192.0.2.8"}, True),
    ],
)
def test_an_address_cannot_be_made_up(idle_server, clock, proxies, guesser, other, apart):
    client = idle_server(password="right", proxies=proxies)
    flood(client, clock, **guesser)
    assert ask(client, "right", **other).status_code == (200 if apart else 429)
