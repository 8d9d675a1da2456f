"""Half-spaces that keep θ̂ from places where y collapsed. Inputs are in multiples of the dither's amplitudes.

A collapse may have been chance, or its cause may go away, so each barrier recedes after a wait, ever faster.
The wait grows with each collapse at the same place (exponential backoff), so that the trips become rare.
"""

from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array, Mask
from esc_core.estimation.options import OPTIONS

# The columns of a barrier, after its unit normal u: the greatest u·θ̂, the u·θ at which y collapsed, the
# sample at which it next recedes and by how much, and the number of collapses. Unused rows are 0.
_OFFSET, _CULPRIT, _RECEDES_AT, _STEP, _COLLAPSES = range(-5, 0)


class Barriers:
    def __init__(self, units: Array) -> None:
        """`units` are the dither's amplitudes."""
        self._units, self._inputs = units, len(units)
        self._rows = np.zeros((self._inputs + OPTIONS.spare_barriers, self._inputs + 5))
        self.any = False

    @property
    def has_history(self) -> bool:
        return bool(self._rows[:, _COLLAPSES].any())

    def rescale(self, units: Array) -> bool:
        """Bar the same commands under new amplitudes. True if that has moved a barrier for θ̂."""
        if np.array_equal(units, self._units):
            return False
        for row in self._rows:
            if row[_COLLAPSES]:
                normal = row[: self._inputs]
                row[_OFFSET] += np.abs(normal).sum()
                normal *= units / self._units
                row[[*range(self._inputs), _OFFSET, _CULPRIT, _STEP]] /= np.linalg.norm(normal)
                row[_OFFSET] -= np.abs(normal).sum()
        self._units = units
        self.any = bool(self._standing().any())
        return self.any

    def add(self, normal: Array, sound: float, culprit: float, now: int, interval: int) -> bool:
        """y was sound up to u·θ = `sound`, and collapsed at `culprit`. True if it did so there before."""
        rows = self._rows
        same = (rows[:, : self._inputs] @ normal > OPTIONS.same_barrier) & (sound < rows[:, _CULPRIT])
        row = int(same.argmax() if same.any() else rows[:, _RECEDES_AT].argmin())
        earlier = rows[row, _COLLAPSES] * same.any()
        wait = interval * OPTIONS.barrier_backoff ** min(earlier, OPTIONS.barrier_backoffs)
        step = max(culprit - sound, OPTIONS.least_recession) / 4
        # The dither reaches this far along the normal.
        rows[row] = *normal, sound - np.abs(normal).sum(), culprit, now + wait, step, earlier + 1
        self.any = True
        return bool(earlier)

    def recede(self, now: int, interval: int) -> None:
        """Only one barrier gives way at a time, so that a new collapse shows which one was needed."""
        rows, standing = self._rows, self._standing()
        mildest = rows[np.where(standing, rows[:, _COLLAPSES], np.inf).argmin()]
        if mildest[_RECEDES_AT] <= now:
            self.hold_until(now + interval)
            mildest[_OFFSET] += mildest[_STEP]
            mildest[_STEP] *= 2
        self.any = bool(self._standing().any())

    def hold_until(self, sample: int) -> None:
        standing = self._standing()
        self._rows[standing, _RECEDES_AT] = np.maximum(self._rows[standing, _RECEDES_AT], sample)

    def lift_first_offences(self) -> None:
        """Lift the barriers with only one collapse. They are remembered, in case y collapses there again."""
        first = self._rows[:, _COLLAPSES] == 1
        self._rows[first, _OFFSET] = self._rows[first, _CULPRIT] + OPTIONS.barrier_margin + 1
        self.any = bool(self._standing().any())

    def is_behind(self, theta: Array) -> Mask:
        """Whether each column, dither included, is on the sound side of every barrier."""
        rows = self._rows[self._standing()]
        normals = rows[:, : self._inputs]
        edges = rows[:, _OFFSET] + np.abs(normals).sum(axis=1)
        return (normals @ theta - edges[:, None]).max(axis=0, initial=0) <= 0

    def confined(self, target: Array, leeway: float) -> Array:
        """The point near `target` that is behind every barrier, by alternating projections.

        A barrier with only one collapse gives way by the share `leeway` of the distance to that collapse.
        """
        rows = self._rows[self._standing()]
        to_culprit = rows[:, _CULPRIT] - rows[:, _OFFSET]
        offsets = rows[:, _OFFSET] + leeway * (rows[:, _COLLAPSES] == 1) * to_culprit
        planes = list(zip(rows[:, : self._inputs], offsets, strict=True))
        for normal, offset in planes * (OPTIONS.spare_barriers + 1):
            target = target - normal * max(normal @ target - offset, 0)
        return target

    def state(self) -> dict[str, Array]:
        return {"rows": self._rows.copy(), "units": self._units}

    def restore(self, state: Mapping[str, Array]) -> None:
        self._rows, self._units = state["rows"].copy(), np.maximum(state["units"], 1e-300)
        self.any = bool(self._standing().any())

    def _standing(self) -> Mask:
        rows = self._rows
        return (rows[:, _COLLAPSES] > 0) & (rows[:, _OFFSET] <= rows[:, _CULPRIT] + OPTIONS.barrier_margin)
