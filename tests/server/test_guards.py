"""The password, other sites, and DNS rebinding. These requests never leave the test's process."""

import pytest

PATHS = ["/", "/metrics", "/api/runs/" + "0" * 32, "/assets/x.css", "/_dash-layout"]


@pytest.mark.parametrize("path", PATHS)
def test_the_password_guards_every_route(idle_server, path):
    client = idle_server(password="pässword: 1")
    for headers in ({}, {"Authorization": "Bearer x"}, {"Authorization": "Basic !"}):
        answer = client.get(path, headers=headers)
        assert answer.status_code == 401
        assert answer.headers["WWW-Authenticate"].startswith("Basic")
    assert client.get(path, auth=("anyone", "password: 1")).status_code == 401
    assert client.get(path, auth=("anyone", "pässword: 1")).status_code in (200, 404)


def test_the_health_check_needs_no_password_or_known_name(idle_server):
    for client in (idle_server(password="secret"), idle_server()):
        answer = client.get("/healthz", headers={"Host": "balancer.example"})
        assert "No simulation worker" in answer.json["error"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 202),
        ({"Origin": "http://localhost:8050"}, 202),
        ({"Origin": "https://proxy.example", "Sec-Fetch-Site": "same-origin"}, 202),
        ({"Origin": "http://proxy.example:81", "X-Forwarded-Host": "proxy.example:81"}, 202),
        ({"Origin": "http://lab.example"}, 202),
        ({"Origin": "http://lab.example:81", "Host": "lab.example"}, 202),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://localhost:3000"}, 403),
        ({"Origin": "http://localhost.other.example:8050"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://[:x"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
    ],
)
def test_only_our_own_page_and_scripts_start_runs(idle_server, headers, status):
    client = idle_server(allowed_hosts=("lab.example",))
    answer = client.post("/api/runs", data="{}", headers={"Host": "localhost:8050", **headers})
    assert answer.status_code == status
    assert "Access-Control-Allow-Origin" not in answer.headers


def test_another_site_may_link_to_the_page_but_not_poll(idle_server):
    client, foreign = idle_server(), {"Sec-Fetch-Site": "cross-site"}
    assert client.get("/", headers=foreign).status_code != 403
    assert client.get("/api/runs/" + "0" * 32, headers=foreign).status_code == 403


def test_a_cached_password_does_not_let_another_site_in(idle_server):
    answer = idle_server(password="x").post(
        "/api/runs", json={}, auth=("", "x"), headers={"Origin": "http://other.example"}
    )
    assert answer.status_code == 403


@pytest.mark.parametrize(
    "host", ["127.0.0.1:1", "[::1]:1", "192.0.2.7", "labpc:8050", "pc.local", "Lab.example."]
)
def test_addresses_and_names_that_no_outsider_controls_are_answered(idle_server, host):
    assert (
        idle_server(allowed_hosts=("lab.example",)).get("/metrics", headers={"Host": host}).status_code == 200
    )


@pytest.mark.parametrize(
    "host", ["rebound.example", "127.0.0.1.rebound.example", "lab.example.rebound.example"]
)
def test_a_rebound_name_is_refused_with_the_remedy(idle_server, host):
    headers = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
    answer = idle_server(allowed_hosts=("lab.example",)).post("/api/runs", json={}, headers=headers)
    assert answer.status_code == 403
    assert "ESC_ALLOWED_HOSTS" in answer.json["error"]
    assert idle_server(allowed_hosts=("*",)).post("/api/runs", json={}, headers=headers).status_code == 202
