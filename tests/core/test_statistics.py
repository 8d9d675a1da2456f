"""What the method does over many seeds, against figures from an independent implementation."""

import numpy as np
import pytest

from esc_core import simulate, theory
from tests.core.cases import PAPER
from tests.support.tapes import many_tapes  # noqa: F401

pytestmark = pytest.mark.slow

H = np.array([[-2, -2], [-2, -4]])
PRINTED = {"controller.demodulation": "printed", "controller.washout": 0}
GRADIENT = {"controller.law": "gradient"}
FAST = {"controller.K": 0.03, "run.duration": 6000}
FAR = {"controller.theta0": [8, 8], "run.duration": 4000}
GUESS = {"controller.K": 0.03, "controller.omega_r": 0.02, "controller.gamma0": -0.3}


def runs(changes, seeds=20):
    return [simulate(PAPER.replace({**changes, "run.seed": seed})) for seed in range(seeds)]


def median(results, key):
    return np.median([run.summary[key] for run in results])


def test_the_papers_example():
    results = runs({}, seeds=100)
    assert [run.outcome for run in results] == ["converged"] * 100
    assert median(results, "settling_time") == pytest.approx(1416, rel=0.03)
    assert np.percentile([run.summary["final_error"] for run in results], 95) < 0.005
    for run in results:
        np.testing.assert_allclose(np.linalg.inv(run.Gamma[2400:]).mean(axis=0), H, rtol=0.05)
        np.testing.assert_allclose(run.H_smooth[2400:].mean(axis=0), H, rtol=0.05)
    assert np.mean([run.signals["y_mean"][2400:].mean() for run in results]) == pytest.approx(
        4.9326, abs=3e-4
    )


@pytest.mark.parametrize(
    ("changes", "settling"),
    [
        ({"plant.delays": 100}, 1388),
        ({"plant.delays": 0}, 1246),
        ({"dither.omega": 10.5}, 1413),
        ({"controller.demodulation": "printed"}, 1845),
        ({"controller.compensation": "aligned"}, 1229),
        (FAST, 989),
        ({**GRADIENT, "plant.delays": 0}, 688),
        ({**GRADIENT, "plant.delays": 100}, 780),
        ({"plant.noise": 0.2}, 1408),
        ({"dither.kind": "sine", "dither.omega": [7, 5]}, 1410),
    ],
    ids=str,
)
def test_converges(changes, settling):
    results = runs(changes)
    assert [run.outcome for run in results] == ["converged"] * 20
    assert median(results, "settling_time") == pytest.approx(settling, rel=0.05)


def test_the_floor_rescues_a_far_start():
    results = runs({**FAR, "controller.curvature_floor": 0.4})
    assert [run.outcome for run in results] == ["converged"] * 20
    # Settling spreads by 250 s between seeds here, so the reference, a median of 10, is good to 100 s.
    lower, upper = np.percentile([run.summary["settling_time"] for run in results], [25, 75])
    assert lower < 1601 < upper


def test_a_quick_guess_settles_four_times_sooner():
    results = runs({**GUESS, "controller.curvature_floor": 0.5})
    assert [run.outcome for run in results] == ["converged"] * 20
    assert median(results, "settling_time") < 1416 / 4


@pytest.mark.parametrize(
    ("changes", "time", "warning"),
    [
        ({**PRINTED, "dither.omega": 10000}, 835, "washout"),
        ({"controller.washout": 0}, 720, "washout"),
        ({"controller.compensation": "none"}, 856, "predictor"),
        ({"controller.delays": [50.01, 100.01]}, 1075, "assumed delay"),
    ],
    ids=str,
)
def test_diverges(changes, time, warning):
    results = runs(changes)
    assert [run.outcome for run in results] == ["diverged"] * 20
    assert median(results, "ended_at") == pytest.approx(time, rel=0.15)
    assert results[0].reason.endswith("Γ escaped to infinity.")
    assert warning in " ".join(theory.warnings(results[0].scenario))


@pytest.mark.parametrize(
    "changes",
    [
        {**PRINTED, "dither.omega": 1},
        {**PRINTED, "dither.omega": 100},
        {**FAST, "controller.compensation": "aligned"},
        FAR,
    ],
    ids=str,
)
def test_never_converges(changes):
    assert "converged" not in {run.outcome for run in runs(changes)}


def test_as_printed_it_stalls():
    results = runs(PRINTED)
    assert {run.outcome for run in results} == {"not_converged"}
    assert median(results, "final_error") == pytest.approx(1.23, abs=0.03)
    P = np.mean([np.linalg.inv(run.Gamma[2400:]) for run in results], axis=(0, 1))
    np.testing.assert_allclose(P, [[-53, -2], [-2, -55]], atol=1.5)


def test_printed_constants_bias_the_cross_term():
    results = runs({"controller.demodulation": "printed"})
    assert np.mean([run.H_smooth[2400:, 0, 1] for run in results]) == pytest.approx(-1.72, abs=0.02)


def test_the_gradient_law_at_newtons_starting_speed_barely_moves():
    results = runs({**GRADIENT, "controller.K": [5e-5, 2.5e-5]})
    assert median(results, "final_error") == pytest.approx(1.32, abs=0.02)
    assert "barely moved" in results[0].reason


def test_the_floor_carries_very_long_delays():
    changes = {"plant.delays": [2000, 4000], "run.duration": 14000, "controller.curvature_floor": 0.4}
    assert [run.outcome for run in runs(changes, seeds=3)] == ["converged"] * 3
