"""Tests of significance. Each gives a z-score, so that one threshold serves any degrees of freedom."""

import numpy as np

from esc_core.arrays import Array, Indices

Numbers = float | Array | Indices


def f_test_z(explained: Numbers, terms: Numbers, rss: Numbers, dof: Numbers) -> Array:
    """The F test of `terms` more coefficients, which explain a sum of squares and leave `rss`.

    With Bartlett's correction, χ² = (dof + terms/2 − 1)·ln(1 + explained/rss). The Wilson-Hilferty cube root
    then turns that into a normal variable.
    """
    chi_squared = (dof + (terms / 2 - 1)) * np.log1p(np.maximum(explained, 0) / rss)
    variance = 2 / (9 * terms)
    return (np.cbrt(chi_squared / terms) - (1 - variance)) / variance**0.5


def wald_z(weights: Array, covariance: Array, groups: Indices, dof: float) -> Array:
    """For each row of `groups`, the same test that those weights w are all zero, from wᵀ·cov(w)⁻¹·w."""
    blocks = covariance[groups[:, :, None], groups[:, None, :]]
    errors = np.sqrt(covariance.diagonal())[groups]
    correlations = blocks / errors[:, :, None] / errors[:, None, :] + 1e-12 * np.eye(groups.shape[1])
    scores = (weights[groups] / errors)[:, :, None]
    explained = (scores * np.linalg.solve(correlations, scores)).sum(axis=(1, 2))
    return f_test_z(explained, groups.shape[1], dof, dof)


def variance_ratio_z(ratio: Array, dof: Numbers, reference_dof: Numbers) -> Array:
    """The F test of a ratio of two variances, by Paulson's approximation. Both may have many degrees."""
    above, below, root = 2 / (9 * dof), 2 / (9 * reference_dof), np.cbrt(ratio)
    return ((1 - below) * root - (1 - above)) / np.sqrt(above + below * root**2)
