"""A fitted quadratic in the plant's own units, as G, H and the page show it."""

from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.estimation.quadratic import QuadraticFit


class LocalModel(NamedTuple):
    """The level, gradient and Hessian at the point `centre`. What has not been fitted is zero."""

    centre: Array
    #: One number, which is NaN before the first fit.
    level: Array
    gradient: Array
    hessian: Array

    @classmethod
    def blank(cls, centre: Array) -> "LocalModel":
        return cls(centre, np.full(1, np.nan), np.zeros(len(centre)), np.zeros((len(centre),) * 2))

    @classmethod
    def of(cls, fit: QuadraticFit, centre: Array, a: Array, fitted: Mask) -> "LocalModel":
        """`fit` is in the `fitted` inputs alone, and in units of `a`."""
        z, units = (centre / a)[fitted] - fit.origin, a[fitted]
        level, gradient = np.array([fit.value(z)]), fit.unit * fit.gradient(z) / units
        hessian = fit.unit * fit.hessian / (units[:, None] * units)
        if len(z) == len(centre):
            return cls(centre, level, gradient, hessian)
        estimate = cls.blank(centre)._replace(level=level)
        estimate.gradient[fitted], estimate.hessian[np.ix_(fitted, fitted)] = gradient, hessian
        return estimate

    def gradients(self, theta: Array) -> Array:
        """At each column of `theta`."""
        return self.gradient[:, None] + self.hessian @ (theta - self.centre[:, None])

    def heights(self, theta: Array) -> Array:
        way = theta - self.centre[:, None]
        return self.level + (way * (self.gradient[:, None] + self.hessian @ way / 2)).sum(axis=0)
