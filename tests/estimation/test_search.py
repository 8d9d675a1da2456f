"""The search for delay and lag gives what one plain least-squares fit for each pair gives."""

import math

import numpy as np
import pytest

from esc_core.estimation.delay_search import DelaySearch
from esc_core.estimation.lags import lag_bank, lagged

ROWS = 300
INPUTS = {
    "white": lambda rng: rng.standard_normal(ROWS),
    "held": lambda rng: np.repeat(rng.choice([20.0, 21.0], ROWS // 10), 10),
    "smooth": lambda rng: 1e4 + lagged(lagged(rng.standard_normal(ROWS), 8), 8),
    "step": lambda rng: 1e-6 * (np.arange(ROWS) >= 100),
}


def plain_lag(signal, lag):
    x, path = signal[0], []
    for value in signal:
        x += (1 - math.exp(-1 / lag) if lag else 1) * (value - x)
        path.append(x)
    return np.array(path)


def late(signal, delay):
    return signal[np.maximum(np.arange(len(signal)) - delay, 0)]


def misfit(y, rows):
    present = np.isfinite(y)
    design = np.array([np.ones(len(y)), *rows]).T[present]
    residual = y[present] - design @ np.linalg.lstsq(design, y[present], rcond=1e-9)[0]
    return residual @ residual


@pytest.mark.parametrize("lag", [0, 0.3, 3, 1e4])
def test_the_lag_is_the_plain_recursion(lag):
    signal = 5 + np.random.default_rng(0).standard_normal(ROWS)
    assert lagged(signal, lag) == pytest.approx(plain_lag(signal, lag), abs=1e-12)


def test_the_bank_of_lags():
    assert lag_bank(4).tolist() == [0, 0.5, 1, 2, 4]
    assert lag_bank(0).tolist() == [0]


@pytest.mark.parametrize("kind", INPUTS)
def test_each_delay_and_lag_explains_what_a_plain_fit_does(kind):
    rng = np.random.default_rng(1)
    signal, other = INPUTS[kind](rng), rng.standard_normal(ROWS)

    def powers(x):
        x = (x - signal.mean()) / signal.std()
        return np.array([x, x * x])

    x = late(powers(plain_lag(signal, 4))[0], 17)
    y = 1e3 + x - 0.3 * x * x + other * (1 + x) + 0.01 * rng.standard_normal(ROWS)
    y[rng.random(ROWS) < 0.2] = np.nan
    known, delays, lags = np.array([other, np.arange(ROWS) / ROWS, 2 * other]), range(3, 30), [0, 2, 4, 8]
    search = DelaySearch(y, delays, known)
    table = np.array([search.explained(powers(lagged(signal, lag)), other[None]) for lag in lags])

    def plain(lag, delay):
        x, square = (late(row, delay) for row in powers(plain_lag(signal, lag)))
        return misfit(y, [*known, x, square, x * other])

    assert search.unexplained == pytest.approx(misfit(y, known))
    assert search.freedom == np.isfinite(y).sum() - 3
    expected = np.array([[plain(lag, delay) for delay in delays] for lag in lags])
    assert search.unexplained - table == pytest.approx(expected, abs=1e-6)
    assert np.unravel_index(table.argmax(), table.shape) == (lags.index(4), delays.index(17))


def test_features_may_begin_before_y():
    signal = np.random.default_rng(2).standard_normal(ROWS)
    search = DelaySearch(late(signal, 200)[-40:], range(250))
    assert search.explained(signal[None])[200] == pytest.approx(search.unexplained)


@pytest.mark.parametrize("y", [np.full(50, np.nan), np.full(50, 0.1)])
def test_nothing_is_explained_where_nothing_varies(y):
    assert not DelaySearch(y, range(9)).explained(np.arange(50.0)[None]).any()


def test_a_constant_input_explains_nothing():
    explained = DelaySearch(np.arange(50.0), range(9)).explained(np.full((1, 50), 0.1))
    assert explained == pytest.approx(0, abs=1e-9)
