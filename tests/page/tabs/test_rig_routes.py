"""What the Rig tab shows and lets through, on journals that the tests write, without a browser."""

import csv
import io
import json
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from components.tabs.log.columns import Columns
from components.tabs.rig import rig_routes
from components.tabs.rig.charts import POINTS
from components.tabs.rig.times import Zone, choose_stretch
from esc_core import identify
from esc_core.identification.logs.preview import preview
from esc_rig.journal import Alarm, Description, InputInfo, Journal, LimitInfo, SignalInfo, Status
from esc_rig.journal.writer import JournalWriter
from esc_server.settings import Settings
from esc_server.web.password import FREE_MISTAKES
from esc_server.web.server import build_server
from tests.page.tabs.support import AWKWARD

TOWER = Description(
    "Tower",
    60,
    "min",
    "least-squares",
    "safe",
    (InputInfo("Fan", "%", 4, 20, 100, 90),),
    SignalInfo("Power", "kW"),
    (LimitInfo("Water", "°C", max=31, trip_max=33),),
)
# 2023-11-14 22:13:20 UTC.
EPOCH = 1.7e9
PASSWORD = "só very secret"


def samples(count):
    """Fan, power, water, read-back, θ̂, Ĥ and Γ. The power answers the fan three samples late."""
    fan = np.random.default_rng(0).uniform(50, 70, count + 3)
    power = 300 + 0.1 * (fan[:-3] - 55) ** 2 + np.random.default_rng(1).normal(0, 0.1, count)
    return np.column_stack([fan[3:], power, *np.outer([30, np.nan, 60, 0.2, 5], np.ones(count))])


def write_journal(path, rows=(), rig=TOWER, silent_for=0, **status):
    """Rows that are all NaN are missed samples."""
    report = Status(
        [90], [4], [20], [100], [60], [[60, 60]], health="ok", samples=len(rows), read_at=time.time()
    )
    if len(rows):
        report.values = {
            column.key: None if np.isnan(value) else value
            for column, value in zip(rig.columns, rows[-1].tolist(), strict=True)
        }
    with closing(JournalWriter(path, 1e9)) as writer, writer.transaction(flush=False):
        writer.describe(rig)
        writer.save_controller({})
        for number, row in enumerate(rows):
            if not np.isnan(row).all():
                writer.add_sample(number, EPOCH + rig.period * number, row, "seeking", "ok", False)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(time, "time", lambda now=time.time(): now - silent_for)  # noqa: B008
            writer.report(replace(report, **status))
    return Journal(path)


@pytest.fixture
def serve(tmp_path):
    def client(**settings):
        settings = Settings(**{"rigs_dir": tmp_path, "cache_dir": tmp_path / ".cache", **settings})
        server = build_server(settings)
        # These routes need no workers.
        server.before_request_funcs[None].pop(0)
        server.register_blueprint(rig_routes(settings))
        return server.test_client()

    return client


def words(part):
    """The text of Dash components as JSON."""
    if isinstance(part, dict):
        return words(part["props"].get("children") or "")
    return " ".join(map(words, part)) if isinstance(part, list) else part


def view(client, **search):
    return client.get("/page/rig/view", query_string=search).json


def trace(answer, role, column):
    [found] = [each for each in answer["figure"]["data"] if each["meta"] == {"role": role, "column": column}]
    return np.array(found["y"], dtype=float)


def ask(client, action="pause", rig="tower.sqlite", options=None, **more):
    return client.post("/page/rig/request", json={"rig": rig, "action": action, **more}, **options or {})


def test_without_a_folder_or_a_journal_there_is_nothing_to_show(serve):
    assert view(serve())["shows"] == view(serve(rigs_dir=None))["shows"] == "nothing"


def test_the_charts_hold_the_journals_samples_in_the_rigs_units_and_the_viewers_time(serve, tmp_path):
    rows = samples(50)
    write_journal(tmp_path / "tower.sqlite", rows, max=[80])
    answer = view(serve(), zone=-90)
    for column, key in {
        0: "theta_1",
        1: "y",
        2: "limit_1",
        4: "theta_hat_1",
        5: "H_1_1",
        6: "gamma_1_1",
    }.items():
        np.testing.assert_allclose(trace(answer, "line", key), rows[:, column], rtol=1e-6)
    titles = [words(head["props"]["children"][0]) for head in answer["parts"]["rig-heads"]]
    assert titles == ["Fan %", "Power kW", "Water °C", "Hessian kW/%²", "Inverse Hessian %²/kW"]
    layout = answer["figure"]["layout"]
    assert layout["xaxis"]["range"] == ["2023-11-14T20:43:20.000", "2023-11-14T21:32:20.000"]
    levels = [(each["yref"], each["y0"]) for each in layout["shapes"]]
    assert levels == [("y", 20), ("y", 80), ("y3", 31), ("y3", 33)]
    assert layout["yaxis3"]["range"][1] > 33
    assert "figure" not in view(serve(), zone=-90, drawn=answer["drawn"])


def test_a_long_stretch_keeps_its_spike_and_its_gap_in_few_points(serve, tmp_path):
    rows = samples(3000)
    rows[700, 1], rows[1500:1800] = 999, np.nan
    write_journal(tmp_path / "tower.sqlite", rows)
    answer = view(serve(), span=604_800)
    mean, band = (trace(answer, role, "y") for role in ("line", "band"))
    assert len(mean) <= POINTS
    assert np.isnan(mean).mean() == pytest.approx(0.1, abs=0.01)
    assert (np.nanmax(band), np.isnan(band).sum()) == (999, 2)
    assert answer["figure"]["layout"]["yaxis2"]["range"][1] > 999
    zoomed = view(serve(), span=1200, end=EPOCH + 60 * 710)
    np.testing.assert_allclose(trace(zoomed, "line", "y"), rows[690:711, 1], rtol=1e-6)


def test_inputs_in_different_units_share_the_hessians_axis_by_their_amplitudes(serve, tmp_path):
    rig = replace(TOWER, inputs=(*TOWER.inputs, InputInfo("Flow", "m³/h", 0.01, 0, 1, 0)), limits=())
    row = [60, 0.5, 300, 60, 0.5, 60, 0.5, 0.25, 10, 30_000, 4, 0, 1e-4]
    write_journal(tmp_path / "tower.sqlite", np.array([row]), rig, start=[90, 0.5], min=[20, 0], max=[100, 1])
    answer = view(serve())
    drawn = [trace(answer, "line", key)[0] for key in ("H_1_1", "H_1_2", "H_2_2", "gamma_2_2")]
    assert drawn == pytest.approx([4, 0.4, 3, 1])
    assert "kW/amplitude²" in words(answer["parts"]["rig-heads"])


@pytest.mark.parametrize(
    ("span", "end", "stretch"),
    [
        (None, None, (9400, 10_000, 600, True)),
        (100, 5000, (4900, 5000, 100, False)),
        (100, 0, (1000, 1100, 100, False)),
        (100, 20_000, (9900, 10_000, 100, True)),
        (1e6, 5000, (1000, 10_000, 1e6, True)),
        (-5, 5000, (4990, 5000, 10, False)),
    ],
)
def test_a_stretch_stays_within_the_history(span, end, stretch):
    assert choose_stretch((1000, 10_000), 1, span, end) == stretch


def test_a_zone_names_itself():
    assert [Zone(minutes).name for minutes in (0, 330, -60)] == ["UTC", "UTC+5:30", "UTC−1:00"]


TRIP = Alarm("trip", "Water", EPOCH, "Water is 34 °C.")


@pytest.mark.parametrize(
    ("status", "word", "sentence", "is_stale", "can"),
    [
        ({}, "Seeking", "the loop is sound", False, "pause"),
        ({"health": "no_response"}, "No response", "does not show", False, "park"),
        ({"mode": "paused"}, "Paused", "without dither", False, "resume"),
        ({"mode": "tripped", "alarms": [TRIP]}, "Tripped", "Water is 34 °C.", False, "clear"),
        ({"read_at": EPOCH, "lost": {"Power": "No answer."}}, "No readings", "No answer.", True, "park"),
        ({"silent_for": 30}, "Runner gone", "may still hold its last command", True, None),
        ({"stopped": "It was stopped."}, "Stopped", "It was stopped.", True, None),
    ],
)
def test_the_banner_says_how_the_rig_stands(serve, tmp_path, status, word, sentence, is_stale, can):
    write_journal(tmp_path / "tower.sqlite", samples(3), **status)
    answer = view(serve())
    assert (answer["title"], answer["isStale"]) == (f"{word}: Tower", is_stale)
    assert sentence in words(answer["parts"]["rig-banner"])
    assert words(answer["parts"]["rig-values"]).startswith("Not current") == is_stale
    assert can in answer["actions"] if can else answer["actions"] == []


def test_a_damaged_or_missing_journal_is_named_and_no_other_stands_in(serve, tmp_path):
    tower = write_journal(tmp_path / "tower.sqlite", mode="tripped", alarms=[TRIP])
    (tmp_path / "boiler.sqlite").write_bytes(b"not a database" * 100)
    client = serve(operator_password=PASSWORD)
    assert view(client)["rig"] == "tower.sqlite"
    assert "is damaged" in words(view(client, rig="boiler.sqlite")["parts"]["rig-banner"])
    assert words(view(client)["parts"]["rig-list"]) == "boiler.sqlite Cannot be read Tower Tripped"
    assert ask(client, rig="boiler.sqlite", password=PASSWORD).status_code == 409
    for name in ("gone.sqlite", str(tower.path), f"../{tmp_path.name}/tower.sqlite"):
        assert "There is no journal" in words(view(client, rig=name)["parts"]["rig-banner"])
        assert ask(client, rig=name, password=PASSWORD).status_code == 422
        assert client.get("/page/rig/download", query_string={"rig": name}).status_code == 422
    assert ask(client, rig=None, password=PASSWORD).status_code == 422
    assert tower.requests() == []


@pytest.mark.parametrize("search", ["span=nan", "end=inf", "zone=1e9", "span=soon"])
def test_a_bad_number_is_refused(serve, search):
    assert serve().get(f"/page/rig/view?{search}").status_code == 400


def test_a_request_needs_the_operators_password_and_not_the_classs(serve, tmp_path):
    journal = write_journal(tmp_path / "tower.sqlite")
    watching, student = serve(), {"auth": ("", "class")}
    assert view(watching)["access"] == "watch"
    assert {ask(watching, password=each).status_code for each in ("", None, "x")} == {403}
    client = serve(password="class", operator_password=PASSWORD)
    assert {ask(client, options=student, password=each).status_code for each in ("", 1, "class")} == {403}
    assert ask(client, password=PASSWORD).status_code == 401
    from_elsewhere = student | {"headers": {"Sec-Fetch-Site": "cross-site"}}
    assert ask(client, options=from_elsewhere, password=PASSWORD).status_code == 403
    assert journal.requests() == []
    assert (
        ask(client, "move", options=student, password=PASSWORD, arguments={"theta": ["62,5"]}).status_code
        == 200
    )
    [request] = journal.requests()
    assert (request.action, request.arguments, request.origin) == ("move", {"theta": [62.5]}, "page")


def test_guessing_is_limited_but_never_holds_up_an_operator_who_has_unlocked(serve, tmp_path):
    write_journal(tmp_path / "tower.sqlite")
    client = serve(operator_password=PASSWORD)
    token = client.post("/page/rig/unlock", json={"password": PASSWORD}).json["token"]
    guesses = [ask(client, password="guess").status_code for _ in range(FREE_MISTAKES + 3)]
    assert (guesses[:FREE_MISTAKES], 429 in guesses) == ([403] * FREE_MISTAKES, True)
    assert ask(client, "park", password=PASSWORD, token=token).status_code == 200
    assert ask(client, "park", password="guess", token=token).status_code == 403


def test_only_the_demo_is_open_and_only_to_this_machine(serve, tmp_path):
    write_journal(tmp_path / "tower.sqlite")
    write_journal(tmp_path / "boiler.sqlite")
    write_journal(tmp_path / "demo.sqlite", rig=replace(TOWER, is_demo=True))
    client = serve(operator_open=True)
    assert (client.get("/").location, view(client)["rig"]) == ("/?view=rig", "demo.sqlite")
    assert (ask(client, rig="demo.sqlite").status_code, ask(client).status_code) == (200, 403)
    for remote in ({"environ_base": {"REMOTE_ADDR": "192.0.2.1"}}, {"headers": {"X-Forwarded-For": "::1"}}):
        assert ask(client, rig="demo.sqlite", options=remote).status_code == 403
    assert ask(serve(), rig="demo.sqlite").status_code == 403


def test_each_request_shows_what_became_of_it(serve, tmp_path):
    journal, client = write_journal(tmp_path / "tower.sqlite"), serve(operator_password=PASSWORD)
    refusal = ask(client, "set", password=PASSWORD, arguments={"max": ["120"]})
    assert "Fan's max is 120; the rig file allows 20 to 100" in refusal.json["error"]
    for action, arguments in (("scan", {}), ("set", {"max": ["80"], "min": [""]}), ("park", {})):
        ask(client, action, password=PASSWORD, arguments=arguments)
    with closing(JournalWriter(journal.path, 1e9)) as writer, writer.transaction(flush=False):
        scan, bounds, _ = writer.waiting_requests()
        writer.answer(scan, "refused", "It is tripped.")
        writer.answer(bounds, "taken", "")
    taken, refused = (
        time.strftime("%T", time.gmtime(round(each.answered_at, 3))) for each in journal.requests()[1:]
    )
    assert [" ".join(words(each).split()) for each in view(client)["parts"]["rig-requests"]] == [
        "Park: waiting for the runner…",
        f"Set (Fan max 80): taken at {taken}",
        f"Scan: refused at {refused}. It is tripped.",
    ]


def test_a_stretch_downloads_whole_and_reads_as_a_log_whatever_the_names(serve, tmp_path):
    rig = replace(
        TOWER, inputs=(replace(TOWER.inputs[0], name=AWKWARD),), output=SignalInfo("x2 (a, b)", "s")
    )
    rows, client = samples(400), serve()
    journal = write_journal(tmp_path / 'tour d"été.sqlite', rows, rig)
    search = {"rig": journal.path.name, "start": EPOCH + 600, "end": EPOCH + 60 * 309}
    with client.get("/page/rig/download", query_string=search) as file:
        assert file.headers["Content-Disposition"] == 'attachment; filename="esc-tour-d-t.csv"'
        header, *cells = csv.reader(io.StringIO(file.text))
    assert header[1] == f"'{AWKWARD}"
    assert [float(row[2]) for row in cells] == rows[10:310, 1].tolist()
    with client.get("/page/rig/log", query_string=search) as file:
        (tmp_path / "log.csv").write_bytes(file.data)
    assert identify(tmp_path / "log.csv").delays == pytest.approx([180], abs=1)
    assert "<b>" not in json.dumps(view(client)["figure"])


def test_a_log_has_the_disturbances_but_not_the_limits_and_names_each_role(serve, tmp_path):
    rig = replace(TOWER, disturbances=(SignalInfo(AWKWARD * 3, "kW"),))
    write_journal(tmp_path / "tower.sqlite", np.insert(samples(30), 3, 900 + np.arange(30), axis=1), rig)
    with serve().get("/page/rig/log?rig=tower.sqlite") as file:
        columns = Columns(preview(file.data))
        assert file.text.splitlines()[-1].endswith(",929.0")
    _, output, inputs, goal, *_, measured = columns.named(
        serve().get("/page/rig/log?rig=tower.sqlite&check").json["roles"]
    )
    assert (inputs, output, measured, goal) == ([1], 2, [3], "min")


def test_too_long_or_empty_a_stretch_is_refused_and_downloads_take_turns(serve, tmp_path):
    write_journal(tmp_path / "tower.sqlite", samples(200))
    client = serve(max_export_values=1000, max_upload_mb=0.02)

    def get(route, end):
        return client.get(f"/page/rig/{route}", query_string={"rig": "tower.sqlite", "end": end})

    assert "1,400 values" in get("download", 2 * EPOCH).json["error"]
    assert "200 samples" in get("log", 2 * EPOCH).json["error"]
    assert "no samples" in get("download", 1).json["error"]
    with get("download", EPOCH), get("download", EPOCH):
        assert get("download", EPOCH).status_code == 429
    assert get("download", EPOCH).status_code == 200
