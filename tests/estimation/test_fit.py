"""The windowed fit and the step on it, against closed forms and plain solvers."""

import itertools

import numpy as np
import pytest
from scipy import stats

from esc_core.estimation.lags import lagged
from esc_core.estimation.quadratic import terms
from esc_core.estimation.significance import f_test_z
from esc_core.estimation.windows import NestedWindows
from esc_core.laws.least_squares.trust_region import trust_region_step

H = np.array([[-2.0, -2.0], [-2.0, -4.0]])


def height(x, peak):
    error = x - np.reshape(peak, (2, -1))
    return 5 + np.einsum("it,it->t", error, H @ error) / 2


def readings(count, peak=(0, 1), noise=0.05, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((2, count))
    return x, height(x, peak) + noise * rng.standard_normal(count)


def peak_of(fit):
    return fit.origin - np.linalg.solve(fit.hessian, fit.gradient(np.zeros(2)))


@pytest.mark.parametrize(("count", "dof"), [(1, 10), (3, 8), (6, 30), (45, 500)])
def test_the_z_score_is_the_f_test_or_a_little_less(count, dof):
    ratio = stats.f.isf(stats.norm.sf(4), count, dof)
    assert 3.8 < f_test_z(ratio * count, count, dof, dof) < 4.02


def test_the_fit_and_its_covariance_are_those_of_plain_least_squares():
    x, y = readings(500)
    y[::7] = np.nan
    fit, present = NestedWindows(x, y, 12).best(), np.isfinite(y)
    design = np.vstack([np.ones(500), terms(x - fit.origin[:, None])]).T[present]
    weights, rss = np.linalg.lstsq(design, y[present])[:2]
    covariance = np.linalg.inv(design.T @ design)[1:, 1:] * rss / (present.sum() - 6)
    assert (fit.span, fit.drifts, fit.ar1) == (499, False, 0)
    assert [fit.level, *fit.unit * fit.weights] == pytest.approx(weights)
    assert fit.unit**2 * fit.covariance == pytest.approx(covariance, rel=1e-5)


def test_the_window_stops_short_of_a_jump():
    (x, y), (x_after, y_after) = readings(900), readings(100, peak=(0.3, 1), seed=1)
    fit = NestedWindows(np.hstack([x, x_after]), np.append(y, y_after), 12).best()
    assert 60 <= fit.span <= 100
    assert peak_of(fit) == pytest.approx([0.3, 1], abs=0.02)


def test_a_drifting_peak_is_placed_where_it_is_now():
    fit = NestedWindows(*readings(1000, peak=np.linspace([0, 1], [1, 0.5], 1000).T, noise=1e-3), 12).best()
    assert (fit.span, fit.drifts) == (1000, True)
    assert peak_of(fit) == pytest.approx([1, 0.5], abs=1e-3)


def test_a_lag_after_the_map_is_fitted_exactly():
    x, y = readings(400, noise=0)
    fit = NestedWindows(x, lagged(y, 5)[100:], 12, lag=5).best()
    assert fit.unit * fit.hessian == pytest.approx(H)


@pytest.mark.parametrize("seed", range(20))
def test_the_step_reaches_the_best_point_within_the_bounds(seed):
    rng = np.random.default_rng(seed)
    root, peak, x = rng.standard_normal((4, 4)), rng.standard_normal(4), rng.standard_normal((4, 99))
    C = root @ root.T + 0.1 * np.eye(4)
    low, high = -rng.random(4), rng.random(4)

    def cost(point):
        return (point - peak) @ C @ (point - peak)

    def best_on(face):
        point, free = np.choose(face, [low, high, peak]), np.equal(face, 2)
        point[free] -= np.linalg.solve(C[np.ix_(free, free)], (C @ (point - peak))[free])
        return np.clip(point, low, high)

    fit = NestedWindows(x, np.array([cost(point) for point in x.T]), 30).best()
    step, _ = trust_region_step(fit, -1, -fit.origin, low, high)
    assert step == pytest.approx(min(map(best_on, itertools.product(range(3), repeat=4)), key=cost), abs=1e-5)
