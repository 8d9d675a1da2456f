"""The process model's numerics, against plain loops and dense formulas."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esc_core.estimation.laguerre import chain_derivative, lag_chain
from esc_core.laws.least_squares.process.dither import RandomHold
from esc_core.laws.least_squares.process.features import priors
from esc_core.laws.least_squares.process.history import DecimatedHistory
from esc_core.laws.least_squares.process.options import OPTIONS
from esc_core.laws.least_squares.process.regression import GaussianProcess
from esc_core.laws.least_squares.process.settling import settling_rows


def held_noise(rng, inputs, rows):
    return np.sin(rng.uniform(0, 7, (inputs, rows // 4))).repeat(4, axis=1)


def fitted(signals, y, updates=12):
    logarithms = priors(len(signals))[0]
    for _ in range(updates + 1):
        model = GaussianProcess(signals[..., None], y, np.ones(len(y)), logarithms, len(signals))
        logarithms = model.improved_logarithms()
    return model


def wrong_way_plant(seed, rows=200):
    """y = 2u − 3·lag(u) − lag(u)²/2, so that the steady state is −u − u²/2."""
    rng = np.random.default_rng(seed)
    u, x, y = held_noise(rng, 1, rows), 0.0, []
    u[:, :4] = 0
    for each in u[0]:
        x += 0.4 * (each - x)
        y.append(2 * each - 3 * x - x * x / 2)
    return u, np.array(y) + 0.01 * rng.standard_normal(rows)


def test_the_chain_is_lags_in_series_and_its_derivative_is_exact():
    signal, share = np.random.default_rng(0).standard_normal(60), 1 - np.exp(-1 / 2.5)
    stages, expected = [signal[0]] * 4, []
    for value in signal:
        stages[0] = value
        for k in range(1, 4):
            stages[k] += share * (stages[k - 1] - stages[k])
        expected.append(list(stages))
    np.testing.assert_allclose(lag_chain(signal, 2.5, 3).T, expected, atol=1e-12)
    numeric = (lag_chain(signal, 2.5 * np.exp(1e-6), 3) - lag_chain(signal, 2.5 * np.exp(-1e-6), 3)) / 2e-6
    np.testing.assert_allclose(chain_derivative(lag_chain(signal, 2.5, 4), 2.5), numeric, atol=1e-8)


def test_a_prediction_is_that_of_ordinary_kriging():
    u, y = wrong_way_plant(0, 80)
    model = GaussianProcess(u[..., None], y, np.ones(80), priors(1)[0], 1)
    x, hyper, age = model.features.matrix, model.hyper, np.arange(79.0, -1, -1)
    new = model.features.at_present(np.array([[[0.7]]]))
    kernel = hyper.signal * np.exp(-((np.vstack([x, new])[:, None] - x) ** 2).sum(axis=2) / 2)
    misfit = hyper.misfit * lag_chain(u[0], hyper.lag[0], OPTIONS.order).var(axis=0) ** 2
    system = np.ones((81, 81))
    system[:80, :80] = kernel[:80] + hyper.walk * np.minimum.outer(age, age) + np.diag(1 + misfit)
    system[80, 80] = 0
    fading = np.exp(-np.arange(80.0)[:, None] / OPTIONS.startup_lags)
    system[:80, :80] += hyper.startup * (fading - fading[-1]) @ (fading - fading[-1]).T
    target = np.append(kernel[80], 1)
    weights = np.linalg.solve(system, target)
    mean, error = model.steady(np.array([[0.7]]))
    assert mean[0] == pytest.approx(weights[:80] @ y, rel=1e-7)
    assert error[0] == pytest.approx(model.noise * np.sqrt(hyper.signal - weights @ target), rel=1e-5)


def test_the_updates_end_where_the_posterior_is_level():
    u, y = wrong_way_plant(1, 120)
    best, (mean, spread, low, high) = fitted(u, y, 80).logarithms, priors(1)

    def posterior(logarithms):
        model = GaussianProcess(u[..., None], y, np.ones(len(y)), logarithms, 1)
        return model.deviance + (((logarithms - mean) / spread) ** 2).sum()

    for step in 0.05 * np.vstack([np.eye(len(best)), -np.eye(len(best))]):
        assert posterior(np.clip(best + step, low, high)) > posterior(best) - 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_the_steady_state_is_found_behind_a_first_move_the_wrong_way(seed):
    model = fitted(*wrong_way_plant(seed))
    gradient, hessian = model.slopes(np.zeros(1))
    assert (gradient[0], hessian[0, 0]) == pytest.approx((-1, -1), abs=0.08)
    assert model.noise == pytest.approx(0.01, rel=0.2)
    # What is still to come is about 2·0.6ᵏ of a response that ends at 1.5, or at 0.5 the other way.
    assert 5 <= settling_rows(model, 1, 0.05, 2.0) <= 10


def test_an_outlier_and_a_step_in_the_level_do_not_bend_the_map():
    u, y = wrong_way_plant(0)
    y[70] += 30
    y[130:] += 5
    model = fitted(u, y)
    assert model.slopes(np.zeros(1))[0][0] == pytest.approx(-1, abs=0.05)
    assert model.steady(np.zeros((1, 1)))[0][0] == pytest.approx(5, abs=0.05)


@settings(max_examples=25)
@given(st.integers(0, 6), st.integers(0, 40), st.lists(st.integers(1, 900), min_size=2, max_size=6))
def test_rows_are_plain_means_however_the_samples_came_and_the_history_was_thinned(power, delay, cuts):
    length, history = 2**power, DecimatedHistory(np.zeros(1), 1)
    cuts = [*cuts, 4 * length - sum(cuts) % length]
    samples = np.random.default_rng(delay).standard_normal((2, sum(cuts)))
    for block in np.split(samples, np.cumsum(cuts)[:-1], axis=1):
        history.add(block)
        history.suit(length, delay)
    delay -= delay % history.stride
    late = np.append(np.zeros(delay), samples[0])[: samples.shape[1]]
    np.testing.assert_allclose(
        history.commands(length, 3, np.array([delay]))[0],
        late[-3 * length :].reshape(3, -1).mean(axis=1),
        atol=1e-10,
    )
    np.testing.assert_allclose(
        history.readings(length, 3)[0][0], samples[1, -3 * length :].reshape(3, -1).mean(axis=1), atol=1e-12
    )


def test_a_history_that_nobody_reads_does_not_grow():
    history, sizes = DecimatedHistory(np.zeros(1), 1), []
    for sample in range(6000):
        history.add(np.array([[sample], [-sample]], dtype=float))
        if sample in (999, 5999):
            sizes.append(len(pickle.dumps(history)))
    assert sizes[1] < 1.3 * sizes[0]
    assert history.readings(1, 3)[0].tolist() == [[-5997, -5998, -5999]]


def test_the_dither_changes_so_that_it_arrives_on_the_edge_of_a_row():
    r = np.random.default_rng(0).standard_normal((2, 16000))
    held = RandomHold(2).prepare(r, 0, 8, np.array([3.0, 21.0]))
    for row, delay in zip(held, (3, 21), strict=True):
        changes = np.flatnonzero(np.diff(row)) + 1
        assert not ((changes + delay) % 8).any()
        assert np.diff(changes).mean() == pytest.approx(8 * OPTIONS.hold, rel=0.15)
