"""Contours of values on a grid, as straight pieces in a square from 0 to 1."""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from esc_core.arrays import Array

_RINGS = 10
# In cells of the grid.
_HILL_RADII = (2, 4)
_MOST_HILLS = 8
_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


def levels(z: Array, sign: float) -> list[float]:
    """Round contour levels, from the best down. `sign` is 1 where higher is better.

    The k-th level encloses an area proportional to k², so that the contours around a peak lie evenly apart.
    """
    ranked = np.sort(z[np.isfinite(z)])[:: -int(sign)]
    if not ranked.size:
        return []
    exact = ranked[((np.arange(_RINGS + 1) / (_RINGS + 0.5)) ** 2 * ranked.size).astype(int)].tolist()
    rounded = [
        round(level, -int(np.floor(np.log10(abs(level - better) / 2))))
        for better, level in itertools.pairwise(exact)
        if level != better
    ]
    return list(dict.fromkeys(rounded))


def pieces(z: Array, level: float) -> Array:
    """(pieces, 2 ends, x and y), by marching squares. z has y down its rows."""
    heights = np.stack([z[:-1, :-1], z[:-1, 1:], z[1:, 1:], z[1:, :-1]], axis=-1)
    above = heights > level
    crossed = (above != np.roll(above, -1, axis=-1)) & np.isfinite(heights).all(axis=-1, keepdims=True)
    # A cell has two crossings or four, so neighbours in this list belong together.
    row, column, side = np.nonzero(crossed)
    start, end = heights[row, column, side], heights[row, column, (side + 1) % 4]
    along = ((level - start) / (end - start))[:, None] * (_CORNERS[(side + 1) % 4] - _CORNERS[side])
    points = np.c_[column, row] + _CORNERS[side] + along
    return points.reshape(-1, 2, 2) / (np.array(z.shape[::-1]) - 1)


def hill_pieces(z: Array, sign: float) -> Array:
    """Rings of their own for the lesser peaks, which may lie between two of the map's levels."""
    height = np.where(np.isfinite(z), sign * z, -np.inf)
    around = sliding_window_view(height, (3, 3))
    inner = height[1:-1, 1:-1]
    is_hill = ((around >= inner[..., None, None]).sum(axis=(2, 3)) == 1) & (inner < height.max())
    rings = [np.empty((0, 2, 2))]
    for (row, column), radius in itertools.product(np.argwhere(is_hill)[:_MOST_HILLS] + 1, _HILL_RADII):
        near = np.s_[max(row - radius, 0) : row + radius + 1, max(column - radius, 0) : column + radius + 1]
        rim = max(height[near][[0, -1]].max(), height[near][:, [0, -1]].max())
        if height[row, column] > rim > -np.inf:
            patch = np.full_like(height, np.nan)
            patch[near] = height[near]
            rings.append(pieces(patch, rim))
    return np.concatenate(rings)


def label_spot(contour: Array) -> Array | None:
    """On the diagonal towards the top right, where the labels line up like a scale."""
    spots = contour[:, 0][(np.abs(contour[:, 0] - 0.5) < 0.44).all(axis=1)]
    off_course = np.abs(spots[:, 0] - spots[:, 1]) + 0.3 * (spots.sum(axis=1) < 1)
    return spots[off_course.argmin()] if len(spots) else None


def svg_path(contour: Array) -> str:
    return "".join("M{:.4f},{:.4f}L{:.4f},{:.4f}".format(*piece) for piece in contour.reshape(-1, 4).tolist())
