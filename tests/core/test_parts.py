"""Filters, dither, demodulators and plant models against closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import j0

from esc_core import Scenario, simulate
from esc_core.arrays import gram_of
from esc_core.dithers.moments import SINUSOID
from esc_core.dithers.wiener import wiener_moments
from esc_core.laws.demodulators import demodulators
from esc_core.numerics.filters import lowpass
from esc_core.numerics.sines import sine_of_turns
from esc_core.numerics.symmetric import Curvature, pack, unpack
from esc_core.plants.bioreactor import reactor_path
from esc_core.plants.solar import solar_power
from tests.core.cases import PAPER
from tests.support.plain_loop import unit_dither


@pytest.mark.parametrize("length", [1, 2, 31, 32, 33, 1024, 8192])
@pytest.mark.parametrize("rate", [1e-4, 2.1, 2.2, 20, 1e5])
def test_step_response(rate, length):
    path = lowpass(0.01, rate).path(np.array([3.0]), np.ones((1, length)))
    np.testing.assert_allclose(path[0], 1 + 2 * np.exp(-rate * 0.01 * np.arange(length + 1)), rtol=1e-12)


@pytest.mark.parametrize("wander", [1e-3, 1])
@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("n", [1, 2, 4])
def test_the_floor_acts_on_the_eigenvalues_and_one_sample_gives_a_blocks_bits(n, sign, wander):
    rng = np.random.default_rng(n)
    noise, G = wander * rng.standard_normal((60, n, n)), rng.standard_normal((n, 60))
    matrices = sign * (2 * np.eye(n) + noise + noise.swapaxes(1, 2))
    P, curvature = np.array([pack(each) for each in matrices]).T, Curvature(sign, 1.5)
    values, vectors = np.linalg.eigh(sign * matrices)
    gammas = sign * vectors / np.maximum(np.abs(values), 1.5)[:, None] @ vectors.swapaxes(1, 2)
    z, clear = curvature.solve(P, G)
    np.testing.assert_allclose(z, np.einsum("tij,jt->it", gammas, G), atol=1e-12)
    np.testing.assert_array_equal(clear, values[:, 0] > 1.5)
    singles = [curvature.solve(P[:, [t]], G[:, [t]]) for t in range(60)]
    np.testing.assert_array_equal(np.hstack([each[1] for each in singles]), clear)
    np.testing.assert_allclose(np.hstack([each[0] for each in singles]), z, rtol=0, atol=1e-14 * (n > 2))


@pytest.mark.parametrize("shape", [(1, 500), (2, 300), (11, 20_000), (17, 400), (5, 0)])
def test_the_quick_gram_matrix_is_the_plain_one(shape):
    rows = np.random.default_rng(0).standard_normal(shape)
    np.testing.assert_allclose(gram_of(rows), np.einsum("it,jt->ij", rows, rows), rtol=1e-12, atol=1e-10)


@pytest.mark.parametrize("omega", [0.001, 0.2, 1, 10, 10.5, 1e4])
def test_wiener_moments(omega):
    moments, x = wiener_moments(omega), omega * np.pi
    assert moments.mean == pytest.approx(np.sin(x) * j0(x), abs=1e-11)
    assert moments.m2 + moments.mean**2 == pytest.approx(0.5 - 0.5 * np.cos(2 * x) * j0(2 * x), abs=1e-11)


@pytest.mark.parametrize("omega", [0.2, 0.6, 10.5])
def test_the_drawn_dither_has_those_moments_and_that_range(omega):
    r = unit_dither(PAPER.replace({"dither.omega": omega, "run.dt": 1, "run.duration": 400_000}))
    moments = wiener_moments(omega)
    drawn = [r.mean(), (r**2).mean(), (r**3).mean(), r.min(), r.max()]
    np.testing.assert_allclose(drawn, [0, moments.m2, moments.m3, moments.low, moments.high], atol=0.01)
    assert abs(np.corrcoef(r.T)[0, 1]) < 0.02


def test_the_series_for_the_sine():
    turns = np.linspace(-3, 11, 100_001)
    np.testing.assert_allclose(sine_of_turns(turns), np.sin(2 * np.pi * turns), rtol=0, atol=1e-13)


def test_wiener_steps_have_variance_omega_dt():
    omega = 0.2  # slow enough that s gives sin W back
    s = unit_dither(PAPER.replace({"dither.omega": omega})) + wiener_moments(omega).mean
    folded_angle = np.arcsin(np.clip(np.arcsin(s) / (omega * np.pi) - 1, -1, 1))
    away_from_folds = np.abs(folded_angle[:-1]) < 1.2
    assert np.diff(folded_angle, axis=0)[away_from_folds].var() == pytest.approx(omega * 0.01, rel=0.02)


def test_a_held_dither_changes_only_every_hold():
    r = unit_dither(PAPER.replace({"dither.hold": 0.07, "run.duration": 200}))
    assert np.flatnonzero(np.diff(r[:, 0])).tolist() == list(range(6, 19_999, 7))


@pytest.mark.parametrize("omega", [0.3, 10, 10.5])
def test_demodulators_recover_gradient_and_hessian(omega):
    moments = wiener_moments(omega)
    line = np.sin(omega * np.pi * (1 + np.sin(np.linspace(0, 2 * np.pi, 400, endpoint=False)))) - moments.mean
    r, a = np.array(np.meshgrid(line, line)).reshape(2, -1), np.array([[0.2], [0.5]])
    x1, x2 = a * r
    y = 5 + 3 * x1 - x2 - x1**2 - 2 * x1 * x2 - 2 * x2**2
    M, N = demodulators(r, a, moments)
    np.testing.assert_allclose((M * y).mean(axis=1), [3, -1], atol=1e-9)
    np.testing.assert_allclose(unpack(N * y, 2).mean(axis=0), [[-2, -2], [-2, -4]], atol=1e-8)


def test_a_sinusoids_moments_give_the_papers_constants():
    M, N = demodulators(np.array([[0.3], [-0.8]]), np.array([[0.2], [0.5]]), SINUSOID)
    np.testing.assert_allclose(M[:, 0], [2 / 0.2 * 0.3, 2 / 0.5 * -0.8])
    np.testing.assert_allclose(N[:, 0], [16 / 0.04 * (0.09 - 0.5), 16 / 0.25 * (0.64 - 0.5), 4 / 0.1 * -0.24])


def test_the_solar_current_solves_the_diode_equation():
    V = np.linspace(-20, 80, 200)
    I = solar_power(V, 0.6) / V
    diode = V + I * 1.065
    np.testing.assert_allclose(
        I, 0.6 * 5.114 - 8.196e-10 * np.expm1(diode / 2.6373) - diode / 381.68, atol=1e-10
    )


def test_the_bioreactor_follows_its_equations():
    def rates(_, x):
        return [(0.55 * x[1] - 0.3) * x[0], -1.5 * 0.55 * x[1] * x[0] + (2 - x[1]) * 0.3]

    exact = solve_ivp(rates, (0, 20), [0.1, 1], t_eval=np.arange(41) / 2, rtol=1e-11, atol=1e-12)
    np.testing.assert_allclose(reactor_path(np.array([0.1, 1]), np.full(40, 0.3), 0.5), exact.y, atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "start", "a", "best", "output"),
    [
        ("solar", 30, 1, 46.90, 219.96),
        ("tyre", 0.05, 0.01, 0.170, 1.170),
        ("bioreactor", 0.3, 0.05, 0.55, 1.1),
    ],
)
def test_built_in_plants_have_their_published_optimum(kind, start, a, best, output):
    settings = {"plant.kind": kind, "plant.delays": 0, "controller.theta0": start, "controller.gamma0": -0.01}
    knots = simulate(Scenario.from_dict({**settings, "dither.a": a, "run.duration": 1})).summary["reference"]
    assert (knots["theta"][0][0], knots["y"][0]) == pytest.approx((best, output), rel=2e-4)
