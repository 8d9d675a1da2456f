"""Keeps the quadratic while it explains the readings, and changes to the process model on evidence.

The quadratic is about twice as quick on a static map. On a process whose y first moves the wrong way it
follows that first move, so its readings are tested for memory from the start.
"""

from collections.abc import Mapping

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.dynamics import InputPath
from esc_core.estimation.lags import lagged
from esc_core.estimation.quadratic import terms
from esc_core.estimation.significance import f_test_z
from esc_core.estimation.state import restore_states
from esc_core.laws.least_squares.optimiser import Optimiser
from esc_core.laws.least_squares.process.features import priors
from esc_core.laws.least_squares.process.fit import ProcessFit
from esc_core.laws.least_squares.process.history import row_means
from esc_core.laws.least_squares.process.optimiser import ProcessOptimiser
from esc_core.laws.least_squares.process.options import OPTIONS
from esc_core.laws.least_squares.process.rows import Rows


class ModelChoice:
    """Call `review` after each update of the `active` optimiser. The change is for good."""

    def __init__(self, quadratic: Optimiser, process: ProcessOptimiser) -> None:
        self.quadratic, self.process = quadratic, process
        # Only the process model knows limits and disturbances.
        self.active: Optimiser | ProcessOptimiser = process if len(process.measured) else quadratic
        self._screens = self._screened_at = self._next_confirmation = 0

    def state(self) -> dict[str, Array]:
        choice = [self.active is self.process, self._screens, self._screened_at, self._next_confirmation]
        own = self.process.state() | {"choice": np.array(choice, dtype=float)}
        return self.quadratic.state() | {f"process_{name}": values for name, values in own.items()}

    def restore(self, state: Mapping[str, Array]) -> None:
        self.quadratic.restore(restore_states({"process": self.process}, state))
        is_process, self._screens, self._screened_at, self._next_confirmation = map(
            int, state["process_choice"]
        )
        self.active = self.process if is_process else self.quadratic

    @np.errstate(all="ignore")
    def review(self, theta_hat: Array) -> None:
        """`theta_hat` is that of the last sample, from before the update."""
        estimator = self.quadratic.estimator
        buffer, dynamics, now = estimator.buffer, estimator.dynamics, estimator.buffer.sample
        if self.active is self.process or not dynamics.known_count:
            return
        usable = buffer.usable(dynamics)
        if now - self._screened_at < max(
            min((now - estimator.changed_at) // 6, buffer.capacity), usable // 16
        ):
            return
        self._screened_at, self._screens = now, self._screens + 1
        # Rows as long as the dither's hold take turns with rows that span all readings, for a slow tail.
        wanted, unchanged = max(estimator.hold // 2, 1), min(now - estimator.changed_at, usable)
        if self._screens % 2 and unchanged // OPTIONS.rows >= 2 * wanted:
            wanted, usable = unchanged // OPTIONS.rows, unchanged
        length = 1 << wanted.bit_length() - 1
        count = min(usable // length, OPTIONS.rows)
        if count < OPTIONS.screen_dof or now < self._next_confirmation:
            return
        samples = min(count + OPTIONS.lead_in, buffer.capacity // length) * length
        x = row_means(buffer.inputs(dynamics, samples)[:, -samples:], length)[0]
        x, y = x - x[:, -1:], row_means(buffer.readings(count * length)[None], length)[0][0]
        if _memory_z(x, y, dynamics.output_lag / length) < OPTIONS.screen_z:
            return
        self._next_confirmation = now + usable // 8
        if _responds_late(x, y):
            total = min(usable + dynamics.longest_delay, now)
            readings = np.append(np.full(total - usable, np.nan), buffer.readings(usable))
            commands = [
                unit * buffer.map_input(i, InputPath(0), total) for i, unit in enumerate(buffer.units)
            ]
            self.process.take_over(np.array(commands), readings, now, theta_hat, length)
            self.active = self.process


def _memory_z(x: Array, y: Array, output_lag: float) -> float:
    """The F test for adding slow filters of each input to the quadratic. `x` may begin before `y` does."""
    present, time = np.isfinite(y), np.linspace(-1, 0, len(y))
    static = np.vstack([time**0, time, time**2, lagged(terms(x), output_lag)[:, -len(y) :]])
    slow = np.vstack([lagged(x, lag) for lag in OPTIONS.screen_lags])[:, -len(y) :]
    dof = int(present.sum()) - len(static) - len(slow)
    if dof < OPTIONS.screen_dof or not (size := np.ptp(y[present])):
        return 0.0
    table = np.vstack([static, slow, (y - y[present][-1]) / size])[:, present]
    # The last column of R holds what each term adds to the fit of y, and at its end what is left.
    squares = np.linalg.qr(table.T, mode="r")[:, -1] ** 2
    return float(f_test_z(squares[len(static) : -1].sum(), len(slow), max(squares[-1], 1e-12), dof))


def _responds_late(x: Array, y: Array) -> bool:
    outputs = np.append(np.full(x.shape[1] - len(y), np.nan), y)[None]
    rows = Rows(x, np.zeros(len(x)), np.ones(len(x)), outputs, np.ones(outputs.shape))
    fit = ProcessFit(rows, priors(len(x))[0][None], len(x))
    for _ in range(OPTIONS.confirm_updates):
        fit = fit.updated()
    return fit.settling_rows(OPTIONS.confirm_share, OPTIONS.confirm_z) > 0
