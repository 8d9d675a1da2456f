"""A web thread never solves a plant's equations: jobs do, and their results are cached."""

import json
from types import SimpleNamespace

import pytest
from flask import Flask

from components.routes import page_routes
from esc_core import Scenario, theory
from esc_core.plants import PLANTS, equations
from esc_core.tuning.design_study import with_placeholders
from esc_server.jobs.job import result_key
from esc_server.jobs.tasks import compute_optimum, compute_warnings, optimum_job, warnings_job
from esc_server.settings import Settings
from esc_server.web.server import DISPATCHER

STIFF = with_placeholders(
    {
        "plant.states": ["(x1 - q1)/5", "100*(x2 - q2)", "10*(q1 - q3)"],
        "plant.formula": "5 - (q3 - 3)^2 - 400*(q2 - 0.2)^2",
        "plant.delays": 2,
        "controller.theta0": [1, 0],
        "run.dt": 0.5,
        "run.duration": 100,
    }
)


@pytest.fixture
def page(monkeypatch):
    """`edit` is what a slider sends, and `run_job` what the page has a worker do."""
    cache, app = {}, Flask(__name__)
    app.testing = True
    app.extensions[DISPATCHER] = SimpleNamespace(version="1", store=SimpleNamespace(header=cache.get))
    app.register_blueprint(page_routes(Settings(), []))

    def edit(changes):
        with monkeypatch.context() as patch:
            patch.setattr(equations, "equilibrium", lambda *_: pytest.fail("solved on a web thread"))
            body = {"scenario": STIFF.to_dict(), "changes": changes}
            return app.test_client().post("/page/scenario", json=body).json

    def run_job(scenario):
        job = optimum_job({"scenario": scenario}, Settings())
        cache[result_key(job.id("1"))] = record = json.loads(json.dumps(compute_optimum(job, None)))
        return record["result"]

    return SimpleNamespace(edit=edit, run_job=run_job)


def test_the_optimum_is_found_once_for_all_sliders_that_do_not_move_it(page):
    first = page.edit({})
    assert first["lacksOptimum"] and first["warnings"] is None
    assert page.run_job(first["scenario"])[0] == pytest.approx([3, 0.2], abs=1e-4)
    for path in ("controller.K[1]", "controller.omega_r", "dither.a[1]", "plant.delays[2]", "plant.noise"):
        assert not page.edit({path: 0.2})["lacksOptimum"], path
    assert page.edit({})["figure"] != first["figure"]
    assert page.edit({"plant.formula": "-q3^2 - q2^2"})["lacksOptimum"]


def test_a_new_goal_asks_for_the_optima_that_decide_whether_the_formula_is_negated(page):
    for _ in range(2):
        page.run_job(page.edit({"controller.goal": "min"})["needsOptimumOf"])
    switched = Scenario.from_dict(page.edit({"controller.goal": "min"})["scenario"])
    assert switched.plant.formula == f"-({STIFF.plant.formula})"


@pytest.mark.parametrize(
    "changes",
    [{"dither.kind": "sine"}, {"inputs": 3}, {"controller.law": "least-squares"}, {"run.dt": 1}]
    + [{"plant.kind": name} for name, plant in PLANTS.items() if plant.has_model],
)
def test_no_menu_solves_the_equations(page, changes):
    assert "scenario" in page.edit(changes)


def test_the_warnings_of_a_job_are_the_theorys():
    job = warnings_job({"scenario": STIFF.to_dict()}, Settings())
    assert compute_warnings(job, None)["result"] == theory.warnings(STIFF) != []
