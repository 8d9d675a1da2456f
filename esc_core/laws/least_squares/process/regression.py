"""Gaussian-process regression of one output on filtered signals.

    y = level + f(features) + walk + start-up + misfit + noise,    cov(f, f') = signal·exp(−|x − x'|²/2)

All variances are in units of the noise's, which is estimated. The hyperparameters maximise the restricted
likelihood (REML) times their priors, by Newton steps on the average information matrix.
"""

import math

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.laws.least_squares.process.features import Features, Hyperparameters, priors
from esc_core.laws.least_squares.process.options import OPTIONS

# Under this size, inverting a triangular matrix by halves no longer pays.
_SMALLEST_BLOCK = 32


class GaussianProcess:
    """`y` has a value for each row of `signals`, or NaN, and `share` says how much of each row was read.

    The first `inputs` signals are commands.
    """

    def __init__(self, signals: Array, y: Array, share: Array, logarithms: Array, inputs: int) -> None:
        self.logarithms, self.hyper = logarithms, Hyperparameters.of(logarithms)
        kept = np.flatnonzero(np.isfinite(y))
        self.features = Features(signals, kept, self.hyper)
        self._map = self._covariance(self.features.matrix)
        # The walk runs backwards from the present, so that `level` is the present one.
        self._walk = self.hyper.walk * np.minimum.outer(self.features.age, self.features.age)
        # The filters follow a large transient least well, and that error grows with its square.
        transient = self.features.stages[:, :inputs, kept].var(axis=0).sum(axis=0)
        self._misfit = self.hyper.misfit * transient**2
        fading = np.exp(np.outer(kept[0] - kept, np.reciprocal(OPTIONS.startup_lags)))
        self._startup = math.sqrt(self.hyper.startup) * (fading - fading[-1])
        # Rounding in the kernel grows with the features, and must not make the covariance indefinite.
        rounding = 1e-13 * self.hyper.signal * np.square(self.features.matrix).sum(axis=1)
        independent = np.diag(1 / share[kept] + self._misfit + rounding)
        nuisance = self._walk + self._startup @ self._startup.T + independent
        factor = np.linalg.cholesky(self._map + nuisance)
        self._log_determinant = 2 * float(np.log(factor.diagonal()).sum())
        self._whitening = _lower_inverse(factor)
        self._centre = float(y[kept[-1]])
        self._y = y[kept] - self._centre
        self._unit = float(np.abs(self._y).max()) or abs(self._centre) or 1.0
        self._y /= self._unit
        self._dof = len(kept) - 1
        self._solve()
        #: What each row brought that those before it did not predict, with at most one intervention allowed.
        self.surprises = self._innovations
        # What follows a move of the inputs is put down to it, so that a collapse is not explained away.
        travelled = np.abs(self.features.stages[0] - self.features.stages[-1])[:inputs, kept].max(axis=0)
        self._allow_for_interventions(travelled < OPTIONS.travelled)

    def _solve(self) -> None:
        self._ones, white = self._whitening.sum(axis=1), self._whitening @ self._y
        self._level = float(self._ones @ white / (self._ones @ self._ones))
        self._innovations = white - self._level * self._ones
        self._variance = max(float(self._innovations @ self._innovations) / self._dof, 1e-24)
        self._dual = self._innovations @ self._whitening

    @property
    def noise(self) -> float:
        """The standard deviation of what the model leaves in one row."""
        return self._unit * math.sqrt(self._variance)

    @property
    def deviance(self) -> float:
        """−2·log of the restricted likelihood, but for a constant that only the readings decide."""
        return (
            self._dof * math.log(self._variance) + self._log_determinant + math.log(self._ones @ self._ones)
        )

    def _residual_whitening(self) -> Array:
        """R with RᵀR = P, the inverse covariance once the level has been projected out."""
        ones = self._ones / math.sqrt(self._ones @ self._ones)
        return self._whitening - np.outer(ones, ones @ self._whitening)

    def _allow_for_interventions(self, may_step: Mask) -> None:
        """Project out single outliers and steps in the level, the clearest first, as regressors."""
        for earlier in range(min(OPTIONS.most_interventions, self._dof // 10)):
            whitening = self._residual_whitening()
            regressors = np.hstack([whitening, whitening[:, :-2].cumsum(axis=1) * may_step[1:-1]])
            energy = np.einsum("ij,ij->j", regressors, regressors)
            explained = (self._innovations @ regressors) ** 2 / np.maximum(energy, 1e-12 * energy.max())
            best, rows = int(explained.argmax()), len(self._y)
            left = self._variance * self._dof - explained[best]
            if explained[best] * (self._dof - 1) <= OPTIONS.intervention_z**2 * max(left, 1e-20):
                return
            found = (
                self._whitening[:, best] if best < rows else self._whitening[:, : best - rows + 1].sum(axis=1)
            )
            self._log_determinant += math.log(found @ found) + OPTIONS.intervention_z**2
            self._whitening = self._whitening - np.outer(found, found @ self._whitening / (found @ found))
            self._dof -= 1
            self._solve()
            if not earlier:
                self.surprises = self._innovations

    def improved_logarithms(self) -> Array:
        """One Newton step towards the most probable hyperparameters."""
        whitening, dual, kernel = self._residual_whitening(), self._dual, self._map
        inverse = whitening.T @ whitening
        columns, changes, owners = self.features.derivatives()
        x = self.features.matrix
        # With C the covariance, dC[a, b] = −kernel[a, b]·(x[a] − x[b])·(dx[a] − dx[b]) for each column.
        product = inverse * kernel
        pull = (product.sum(axis=1)[:, None] * x - product @ x)[:, columns]
        traces = -2 * (changes * pull).sum(axis=0) @ owners
        weighted, x = kernel * dual, x[:, columns]
        total = weighted.sum(axis=1)
        moves = x * (weighted @ changes) + changes * (weighted @ x) - weighted @ (x * changes)
        moves = (moves - x * changes * total[:, None]) @ owners
        traces[:3] = product.sum(), (inverse * self._walk).sum(), inverse.diagonal() @ self._misfit
        moves[:, :3] = np.array([total, self._walk @ dual, self._misfit * dual]).T
        traces[3] = np.square(whitening @ self._startup).sum()
        moves[:, 3] = self._startup @ (dual @ self._startup)
        # `moves` is now dC·P·y for each hyperparameter, and `traces` is tr(P·dC).
        fits, white = dual @ moves, whitening @ moves
        gradient = (fits / self._variance - traces) / 2
        information = white.T @ white - np.outer(fits, fits) / (self._variance * self._dof)
        information /= 2 * self._variance
        mean, spread, low, high = priors(len(self.hyper.lag))
        gradient -= (self.logarithms - mean) / spread**2
        is_held = np.where(gradient > 0, self.logarithms >= high, self.logarithms <= low)
        information = np.where(is_held | is_held[:, None], 0.0, information) + np.diag(2 / spread**2)
        step = np.linalg.solve(information, np.where(is_held, 0.0, gradient))
        step *= OPTIONS.update_gain
        step /= max(np.abs(step / spread).max() / OPTIONS.longest_update, 1.0)
        return np.clip(self.logarithms + step, low, high)

    def _covariance(self, x: Array) -> Array:
        """Between each row of features and each of the regression's own."""
        own = self.features.matrix
        exponent = x @ own.T
        exponent -= np.einsum("ij,ij->i", x, x)[:, None] / 2
        exponent -= np.einsum("ij,ij->i", own, own) / 2 - math.log(self.hyper.signal)
        return np.exp(exponent, out=exponent)

    def mean(self, stages: Array) -> Array:
        """The output for filter outputs as (stages, signals, T)."""
        covariance = self._covariance(self.features.at_present(stages))
        return self._centre + self._unit * (self._level + covariance @ self._dual)

    def steady(self, points: Array) -> tuple[Array, Array]:
        """The steady-state output at each column of `points`, and its standard error."""
        white = self._covariance(self.features.at_present(points[None])) @ self._whitening.T
        variance = self.hyper.signal - np.vecdot(white, white)
        variance += (1 - white @ self._ones) ** 2 / (self._ones @ self._ones)
        mean = self._centre + self._unit * (self._level + white @ self._innovations)
        return mean, self.noise * np.sqrt(np.maximum(variance, 0))

    def change(self, start: Array, ends: Array) -> tuple[Array, Array]:
        """The rise from the filter outputs `start` to those of each of `ends`, and its standard error."""
        first, last = self.features.at_present(start), self.features.at_present(ends)
        white = (self._covariance(last) - self._covariance(first)) @ self._whitening.T
        variance = -2 * self.hyper.signal * np.expm1(-((last - first) ** 2).sum(axis=1) / 2)
        variance += (white @ self._ones) ** 2 / (self._ones @ self._ones) - np.vecdot(white, white)
        return self._unit * (white @ self._innovations), self.noise * np.sqrt(np.maximum(variance, 1e-12))

    def slopes(self, point: Array) -> tuple[Array, Array]:
        """The gradient and Hessian of the steady-state map."""
        x = self.features.at_present(point[None, :, None])
        along = self.features.at_present(np.eye(len(point))[None])
        weights = self._unit * self._covariance(x)[0] * self._dual
        towards = (self.features.matrix - x) @ along.T
        return weights @ towards, towards.T * weights @ towards - weights.sum() * (along @ along.T)


def _lower_inverse(factor: Array) -> Array:
    """NumPy has no triangular solver, and its general inverse takes four times as long as this."""
    if len(factor) <= _SMALLEST_BLOCK:
        return np.asarray(np.linalg.inv(factor), dtype=float)
    half, inverse = len(factor) // 2, np.zeros(factor.shape)
    upper = inverse[:half, :half] = _lower_inverse(factor[:half, :half])
    lower = inverse[half:, half:] = _lower_inverse(factor[half:, half:])
    inverse[half:, :half] = -lower @ (factor[half:, :half] @ upper)
    return inverse
