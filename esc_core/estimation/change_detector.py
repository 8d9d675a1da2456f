"""Notices that the plant has changed, by an F test of the latest residual variance against a baseline."""

import math

import numpy as np

from esc_core.estimation.options import OPTIONS
from esc_core.estimation.significance import variance_ratio_z
from esc_core.estimation.windows import LEVEL_DRIFTS, NestedWindows


class ChangeDetector:
    def __init__(self) -> None:
        #: A residual variance and its degrees of freedom. NaN until there has been a fit.
        self.baseline = np.full(2, np.nan)

    @property
    def has_baseline(self) -> bool:
        return not math.isnan(self.baseline[0])

    def rebase(self, windows: NestedWindows | None) -> None:
        """Take the longest of these windows as the baseline."""
        self.baseline = np.full(2, np.nan)
        if windows:
            self.baseline[:] = windows.variances(LEVEL_DRIFTS)[-1], windows.rss(LEVEL_DRIFTS)[1][-1]

    def fits_worse(self, windows: NestedWindows) -> bool:
        """Whether any of these windows fits significantly worse than the baseline."""
        baseline, baseline_dof = self.baseline.tolist()
        variances = windows.variances(LEVEL_DRIFTS)
        worse = variances > baseline * OPTIONS.change_ratio
        if not worse.any() or baseline == 0:
            return bool(worse.any())
        z = variance_ratio_z(variances / baseline, windows.rss(LEVEL_DRIFTS)[1], baseline_dof)
        return bool((worse & (z > OPTIONS.change_z)).any())
