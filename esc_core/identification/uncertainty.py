"""The covariance of a fit, allowing for uneven noise and for drift that the log is too short to show."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from esc_core.arrays import Array, gram_of
from esc_core.identification.dynamics import Dynamics, Unknown
from esc_core.identification.model import scaled_inverse
from esc_core.identification.noise import idct, noise_variances
from esc_core.identification.regression import ModelFit, Regression, leverage

_SLOWEST = 512
_NORMAL_QUANTILES = np.array([NormalDist().inv_cdf((k + 0.5) / 200) for k in range(200)])
# The chance of reporting a delay for an input that has no effect. A step cannot offer as much proof.
_FALSE_ALARM, _FALSE_ALARM_OF_STEPS = 1e-4, 1e-3


class Covariance:
    """Of the fit's coefficients, followed by the `unknowns` and by any `extra` columns of the design."""

    def __init__(
        self,
        regression: Regression,
        fit: ModelFit,
        unknowns: Sequence[Unknown] = (),
        extra: Array | None = None,
    ) -> None:
        self.unknowns = unknowns
        design = regression.design(fit, unknowns)
        design = design if extra is None else np.vstack([design, extra])
        gram = gram_of(design)
        inverse = scaled_inverse(gram)
        #: The Gauss-Newton step from the fit. Even a delay that is held to a whole row has one.
        self.step = inverse @ (design @ fit.residual)
        self._coefficients = fit.coefficients
        if regression.is_unweighted:
            # The sandwich estimator, with the spectrum of the residual.
            variances = noise_variances(fit.residual, 1e-12, leverage(design))[1:]
            self.matrix = inverse @ ((design[:, 1:] * variances) @ design[:, 1:].T) @ inverse
            self.inflation = np.maximum(np.diag(self.matrix) / np.diag(inverse), 1)
            return
        residual = fit.residual - self.step @ design
        self.matrix = _with_random_walk(design, gram, residual, regression.variances)
        group = max(1, min(2 * regression.inputs.hold, regression.length // 30))
        scores = idct(design) * idct(fit.residual if extra is None else residual)
        scores = inverse @ np.add.reduceat(scores, np.arange(0, regression.length, group), axis=1)
        #: Each variance by the block sandwich estimator, over what χ² says. It exceeds 1 where the noise
        #: is larger in the most informative rows.
        self.inflation = np.maximum(np.sum(scores**2, axis=1) / np.diag(inverse), 1)
        self.matrix *= np.sqrt(np.outer(self.inflation, self.inflation))

    def wald(self, positions: Sequence[int]) -> float:
        """Wald's χ² statistic for the hypothesis that these coefficients are all 0."""
        values = self._coefficients[list(positions)]
        return float(values @ scaled_inverse(self.matrix[np.ix_(positions, positions)]) @ values)


def _with_random_walk(design: Array, gram: Array, residual: Array, variances: Array) -> Array:
    """The mean square error over random walks of every strength, each weighted by its likelihood."""
    slow, left, known = design[:, 1:_SLOWEST], residual[1:_SLOWEST], variances[1:_SLOWEST]
    shape = np.arange(1, len(known) + 1) ** -2.0 / known
    deviances, errors = [], []
    for strength in known[0] * np.array([0, *4.0 ** np.arange(-2, 7)]):
        lost = strength * shape / (1 + strength * shape)
        inverse = scaled_inverse(gram - (slow * lost) @ slow.T)
        pull = slow @ (lost * left)
        shift = inverse @ pull
        log_volume = np.linalg.slogdet(inverse)[1]
        deviances.append(np.log1p(strength * shape).sum() - lost @ left**2 - pull @ shift - log_volume)
        errors.append(inverse + np.outer(shift, shift))
    weights = np.exp((np.min(deviances) - np.array(deviances)) / 2)
    return np.tensordot(weights / weights.sum(), np.array(errors), 1)


def chi2_tail(wald: float, dof: int) -> float:
    """The tail of χ²."""
    half = max(wald, 0.0) / 2
    if half > 700:
        return 0.0
    odd = dof % 2
    terms = (half ** (k + odd / 2) / math.gamma(k + odd / 2 + 1) for k in range(dof // 2))
    return odd * math.erfc(math.sqrt(half)) + math.exp(-half) * sum(terms)


def mixture_error(offsets: Array, errors: Array, weights: Array) -> Array:
    """The standard error whose 95% interval holds that much of a mixture of normal distributions.

    The models are along the first axis. Each one's estimate is `offsets` from the one reported. Unlike the
    mixture's variance, this is not ruled by an unlikely model with a vast error.
    """
    distances = np.abs(offsets[..., None] + errors[..., None] * _NORMAL_QUANTILES)
    distances = np.moveaxis(distances, 0, -2).reshape(*offsets.shape[1:], -1)
    order = np.argsort(distances)
    held = np.cumsum(np.repeat(weights / weights.sum(), len(_NORMAL_QUANTILES))[order], axis=-1)
    place = np.argmax(held >= 0.95 * len(_NORMAL_QUANTILES), axis=-1)[..., None]
    return np.take_along_axis(distances, np.take_along_axis(order, place, -1), -1)[..., 0] / 1.96


def insignificant(regression: Regression, fit: ModelFit) -> list[int]:
    """The inputs for which noise alone might look as much like a response, at some delay and lag."""
    covariance, found = Covariance(regression, fit), []
    for i in range(regression.inputs.n):
        own = [k for k, term in enumerate(fit.terms) if i in term]
        excitation, wald = regression.inputs.excitations[i], covariance.wald(own)
        if fit.dynamics.is_per_term:
            # A response may be all transient, as at the optimum of a process.
            own += range(len(fit.terms), fit.drift) if len(fit.dynamics.inputs) == 1 else []
            wald = covariance.wald(own)
        if regression.length < 400 * excitation.hold:
            # With few moves, the response and the noise's slow part can pass for each other.
            wald = min(wald, _deviance_of(regression, fit.dynamics.without(i)) - regression.deviance(fit))
        tries, allowed = 2.0 * (regression.inputs.longest_delays[i] + 1), _FALSE_ALARM
        if excitation.steps:
            # Delays within a fraction of the lag are one try, and a prompt response is less likely to be
            # chance.
            blur = 1 + fit.dynamics.total_lag(i) / 4
            tries, allowed = (
                3 * (1 + fit.dynamics["delay", i] / blur) * math.log(tries),
                _FALSE_ALARM_OF_STEPS,
            )
        # An input may show in its slope alone, which the other terms would dilute.
        alone = min(wald, covariance.wald(own[:1]))
        if tries * min(chi2_tail(wald, len(own)), chi2_tail(alone, 1)) > allowed:
            found.append(i)
    return found


def _deviance_of(regression: Regression, dynamics: Dynamics) -> float:
    variances = regression.variances
    fit = regression.with_new_noise(regression.with_new_noise(regression.solve(dynamics)))
    deviance = regression.deviance(
        regression.with_new_noise(regression.refined(fit, dynamics.shape, steps=3))
    )
    regression.set_noise(variances)
    return deviance
