"""Keeps the quadratic while it explains the readings, and changes to the process model on evidence.

The quadratic is about twice as quick on a static map. On a process whose y first moves the wrong way it
follows that first move, so its readings are tested from the start for *memory*: dynamics beyond a delay and
one lag.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from esc_core.arrays import Array
from esc_core.estimation.dynamics import InputDynamics, InputPath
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
        # The errors of spliced level shifts add up to a slow wander, which would pass for memory.
        if self.quadratic.guard.shifts_recur:
            return
        usable = buffer.usable(dynamics)
        if now - self._screened_at < max(
            min((now - estimator.changed_at) // 6, buffer.capacity), usable // 16
        ):
            return
        self._screened_at, self._screens = now, self._screens + 1
        # A row is the mean of some samples. Short rows alternate with long ones, which show slow responses.
        wanted, unchanged = max(estimator.hold // 2, 1), min(now - estimator.changed_at, usable)
        if self._screens % 2 and unchanged // OPTIONS.rows >= 2 * wanted:
            wanted, usable = unchanged // OPTIONS.rows, unchanged
        length = 1 << wanted.bit_length() - 1
        count = min(usable // length, OPTIONS.rows)
        if count < OPTIONS.screen_dof or now < self._next_confirmation:
            return
        y = row_means(buffer.readings(count * length)[None], length)[0][0]

        def screened(assumed: InputDynamics) -> _Screen:
            samples = min(count + OPTIONS.lead_in, buffer.capacity // length) * length
            x = row_means(buffer.inputs(assumed, samples)[:, -samples:], length)[0]
            return _screen(x - x[:, -1:], y, assumed.output_lag / length)

        if (present := screened(dynamics)).z < OPTIONS.screen_z:
            return
        self._next_confirmation = now + usable // 8
        # Memory that one lag explains, before the map or after it, is left to the quadratic.
        lags = [each for lag in OPTIONS.plain_lags for each in ((lag * length, 0.0), (0.0, lag * length))]
        simpler = (screened(InputDynamics.of(dynamics.delays, *each)) for each in lags)
        best = min(present, *simpler, key=lambda screen: screen.unexplained)
        if best.z >= OPTIONS.screen_z and _responds_late(present.x, y):
            self._hand_over(usable, theta_hat, length)

    def _hand_over(self, usable: int, theta_hat: Array, row_length: int) -> None:
        buffer, dynamics = self.quadratic.estimator.buffer, self.quadratic.estimator.dynamics
        # One command more, which early in a run is the θ at which the plant was resting.
        total = usable + dynamics.longest_delay + 1
        readings = np.append(np.full(total - usable, np.nan), buffer.readings(usable))
        commands = [unit * buffer.map_input(i, InputPath(0), total) for i, unit in enumerate(buffer.units)]
        self.process.take_over(np.array(commands), readings, buffer.sample, theta_hat, row_length)
        self.active = self.process


class _Screen(NamedTuple):
    x: Array
    #: The sum of squares that a quadratic in `x` leaves, and the evidence that slow filters explain it.
    unexplained: float
    z: float


def _screen(x: Array, y: Array, output_lag: float) -> _Screen:
    """The F test for adding slow filters of each input to the quadratic. `x` may begin before `y` does."""
    present, time = np.isfinite(y), np.linspace(-1, 0, len(y))
    static = np.vstack([time**0, time, time**2, lagged(terms(x), output_lag)[:, -len(y) :]])
    slow = np.vstack([lagged(x, lag) for lag in OPTIONS.screen_lags])[:, -len(y) :]
    dof = int(present.sum()) - len(static) - len(slow)
    if dof < OPTIONS.screen_dof or not (size := np.ptp(y[present])):
        return _Screen(x, 0.0, 0.0)
    table = np.vstack([static, slow, (y - y[present][-1]) / size])[:, present]
    # The last column of R holds what each term adds to the fit of y, and at its end what is left.
    squares = np.asarray(np.linalg.qr(table.T, mode="r"))[len(static) :, -1] ** 2
    return _Screen(
        x, squares.sum(), float(f_test_z(squares[:-1].sum(), len(slow), max(squares[-1], 1e-12), dof))
    )


def _responds_late(x: Array, y: Array) -> bool:
    outputs = np.append(np.full(x.shape[1] - len(y), np.nan), y)[None]
    rows = Rows(x[..., None], np.zeros(len(x)), np.ones(len(x)), outputs, np.ones(outputs.shape))
    fit = ProcessFit(rows, priors(len(x))[0][None], len(x))
    for _ in range(OPTIONS.confirm_updates):
        fit = fit.updated()
    return fit.settling_rows(OPTIONS.confirm_share, OPTIONS.confirm_z) > 0
