"""A fitted quadratic in the plant's own units, for those who watch the controller."""

from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.estimation.quadratic import Quadratic


class Estimate(NamedTuple):
    """The level, gradient and Hessian at the point `centre`. What has not been fitted is zero."""

    centre: Array
    #: One number, which is NaN before the first fit.
    level: Array
    gradient: Array
    hessian: Array

    @classmethod
    def blank(cls, centre: Array) -> "Estimate":
        return cls(centre, np.full(1, np.nan), np.zeros(len(centre)), np.zeros((len(centre),) * 2))

    @classmethod
    def of(cls, fit: Quadratic, centre: Array, a: Array, fitted: Mask) -> "Estimate":
        """`fit` is in the `fitted` inputs alone, and in units of `a`."""
        estimate, z, units = cls.blank(centre), (centre / a)[fitted] - fit.origin, a[fitted]
        estimate.level[0] = fit.value(z)
        estimate.gradient[fitted] = fit.unit * fit.gradient(z) / units
        estimate.hessian[np.ix_(fitted, fitted)] = fit.unit * fit.hessian / np.outer(units, units)
        return estimate

    def gradients(self, theta: Array) -> Array:
        """At each column of `theta`."""
        return self.gradient[:, None] + self.hessian @ (theta - self.centre[:, None])

    def heights(self, theta: Array) -> Array:
        way = theta - self.centre[:, None]
        return self.level + (way * (self.gradient[:, None] + self.hessian @ way / 2)).sum(axis=0)
