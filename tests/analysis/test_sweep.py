import numpy as np
import pytest

from esc_core import simulate, theory
from esc_core.analysis.summary import METRICS
from esc_core.studies.sweep import sweep_records, sweep_table
from esc_core.studies.trial import evaluate_here
from esc_core.study_requests import parse_study


def sweep(scenario, x, y=None, seeds=1):
    return parse_study({"kind": "sweep", "scenario": scenario, "x": x, "y": y, "seeds": seeds})


def first_snapshot(study):
    return next(study.run(evaluate_here))


def test_cells_fill_one_by_one_with_the_medians_of_their_runs(quick):
    x = {"path": "controller.K[2]", "low": 0.02, "high": 0.08, "count": 3, "log": True}
    snapshots = list(
        sweep(quick, x, {"path": "dither.a", "values": ["0,3", 0.4]}, seeds=3).run(evaluate_here)
    )
    assert [np.sum(snapshot["done"]) for snapshot in snapshots] == list(range(7))
    result = snapshots[-1]
    assert result["x"]["values"] == [0.02, 0.04, 0.08]
    cell = quick.replace({"controller.K": [0.03, 0.08], "dither.a": 0.3})
    summaries = [simulate(cell.replace({"run.seed": seed})).summary for seed in range(3)]
    for metric in METRICS:
        assert result["metrics"][metric][0][2] == np.median([summary[metric] for summary in summaries])


def test_gain_against_delay_fails_past_the_limit_only_without_the_predictor(quick):
    x, y = {"path": "plant.delays", "values": [10, 40]}, {"path": "controller.K", "values": [0.015, 0.06]}
    scenario = quick.replace({"run.duration": 1000})
    predicted = sweep(scenario, x, y).result()
    aligned = sweep(scenario.replace({"controller.compensation": "aligned"}), x, y).result()
    assert (predicted["converged"], predicted["limit"]) == ([[1, 1], [1, 1]], None)
    assert aligned["converged"] == [[1, 1], [1, 0]]
    delays, gains = aligned["limit"]["x"], aligned["limit"]["y"]
    assert len(delays) > 10
    assert gains == pytest.approx([theory.stability_limit(delay, 20) for delay in delays], rel=1e-3)


def test_the_limit_is_found_along_whichever_axis_moves_it(paper):
    aligned = paper.replace({"controller.compensation": "aligned", "controller.K": 0.0157})
    delays = {"path": "plant.delays[2]", "low": 0, "high": 300}
    assert first_snapshot(sweep(aligned, delays))["limit"] == {"x": [pytest.approx(100, abs=0.02)], "y": None}
    amplitudes = {"path": "dither.a", "low": 0.1, "high": 1}
    assert first_snapshot(sweep(aligned, amplitudes, delays))["limit"]["y"] == pytest.approx(
        [100] * 33, abs=0.02
    )
    assert first_snapshot(sweep(aligned, amplitudes))["limit"] is None


def test_invalid_cells_are_reported_and_the_rest_run(quick):
    result = sweep(quick, {"path": "dither.a[1]", "values": [0, 0.3, -1]}).result()
    header, rows = sweep_table(result)
    assert header == ["dither.a[1]", "converged", "diverged", *METRICS, "problem"]
    assert [row[:3] for row in rows] == [[0, None, None], [0.3, 1, 0], [-1, None, None]]
    assert "dither.a[1] is 0" in rows[0][-1]
    assert rows[1][-1] is None
    assert sweep(quick, {"path": "dither.a", "values": [0]}).result()["progress"] == 1


def test_choices_and_multiples_can_be_swept(quick):
    x, y = {"path": "controller.compensation"}, {"path": "plant.delays", "values": [0, 2], "relative": True}
    result = sweep(quick, x, y).result()
    assert result["x"]["values"] == ["predictor", "aligned", "none"]
    assert result["y"]["settings"] == [[0, 0], [10, 20]]
    assert result["converged"] == [[1, 1, 1], [1, 1, 0]]
    assert sweep_table(result)[0][:2] == ["controller.compensation", "plant.delays factor"]
    last = sweep_records(result)[-1]
    assert last["plant.delays factor"] == last["plant.delays"] == 2


def test_cost_names_the_costliest_valid_cell_before_any_run(paper):
    x, y = {"path": "run.dt", "values": [0, 1e-6, 1]}, {"path": "plant.delays", "values": [1e9, 5, -1]}
    largest = sweep(paper, x, y).cost.largest
    assert (largest.run.dt, largest.plant.delays) == (1e-6, (1e9, 1e9))


def test_cost_holds_where_a_cell_is_valid_only_through_both_axes(paper):
    scenario = paper.replace({"run.dt": 1000})
    x, y = {"path": "run.dt", "values": [1e-6]}, {"path": "run.duration", "values": [100]}
    assert sweep(scenario, x, y).cost.largest.samples == 10**8


@pytest.mark.parametrize(
    ("axis", "values"),
    [
        ({"low": 0.002, "high": 0.06, "count": 4, "log": True}, [0.002, 0.00621, 0.0193, 0.06]),
        ({"low": -0.1, "high": 0.3, "count": 5}, [-0.1, 0, 0.1, 0.2, 0.3]),
        ({"low": 100, "high": 100.03, "count": 4}, [100, 100.01, 100.02, 100.03]),
    ],
)
def test_a_range_gives_numbers_that_someone_would_type(paper, axis, values):
    assert sweep(paper, {"path": "plant.y_star", **axis}).to_dict()["x"]["values"] == values
