"""The page's own routes and Dash's have the limits of the public ones. No request leaves this process."""

import gzip
import json

import pytest

from components import export
from components.page import build_page
from esc_server import create_server
from esc_server.settings import KB, Settings
from esc_server.workers.pool_leader import PoolSupervisor

DASH = "/_dash-update-component"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    settings = Settings(cache_dir=tmp_path_factory.mktemp("cache"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(PoolSupervisor, "start", lambda supervisor: None)
        return build_page(
            create_server(settings), settings, [export.extension(settings)]
        ).server.test_client()


def post(client, path, body, **headers):
    data = body if isinstance(body, bytes) else json.dumps(body)
    return client.post(path, data=data, content_type="application/json", headers=headers)


def callback_request(client, output, **values):
    """What Dash's renderer sends to the callback that has this output, with values by component id."""
    [callback] = [each for each in client.get("/_dash-dependencies").json if output in each["output"]]
    outputs = [name.rpartition(".") for name in callback["output"].strip(".").split("...")]
    return {
        "output": callback["output"],
        "outputs": [{"id": name, "property": prop} for name, _, prop in outputs],
        "changedPropIds": [],
        **{
            key: [{**item, "value": values.get(item["id"].replace("-", "_"))} for item in callback[key]]
            for key in ("inputs", "state")
        },
    }


def opening_a_tab(client, **more):
    return callback_request(
        client, "view-sweep.children", tab_to_open={"name": "sweep", "scenario": {}, **more}
    )


def nested(levels):
    return json.loads("[" * levels + "]" * levels)


@pytest.mark.parametrize("path", ["scenario", "parts/panel", "queries/file"])
def test_the_pages_own_routes_have_the_limits(client, path):
    large, deep = (post(client, f"/page/{path}", body) for body in (b"{}".ljust(900_000), {"a": nested(200)}))
    assert (large.status_code, deep.status_code) == (413, 400)
    assert "256 KB" in large.json["error"]
    assert "12" in deep.json["error"]


def test_a_callback_may_be_as_large_as_the_limit_and_no_larger(client):
    body = json.dumps(opening_a_tab(client)).encode()
    assert "view-sweep" in post(client, DASH, body.ljust(256 * KB)).json["response"]
    for size in (256 * KB + 1, 880 * KB):
        refused = post(client, DASH, body.ljust(size))
        assert refused.status_code == 413
        assert "256 KB (ESC_MAX_BODY_KB)" in refused.json["error"]


def test_compression_is_no_way_around_the_limit(client):
    packed = gzip.compress(json.dumps(opening_a_tab(client)).encode().ljust(880 * KB))
    assert post(client, DASH, packed, **{"Content-Encoding": "gzip"}).status_code == 400


def test_a_callbacks_value_may_nest_as_deep_as_the_limit_and_no_deeper(client):
    assert post(client, DASH, opening_a_tab(client, more=nested(11))).status_code == 200
    assert "more than 12 deep" in post(client, DASH, opening_a_tab(client, more=nested(12))).json["error"]
    for body in (opening_a_tab(client, more=nested(500)), {**opening_a_tab(client), "more": nested(500)}):
        assert post(client, DASH, body).status_code == 400
    assert post(client, DASH, b"[" * 100_000).status_code == 400


@pytest.mark.parametrize(
    "body", [b"", b"{", b"{}", b"[]", b"null", b'{"output": "no.such"}', b'{"output": []}']
)
def test_a_body_that_names_no_callback_is_400(client, body):
    answer = post(client, DASH, body)
    assert answer.status_code == 400
    assert answer.json["error"]


@pytest.mark.parametrize("key", ["inputs", "state", "outputs", "changedPropIds"])
@pytest.mark.parametrize("wrong", [None, 5, [5], [{}], [[]], [{"id": "other", "property": "data"}]], ids=str)
def test_a_callback_with_other_arguments_than_it_declares_is_400(client, key, wrong):
    assert post(client, DASH, {**opening_a_tab(client), key: wrong}).status_code == 400


@pytest.mark.parametrize("wanted", [None, [], {"name": "sweep", "scenario": {}, "stores": 5}], ids=str)
def test_a_malformed_tab_to_open_is_400(client, wanted):
    body = callback_request(client, "view-sweep.children", tab_to_open=wanted)
    assert post(client, DASH, body).status_code == 400


def test_a_sweep_plan_with_more_maps_than_the_page_has_is_400_and_costs_no_work(client, monkeypatch):
    checked = []
    monkeypatch.setattr("components.tabs.sweep.tab.study_job", lambda study, _: checked.append(study))

    def restore(fixed):
        plan = {"scenario": {}, "options": {}, "fixed": fixed}
        body = callback_request(client, "sweep-refusal.children", sweep_plan=plan, sweep_live_scenario={})
        return post(client, DASH, body).status_code

    assert restore([{"controller.K": 0.001 * k} for k in range(1, 21)]) == 400
    assert restore([{}] * 20) == restore(5) == 400
    assert checked == []
    assert restore([{}]) == 200
    assert len(checked) == 1
