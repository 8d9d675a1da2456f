"""What the teaching views draw, without a browser."""

import json
import re

import numpy as np
import pytest
from plotly.io.json import to_json_plotly

from components import play
from components.presets import presets
from components.tabs.diagram import block_signal
from components.tabs.diagram.blocks import drawing
from components.tabs.diagram.wiring import wired
from components.tabs.ensemble import charts as ensemble_charts
from components.tabs.figures.paper_figures import FIGURES, figure_chart, suited_to
from components.tabs.map import contours, landscape_chart
from components.tabs.map.tab import next_frame
from components.tabs.map.trails import delayed_estimate, trails
from components.tabs.theory.charts import busiest_time, proof_charts
from components.tabs.theory.tab import facts
from components.tabs.viewing import chart_values
from esc_core import InputError, Run, load_scenario, simulate, stream
from esc_core.export import export_run
from esc_core.figures.run import run_figure
from esc_core.figures.signals import SIGNAL_PLOTS
from esc_core.figures.time_chart import thinned
from esc_core.schema.drawing import typed
from esc_core.simulation import ALL_SPANS
from esc_core.studies.ensemble import Ensemble
from esc_core.studies.scaling import Scaling
from esc_core.studies.trial import evaluate_here
from esc_core.theory.landscape import landscape
from esc_core.theory.views import theory_view
from esc_server.settings import Settings
from tests.support.plants import MIXED_UNITS

PAPER = load_scenario("paper")
QUICK = PAPER.replace({"run.dt": 0.1, "run.record_every": 10, "controller.curvature_floor": 0.4})
TYRE = load_scenario("tyre")
BOWL = {"plant.H": [2, 4], "controller.goal": "min", "controller.gamma0": 0.1, "plant.delays": [0, 30]}
ODD_ONES = {
    "no rows": QUICK.replace(
        {"plant.kind": "formula", "plant.formula": "sqrt(-x1) - x2^2", "plant.delays": 0}
    ),
    "a bowl with one delay": QUICK.replace({**BOWL, "run.duration": 300}),
    "diverging": MIXED_UNITS.replace({"controller.K": 5, "controller.compensation": "aligned"}),
    "eight inputs": load_scenario("eight-inputs").replace({"run.duration": 100}),
    "an ODE": load_scenario("wind-turbine").replace({"run.duration": 300}),
    "least squares": load_scenario("paper-least-squares").replace({"run.duration": 200}),
    "least squares on one input": TYRE.replace(
        {"controller.law": "least-squares", "run.duration": TYRE.run.duration / 10}
    ),
}


def recorded(scenario, **options):
    blocks = list(stream(scenario, spans=ALL_SPANS, **options))
    signals = {name: np.concatenate([block.signals[name] for block in blocks]) for name in blocks[0].signals}
    return Run(scenario, signals, blocks[-1].summary)


def signals_of(run):
    return [name for name, plot in SIGNAL_PLOTS.items() if plot.is_in(run)]


def lines(figure, role="line"):
    return {trace["name"]: trace for trace in figure["data"] if trace["meta"]["role"] == role}


def key_labels(figure):
    return [key.label for key in figure["layout"]["meta"]["keys"]]


def drawn(name):
    figure = FIGURES[name]
    runs = {label: simulate(each) for label, each in figure.curves(presets()[figure.preset]).items()}
    return figure_chart(figure, runs)


@pytest.fixture(scope="module")
def quick():
    return recorded(QUICK), theory_view(QUICK)


def test_every_simulation_figure_is_offered_with_both_gradient_presets():
    assert [name for name in FIGURES if name.isdigit()] == [str(number) for number in range(2, 14)]
    for name, twin in (("3", "paper-gradient-no-delay"), ("4", "paper-gradient-equal-delays")):
        figure = FIGURES[name]
        newton, slow, same = figure.curves(presets()[figure.preset]).values()
        assert (newton.key, same.key) == (presets()[figure.preset].key, presets()[f"{twin}-same-k"].key)
        np.testing.assert_allclose(slow.controller.K, presets()[twin].controller.K)
    assert [suited_to(*asked) for asked in (("paper", "12"), ("paper-no-delay", "12"), (None, "3"))] == [
        "12",
        "5",
        "8",
    ]


def test_each_figure_draws_its_signal_and_shows_what_its_caption_says():
    paper = simulate(PAPER)
    charts = {
        name: figure_chart(figure, {"": paper}) if figure.preset == "paper" else drawn(name)
        for name, figure in FIGURES.items()
    }
    assert all(lines(chart) and lines(chart, "truth") for name, chart in charts.items() if name != "11")
    assert list(lines(charts["11"])) == ["U₁", "U₂"]
    assert [trace["y"][-1] for trace in lines(charts["12"]).values()] == pytest.approx([-2, -4, -2], abs=0.2)
    truths = [trace["y"][0] for trace in charts["13"]["data"] if trace["meta"]["role"] == "truth"]
    assert truths == pytest.approx([-1, -0.5, 0.5])
    np.testing.assert_array_equal(lines(charts["9"])["θ̂₂"]["y"], paper.theta_hat[:, 1])
    halfway = {name: np.mean(trace["y"][500:700]) for name, trace in lines(charts["4"]).items()}
    late = {name: np.mean(trace["y"][-200:]) for name, trace in lines(charts["4"]).items()}
    assert halfway["y, Gradient, equal K"] > halfway["y, Newton"]
    assert late["y, Newton"] > 4.9 > 4.5 > late["y, Gradient, equal starting speed"]
    assert charts["4"]["layout"]["yaxis"]["title"]["text"] == "y, mean"
    assert "diverged here" in key_labels(charts["7"])


def test_thinning_keeps_every_peak():
    time, values = np.arange(10_001.0), np.zeros(10_001)
    values[[17, 5000, 9999]] = 3, -4, 5
    x, y = thinned(time, values, 100)
    assert len(x) <= 102
    assert dict(zip(x[y != 0], y[y != 0], strict=True)) == {17: 3, 5000: -4, 9999: 5}


def test_no_curve_is_flat_in_mixed_units():
    run, theory = recorded(MIXED_UNITS), theory_view(MIXED_UNITS)
    *_, seeds = Ensemble(MIXED_UNITS, {"seeds": 2}).run(evaluate_here)
    charts = [block_signal.whole_run(name, run, [0, 1], theory, 0) for name in signals_of(run)]
    charts += [
        figure_chart(FIGURES["8"], {"": run}),
        ensemble_charts.estimate_chart(seeds, MIXED_UNITS, None),
    ]
    for chart in charts:
        for trace in chart["data"]:
            if trace["meta"]["role"] == "line" and trace["name"][0] != "S":
                height = np.ptp(chart["layout"][trace["yaxis"].replace("y", "yaxis")]["range"])
                assert np.ptp(trace["y"]) > height / 10, trace["name"]
    for track in proof_charts(theory, run)["u"].tracks:
        assert np.ptp(track["y"]) > np.ptp(track["ranges"][1]) / 5


@pytest.mark.parametrize("name", ODD_ONES)
def test_every_view_bears(name):
    scenario = ODD_ONES[name]
    run, theory, picture = recorded(scenario), theory_view(scenario), landscape(scenario, {"points": 21})
    window, echoes = block_signal.dither_delays(run, 0, scenario.run.duration / 2)
    samples = recorded(block_signal.every_sample(scenario), window=window)
    charts = [
        landscape_chart.landscape_figure(picture, scenario),
        figure_chart(FIGURES["13"], {"": run}),
        block_signal.recalled(run, 0, dict.fromkeys(echoes, samples)),
        *(block_signal.whole_run(signal, run, [0], theory, 0) for signal in signals_of(run)),
        *(block_signal.up_close(signal, run, [0], samples) for signal in signals_of(run)),
        *(moving.figure for moving in proof_charts(theory, run).values()),
    ]
    for chart in charts:
        axes = [axis for key, axis in chart["layout"].items() if "axis" in key and "range" in axis]
        assert all(-np.inf < axis["range"][0] < axis["range"][1] < np.inf for axis in axes)
        assert to_json_plotly(chart_values(chart))
    json.dumps(
        [trails(run, picture), [each.tracks for each in proof_charts(theory, run).values()]], allow_nan=False
    )
    assert "nan" not in str(facts(theory, run))


def test_contours_lie_on_their_levels_and_lesser_peaks_get_rings():
    x, y = np.meshgrid(np.linspace(0, 1, 81), np.linspace(0, 1, 81))

    def hill(x, y):
        return 5 - (x - 0.4) ** 2 - 3 * (y - 0.7) ** 2

    levels = contours.levels(hill(x, y), 1)
    assert len(levels) == 10
    assert levels == sorted(levels, reverse=True)
    assert contours.levels(-hill(x, y), -1) == [-level for level in levels]
    for level in levels:
        ring = contours.pieces(hill(x, y), level)
        np.testing.assert_allclose(hill(*ring.T), level, atol=2e-4)
        assert np.linalg.norm(ring[:, 0] - ring[:, 1], axis=1).max() < 1.5 / 80
    assert len(contours.hill_pieces(hill(x, y), 1)) == 0
    bump = 0.3 * np.exp(-((x - 0.8) ** 2 + (y - 0.2) ** 2) / 0.001)
    assert contours.hill_pieces(hill(x, y) + bump, 1).mean(axis=(0, 1)) == pytest.approx([0.8, 0.2], abs=0.02)


def test_the_fitted_contours_of_a_noiseless_quadratic_are_the_maps_own():
    changes = {"plant.noise": 0, "controller.max_delay": None, "run.duration": 200}
    scenario = load_scenario("paper-least-squares").replace(changes)
    picture = landscape(scenario)
    fit = trails(simulate(scenario), picture)["fit"]
    form, depths = np.array(fit["forms"][-1]), np.array(fit["depths"][-1])
    assert list(form[6:]) == [-1, -1]
    corner, end = np.transpose(landscape_chart.ranges_of(picture))
    for direction in ([1, 0], [0.6, -0.8]):
        shares = form[:2] + np.sqrt(-depths)[:, None] * (form[2:6].reshape(2, 2) @ direction)
        away = corner + shares * (end - corner) - scenario.plant.theta_star
        heights = 5 + np.einsum("ki,ij,kj->k", away, scenario.plant.H, away) / 2
        np.testing.assert_allclose(
            heights, contours.levels(landscape_chart.heights(picture), 1)[1::2], atol=0.02
        )


def test_the_maps_frame_stays_put_until_the_start_leaves_it_or_the_map_changes():
    def after(old, changes, zoom=0):
        return next_frame(old, simulate(QUICK.replace({"run.duration": 1, **changes})), [0, 1], zoom)

    first = after(None, {})
    assert after(first, {"controller.theta0": [0.5, 0.5], "controller.K": 0.1, "plant.delays": 3}) == first
    closer = after(first, {}, zoom=1)
    np.testing.assert_allclose(np.diff(closer["ranges"]), np.diff(first["ranges"]) / 2)
    assert after(first, {"controller.theta0": [9, 0]})["ranges"][0][1] > 9
    assert after(first, {"plant.theta_star": [0, 9]})["ranges"][1][1] > 9


def test_the_map_frames_the_peak_even_with_amplitudes_that_do_not_suit_the_units():
    picture = landscape(MIXED_UNITS.replace({"dither.a": 0.22}), {"points": 2})
    assert picture["x"] == pytest.approx([262.5, 387.5])
    assert picture["y"] == pytest.approx([-0.1, 2.3])


def test_the_map_is_drawn_anew_at_each_event_that_reshapes_it_and_never_ahead_of_one():
    events = [{"time": 130, "set": {"plant.y_star": 1}}, {"time": 200, "set": {"plant.noise": 1}}]
    assert landscape_chart.picture_times(QUICK.replace({"events": events})) == {0: 0, 130: 130}
    drifting = {"plant.kind": "formula", "plant.formula": "-(x1 - t/1000)^2 - x2^2"}
    events = [{"time": 130, "set": {"plant.output_filter": "2/(s + 1)"}}]
    times = landscape_chart.picture_times(QUICK.replace({**drifting, "events": events}))
    assert list(times.items())[:6] == [(0, 0), (25, 50), (75, 100), (125, 125), (130, 130), (175, 200)]


def test_the_diagram_and_the_map_use_the_delays_that_the_engine_does():
    scenario = QUICK.replace(
        {"run.dt": 0.5, "plant.delays": [1.25, 2], "run.duration": 60, "run.record_every": 1}
    )
    run = simulate(scenario)
    np.testing.assert_array_equal(run.signals["theta_seen"][2:, 0], run.theta[:-2, 0])
    np.testing.assert_allclose(delayed_estimate(run, run.time)[2:, 0], run.theta_hat[:-2, 0])
    told = "Here D₁ = 1 s (1.25 s, rounded to whole samples) and D₂ = 2 s."
    assert drawing(scenario, (1, 2)).boxes["delay"].text.endswith(told)
    _, echoes = block_signal.dither_delays(run, 0, 10)
    chart = block_signal.recalled(run, 0, dict.fromkeys(echoes, run))
    assert key_labels(chart) == ["S₁ arriving, from 1 s ago", "S₁ expected, from 1 s ago"]


def test_the_recalled_dither_never_spans_an_event():
    events = [{"time": 30, "set": {"controller.delays": [7, 7]}}]
    run = simulate(QUICK.replace({"plant.delays": 5, "run.duration": 60, "events": events}))
    (start, end), echoes = block_signal.dither_delays(run, 0, 29)
    assert [start, end, *(echo.delay for echo in echoes)] == pytest.approx([29, 29.9, 5, 5])
    assert [echo.delay for echo in block_signal.dither_delays(run, 0, 30)[1]] == [5, 7]


def test_each_block_shows_its_signal(quick):
    run, _ = quick
    boxes = drawing(QUICK, (1, 2)).boxes
    whole = {"integrator": "θ̂₁", "sum": "θ̂₁", "delay": "θᴰ₁", "map": "y", "washout": "e", "H": "Ĥ₁₂"}
    for block, name in {**whole, "Gamma": "Γ₂₂", "z": "z₁", "predictor": "∫U₂", "control": "U₁"}.items():
        assert len(lines(block_signal.whole_run(boxes[block].signal, run, [0, 1], None, 0))[name]["y"]) >= 200
    close = recorded(
        block_signal.every_sample(PAPER), window=block_signal.close_window(Run(PAPER, {}, run.summary), 10)
    )
    dither = lines(block_signal.up_close("dither", run, [0], close), "samples")["S₁"]
    assert np.diff(dither["x"]) == pytest.approx(0.01)
    assert 0.2 < np.abs(dither["y"]).max() < 0.2201


def test_the_gradient_estimate_lies_on_the_true_gradient():
    chart = block_signal.whole_run("G", recorded(PAPER), [1], theory_view(PAPER), 0)
    estimate, truth = lines(chart)["G₂"], lines(chart, "model")["true gradient"]
    assert np.median(np.abs(estimate["y"] - np.interp(estimate["x"], truth["x"], truth["y"]))) < 0.03


@pytest.mark.parametrize("name", presets())
def test_equations_use_only_commands_that_mathjax_has_and_wires_join_up(name):
    known = "frac hat dot quad sin text mathrm mmlToken"
    loop = drawing(presets()[name], (1,))
    tex = " ".join(line for box in loop.boxes.values() for line in box.equations)
    assert set(re.findall(r"\\([a-zA-Z]+)", tex)) <= set(known.split())
    assert not any("\\" in box.face or "^" in box.face for box in loop.boxes.values())
    assert str(wired(loop)).count("arrow") == len(loop.wires)


def test_typed_text_cannot_leave_its_equation():
    [line] = typed("h=", "x1 }$ \\href{a}\n`b`")
    assert re.fullmatch(r"h=\\text\{[^\\{}$`\n]*\}", line)


def test_the_theorys_figures(quick):
    run, theory = quick
    told = str(facts(theory, run))
    assert all(figures in told for figures in ("0.0314, 0.0157", "5100, 10100", "0.0674"))
    unstable = QUICK.replace({"controller.K": 0.03, "controller.compensation": "aligned", "run.duration": 10})
    callout = facts(theory_view(unstable), simulate(unstable))[0]
    assert (getattr(callout, "data-tone"), "unstable" in callout.children) == ("bad", True)


def test_the_commands_in_flight_are_whole_and_add_up_to_the_predictor(quick):
    run, theory = quick
    chart = proof_charts(theory, run)["u"]
    low, high = chart.figure["layout"]["yaxis"]["range"]
    assert all(low < np.min(track["y"]) and np.max(track["y"]) < high for track in chart.tracks)
    belt = chart.tracks[2]
    edges = np.array(belt["time"])
    in_flight = (edges[:-1] >= 900) & (edges[:-1] < 1000)
    assert belt["lengths"] == [[0], [100]]
    assert np.diff(edges)[in_flight] @ np.array(belt["y"])[in_flight] == pytest.approx(
        run.signals["I"][1000, 1], rel=1e-3
    )


def test_the_studies_findings():
    *_, seeds = Ensemble(MIXED_UNITS, {"seeds": 3}).run(evaluate_here)
    finding = ensemble_charts.share_finding(seeds, MIXED_UNITS)
    assert "between 43.9% and 100%, with 95% confidence" in finding
    assert "nine in ten" not in finding
    *_, seeds = Ensemble(QUICK, {"seeds": 10}).run(evaluate_here)
    assert "nine in ten" in ensemble_charts.share_finding(seeds, QUICK)
    options = {"seeds": 1, "factors": [1, 2, 4], "omega_factors": [1]}
    first, *_, last = Scaling(QUICK, options).run(evaluate_here)
    assert np.isnan(lines(ensemble_charts.residual_charts(first, QUICK)[0])["loss in y"]["y"]).all()
    loss = lines(ensemble_charts.residual_charts(last, QUICK)[0])["loss in y"]
    assert np.polyfit(np.log(loss["x"]), np.log(loss["y"]), 1)[0] == pytest.approx(2, abs=0.1)
    assert "(theory: 2)" in ensemble_charts.scaling_finding(last)


def live_edit(changes, time, scenario=QUICK):
    body = {"scenario": scenario.to_dict(), "changes": changes, "time": time, "end": 2999}
    return play.live_edit(Settings(), body)


def test_a_change_during_play_becomes_an_event_and_is_named():
    first = QUICK.replace(live_edit({"controller.K[2]": "0,01"}, 100)["changes"])
    merged = first.replace(live_edit({"controller.omega_r": 0.02}, 100, first)["changes"])
    later = merged.replace(
        live_edit({"controller.delays[1]": 7, "controller.K[1]": 0.02}, 200, merged)["changes"]
    )
    emptied = later.replace(live_edit({"controller.delays[1]": " "}, 300, later)["changes"])
    assert emptied.at(300).controller.delays == (50, 100)
    labels = play.event_labels(Settings(), {"scenario": emptied.to_dict()})
    assert [(each["when"], each["what"]) for each in labels] == [
        ("100 s", "k₂ = 0.01, ωᵣ = 0.02"),
        ("200 s", "k₁ = 0.02, D̂₁ = 7"),
        ("300 s", "D̂₁ = 50"),
    ]


def test_other_changes_during_play_apply_from_the_start():
    gain, seed = {"controller.K": 0.01}, {"run.seed": 3}
    assert live_edit(seed, 100) == {"changes": seed, "time": None}
    assert live_edit(gain, 0) == {"changes": gain, "time": 0}
    assert "had ended" in live_edit(gain, 2999)["note"]
    for changes, time in (([], 1), (gain, "soon")):
        with pytest.raises(InputError):
            live_edit(changes, time)


def test_the_commands_in_flight_fill_their_axis_at_any_time_of_a_run_that_diverges():
    scenario = presets()["paper-high-gain-aligned"]
    run, theory = simulate(scenario), theory_view(scenario)
    assert np.abs(np.array(theory["transport"]["u"], dtype=float)).max() > 1e5
    assert busiest_time(theory["average"], run) <= run.summary["ended_at"]
    for time in (200, 600, 1200, run.time[-1]):
        charts = proof_charts(theory, run, time)
        so_far = np.abs(np.diff(run.theta_hat[run.time <= time][::13], axis=0)).max() / 13
        low, high = charts["u"].figure["layout"]["yaxis"]["range"]
        assert 0.7 * so_far < max(-low, high) < 12 * so_far, time
        assert np.ptp(charts["w"].figure["layout"]["yaxis"]["range"]) < 1
    energy = charts["V"].tracks[-1]
    assert all(energy["ranges"][1][0] <= power <= energy["ranges"][1][1] < 5 for power in energy["y"])
    first, *_, last = charts["u"].rescalings
    assert proof_charts(theory, run, last)["u"].figure == charts["u"].figure
    assert proof_charts(theory, run, first)["u"].figure != proof_charts(theory, run, first - 1)["u"].figure


@pytest.mark.parametrize("sign", [1, -1], ids=["maximum", "minimum"])
def test_the_chart_of_gamma_shows_its_escape(sign):
    upturned = {"plant.H": [[2, 2], [2, 4]], "controller.goal": "min", "controller.gamma0": 0.005}
    run = simulate(PAPER.replace({"controller.omega_r": 1, **(upturned if sign < 0 else {})}))
    assert np.abs(run.Gamma).max() < 5
    for figure in (run_figure(run), figure_chart(FIGURES["13"], {"": run})):
        escapes = [trace for trace in figure["data"] if trace["meta"]["role"] == "escape"]
        assert [trace["y"][0] for trace in escapes] == list(np.diag(run.Gamma[-1]))
        for trace in escapes:
            edge = np.abs(figure["layout"][trace["yaxis"].replace("y", "yaxis")]["range"]).max()
            assert -sign * trace["y"][-1] > edge
            assert trace["x"][-1] == pytest.approx(run.summary["ended_at"], abs=0.01)
        assert f"Γ → {'−' if sign > 0 else '+'}∞" in str(figure["layout"]["annotations"])
    assert "∞" not in str(run_figure(simulate(QUICK))["layout"])


def test_a_key_says_when_y_is_a_mean():
    for every, name in ((10, "y, mean"), (1, "y")):
        run = simulate(QUICK.replace({"run.duration": 20, "run.record_every": every}))
        assert name in lines(run_figure(run))
        assert name in key_labels(figure_chart(FIGURES["6"], {"": run}))


def test_a_wrong_first_guess_is_not_drawn_as_a_delay_found():
    changes = {"run.duration": 300, "controller.max_delay": 60, "controller.delays": [50, 130]}
    run = simulate(PAPER.replace(changes))
    found = lines(run_figure(run))
    assert (run.D_hat[0].tolist(), found["D̂₁"]["y"][0]) == ([50, 130], 50)
    assert np.isnan(found["D̂₂"]["y"]).all()


def test_a_comparison_holds_the_pages_run_and_labels_each_run_truly():
    fitted = presets()["paper-least-squares"]
    assert FIGURES["3"].curves(fitted) == {"": fitted}
    assert "another law" in FIGURES["3"].remark(fitted)
    assert FIGURES["3"].remark(PAPER) == FIGURES["8"].remark(fitted) == ""
    printed, working = FIGURES["printed"].curves(PAPER).values()
    assert (printed.key, working.key) == (presets()["paper-as-printed"].key, PAPER.key)
    ignoring = presets()["paper-delays-ignored"]
    assert list(FIGURES["aligned"].curves(ignoring).items())[2] == ("Your settings", ignoring)


@pytest.mark.slow
def test_the_diagram_says_which_model_least_squares_uses_and_since_when(quick):
    run = simulate(presets()["williams-otto"].replace({"run.duration": 15_000}))
    used = run.signals["process_model"]
    assert (used[0], used[-1], np.abs(np.diff(used)).sum()) == (0, 1, 1)
    since = run.time[used.argmax()]
    assert f"the process model since t = {since:g} s, and the quadratic before" in block_signal.model_in_use(
        run
    )
    chart = block_signal.whole_run("plant_settling", run, [0], None, 0)
    assert [shape["x0"] for shape in chart["layout"]["shapes"]] == [since]
    # Of the order of the tank's residence time, 2,105 kg over about 6 kg/s.
    assert 350 / 2 < lines(chart)["T"]["y"][-1] < 350 * 10
    assert b"settling" not in export_run(run, "csv").split(b"time,")[-1]

    assert "the quadratic, for the whole run" in block_signal.model_in_use(
        simulate(ODD_ONES["least squares"])
    )
    assert block_signal.model_in_use(quick[0]) == ""
