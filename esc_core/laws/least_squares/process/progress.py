"""Where the process optimiser stands: when to fit next, how sure it is, and how long a row should be.

The length of a row is how it finds the plant's pace: rows are made longer or shorter until the fitted lags
are about one row long. The dither's hold, the time between steps and the memory all follow from it.
"""

from dataclasses import dataclass

from esc_core.arrays import Array
from esc_core.laws.least_squares.process.options import OPTIONS

#: How θ̂ stands to the limits. The last means that no nearby θ̂ is expected to keep them.
CLEAR, AT_LIMIT, OVER_LIMIT, UNREACHABLE = range(4)


@dataclass
class Progress:
    """Times are in samples."""

    row_length: int = 1
    #: When the last fit was made, and when the readings were last examined for a collapse.
    fitted_at: int = 0
    examined_at: int = 0
    next_fit: int = 0
    next_search: int = 0
    #: Readings from before this sample are not fitted.
    data_from: int = 0
    #: When the plant or a delay last changed.
    changed_at: int = 0
    #: The rows without a clear slope less those with one, and the length of row that last gave one.
    noisy_rows: int = 0
    clear_length: int = 0
    #: Counts of fits: with the present rows, since θ̂ last moved, and since the slope was resolved.
    fits: int = 0
    resting_fits: int = 0
    unresolved_fits: int = OPTIONS.explore_after
    settling_time: int = 0
    limit_state: int = CLEAR

    def __post_init__(self) -> None:
        """A saved state may have been damaged."""
        self.row_length = 1 << min(max(self.row_length, 1).bit_length() - 1, 40)
        self.limit_state = min(max(self.limit_state, CLEAR), UNREACHABLE)

    def fit_after(self, now: int, rows: int) -> None:
        """The next fit is due on the edge of a row."""
        self.next_fit = (now // self.row_length + rows) * self.row_length

    def note(self, resolution: float) -> None:
        """Count a fit that knows which way is better by so many standard errors."""
        self.unresolved_fits = 0 if resolution > OPTIONS.resolved_z else self.unresolved_fits + 1
        is_clear = resolution > OPTIONS.clear_z
        self.noisy_rows = max(self.noisy_rows + OPTIONS.fit_period * (-1 if is_clear else 1), 0)
        self.clear_length = self.row_length if is_clear else self.clear_length

    @property
    def is_learning(self) -> bool:
        """It cannot yet tell which way is better. A few such fits on the way are no cause for a word."""
        return self.unresolved_fits >= OPTIONS.explore_after

    def forget(self, before: int) -> None:
        """The readings before that sample no longer describe the plant where θ̂ is."""
        self.data_from = self.changed_at = self.next_search = before
        self.fits, self.resting_fits, self.unresolved_fits = 0, 0, OPTIONS.explore_after

    def best_row_length(self, lags: Array, directs: Array, rows: int, inputs: int, resolution: float) -> int:
        """From the hyperparameters of the inputs that have an effect, in a fit to so many `rows`."""
        length = self.row_length
        # Doubling with few rows in hand means a wait for more, which only a far longer lag is worth.
        if (lags > OPTIONS.longest_lag * (1 if rows >= 2 * OPTIONS.fewest_rows else 2)).any():
            return 2 * length
        is_noisy = self.noisy_rows > OPTIONS.noisy_rows
        has_enough = rows >= min(OPTIONS.rows_an_input * inputs, 0.9 * OPTIONS.rows)
        longest = OPTIONS.noisy_growth * (self.clear_length or OPTIONS.unknown_length)
        if is_noisy and has_enough and length < longest:
            return 2 * length
        is_quick = (lags < OPTIONS.shortest_lag) | ((directs > OPTIONS.quick_direct) & (lags < 1))
        may_halve = lags.size and is_quick.all() and resolution > 2 * OPTIONS.clear_z
        return max(length // 2, 1) if may_halve else length
