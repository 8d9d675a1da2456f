"""The figures of a sweep, as the page, a notebook and --plot all draw them."""

import numpy as np
import pytest

from esc_core import InputError, identify, sweep
from esc_core.analysis.summary import METRICS
from esc_core.figures.sweep import LIMIT, sweep_figure
from esc_core.figures.sweep_cells import Scale, cells_of
from tests.io.logs import open_loop
from tests.support.plants import MIXED_UNITS

SHORT = MIXED_UNITS.replace({"run.dt": 0.25, "labels.time": "<b>min"})


def axis(values, log=False):
    return {"path": "", "label": "Gain", "unit": "1/s", "log": log, "values": values, "settings": values}


def row_of(*cells, x=None, limit=None):
    """A sweep over four seeds, from each cell's shares that converged and diverged, and its metrics."""
    converged, diverged, values = ([list(each)] for each in zip(*cells, strict=True))
    return {
        "seeds": 4,
        "x": x or axis(list(range(len(cells)))),
        "y": None,
        "limit": limit,
        "done": [[True] * len(cells)],
        "converged": converged,
        "diverged": diverged,
        "metrics": dict.fromkeys(METRICS, values),
        "invalid": [],
    }


def test_the_figures_of_runs_that_were_cut_short_are_not_shown():
    result = row_of((1, 0, 10), (0.75, 0.25, 20), (0.5, 0.5, 1), (0, 0, None), (0, 1, 1))
    states = {
        measure: [c.state for c in cells_of(result, SHORT, measure)]
        for measure in ("settling_time", "ripple", "converged")
    }
    assert states == {
        "settling_time": ["sound", "partial", "diverged", "unsettled", "diverged"],
        "ripple": ["sound", "partial", "diverged", "unknown", "diverged"],
        "converged": ["sound", "sound", "sound", "unsettled", "diverged"],
    }
    assert sweep_figure(result, SHORT)["data"][0]["y"] == [10, 20]
    sentence = cells_of(result, MIXED_UNITS, "overshoot")[1].sentence
    assert sentence == "Gain 1 1/s: 3 of 4 converged, 1 diverged, Overshoot: 2000 %"


def test_a_map_on_which_every_cell_is_deep_keeps_its_colour_bar():
    result = row_of((1, 0, 10), (0.75, 0, 20)) | {"y": axis([1])}
    [with_bar] = [trace for trace in sweep_figure(result, SHORT, "converged")["data"] if "colorbar" in trace]
    assert with_bar["z"] == [[1, 0.75]]


def test_widely_spread_values_are_coloured_by_their_logarithm():
    assert [Scale(1, high).position(10) for high in (19, 100)] == pytest.approx([0.5, 0.5])
    assert [Scale(1, high).value_at(0.5) for high in (19, 100)] == pytest.approx([10, 10])
    assert Scale(3, 3).position(3) == 0


@pytest.mark.parametrize(
    ("x", "place"),
    [(axis([1, 100, 10_000], log=True), [0.5]), (axis([20, 12, 4]), [1.25]), (axis([1, 20, 5]), [])],
)
def test_the_limit_lies_between_the_cells_that_it_parts(x, place):
    result = row_of(*[(1, 0, 1)] * 3, x=x, limit={"x": [10], "y": None})
    lines = [trace for trace in sweep_figure(result, SHORT)["data"] if trace.get("name") == LIMIT]
    assert [line["x"][0] for line in lines] == pytest.approx(place)


def test_a_sweep_plots_its_own_grid_and_keeps_the_users_text_as_text():
    table = sweep(
        SHORT, {"controller.K": [0.01, 0.022, 0], "controller.law": ["newton", "gradient"]}, seeds=1
    )
    figure = table.plot("loss")
    texts = np.char.add(*(np.array(ink.text) for ink in figure.data[:2]))
    shown = np.array([[float(text.replace("−", "-") or "nan") for text in row] for row in texts])
    expected = np.where(table.grid("diverged") == 0, table.grid("loss"), np.nan)
    np.testing.assert_allclose(shown.T, expected, rtol=0.05)
    assert np.isfinite(shown[0, :2]).all()
    assert figure.layout.yaxis.ticktext == ("newton", "gradient")
    assert figure.layout.xaxis.title.text == "Gain (1/&lt;b&gt;min)"
    assert "<b>" not in str(table.plot().to_dict())
    with pytest.raises(InputError, match="settling_time"):
        table.plot("speed")


def test_an_identification_plots_in_real_colours():
    figure = identify(open_loop(0, (3, 8), 400, at=(1, 1))).plot()
    assert [trace.name for trace in figure.data[:2]] == ["Measured", "Model"]
    assert [trace.x[np.argmax(trace.y)] for trace in figure.data[-2:]] == [0.03, 0.08]
    assert figure.data[-2].line.color == "rgba(0, 114, 178, 1)"
