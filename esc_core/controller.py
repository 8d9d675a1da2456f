"""The controller for a real-time loop: the simulator's own, one sample at a time."""

from __future__ import annotations

import json
import logging
import os
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from esc_core.arrays import Array
from esc_core.atomic_write import save_as
from esc_core.engine.checkpoint import Checkpoint, checkpoint_content, parse_checkpoint
from esc_core.engine.live_loop import LiveLoop
from esc_core.errors import InputError
from esc_core.laws import LAWS
from esc_core.numerics.symmetric import unpack
from esc_core.parsing.text import decode_text, quoted, read_file
from esc_core.scenario.model import Scenario, require_scenario
from esc_core.scenario.parameters import PARAMETERS
from esc_core.scenario.starting import gainless_scenario, unstated_delays
from esc_core.schema.measurements import Measurements, read_reading
from esc_core.schema.values import read_vector, show

_log = logging.getLogger("esc_core")
_Result = TypeVar("_Result")
Limits = Mapping[str, tuple[float | None, float | None]]
_INTERRUPTED = (
    "The controller was called from inside another of its calls, as by a signal handler, when its state is "
    "incomplete. Set a flag there, and make the call from the loop."
)


class Controller:
    """An extremum seeker for a real plant. Call `ask` and then `tell` once every sample.

    Make one with `start`, `from_scenario` or `load`. It counts samples and reads no clock. Any method may be
    called from any thread, and a controller can be copied and pickled.

    Examples
    --------
    >>> controller = Controller.start([0], [0.5], delays=0)
    >>> for _ in range(60):
    ...     (x,) = controller.ask()
    ...     controller.tell(10 - (x - 3) ** 2)
    >>> controller.theta_hat.round(2), controller.health
    (array([3.]), 'ok')
    """

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._loop = LiveLoop(checkpoint)
        # The second lock keeps saves in order, without holding up the loop while the disk is written.
        self._lock, self._saving = threading.RLock(), threading.RLock()
        self._is_busy = False

    @classmethod
    def start(
        cls,
        theta0: ArrayLike,
        a: ArrayLike,
        *,
        goal: str = "max",
        theta_min: ArrayLike | None = None,
        theta_max: ArrayLike | None = None,
        delays: ArrayLike | None = None,
        max_delay: float | None = None,
        dt: float = 1.0,
        seed: int = 0,
        rate_limit: ArrayLike | None = None,
        limits: Limits | None = None,
        disturbances: Sequence[str] | None = None,
    ) -> Controller:
        """Start a controller with the least-squares law, which needs no gains.

        Parameters
        ----------
        theta0 : array_like
            The starting value of each input.
        a : array_like
            The amplitude by which each input may be dithered.
        goal : {"max", "min"}
            Whether to seek the highest or the lowest y.
        theta_min, theta_max : array_like, optional
            Bounds that no command passes, dither included.
        delays : array_like, optional
            The time from each command to the reading that shows its effect. Give this or `max_delay`.
        max_delay : float, optional
            The longest that a delay can be. The controller then finds the delays.
        dt : float
            The time between samples. All times are in its unit.
        seed : int
            Fixes the random dither.
        rate_limit : array_like, optional
            The most that θ̂ may move in a unit of time. The dither comes on top of that.
        limits : mapping, optional
            For each other measurement that must stay in a range, its name and its (lowest, highest) value.
            None leaves an end open.
        disturbances : sequence of str, optional
            The names of measured quantities that affect the plant, and that the controller cannot move.

        Raises
        ------
        InputError
            If an argument is missing or unusable. The message names it.

        Examples
        --------
        >>> controller = Controller.start([90], [4], goal="min", theta_min=20, theta_max=100, delays=0, dt=60)
        >>> controller.theta_hat, controller.health
        (array([90.]), 'starting')
        """
        settings = {"theta0": theta0, "goal": goal, "theta_min": theta_min, "theta_max": theta_max}
        settings |= {"delays": delays, "max_delay": max_delay, "rate_limit": rate_limit}
        scenario = gainless_scenario(settings, a, dt, seed)
        return cls.from_scenario(scenario, limits=limits, disturbances=disturbances)

    @classmethod
    def from_scenario(
        cls, scenario: Scenario, *, limits: Limits | None = None, disturbances: Sequence[str] | None = None
    ) -> Controller:
        """Start a controller with any law and settings.

        Parameters
        ----------
        scenario : Scenario
            Of its plant only the delays are used, and those only if the controller is given none.
        limits : mapping, optional
            As for `start`. Only the least-squares law can keep them.
        disturbances : sequence of str, optional
            As for `start`. Only the least-squares law can use them.

        Examples
        --------
        >>> from esc_core import load_scenario
        >>> Controller.from_scenario(load_scenario("paper")).delays
        array([ 50., 100.])
        """
        require_scenario(scenario)
        checkpoint = Checkpoint.at_start(scenario, Measurements.of(limits, disturbances))
        if warning := unstated_delays(scenario):
            _log.warning(warning)
        return cls(checkpoint)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Controller:
        """Read a saved controller, which goes on exactly where it was.

        Parameters
        ----------
        path : str or path-like
            A file that `save` wrote, in this release or an earlier one.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Controller.start([2], [0.1], delays=0).save(f"{folder}/state.json")
        ...     Controller.load(f"{folder}/state.json").theta_hat
        array([2.])
        """
        return cls._from_json(decode_text(read_file(Path(path))), quoted(str(Path(path)), 200))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state as JSON.

        Parameters
        ----------
        path : str or path-like
            The file is replaced in one step, so a crash leaves the old one.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Controller.start([2], [0.1], delays=0).save(f"{folder}/state.json")
        """
        with self._saving:
            save_as(path, self._to_json().encode())

    def _to_json(self) -> str:
        return json.dumps(self._exclusive(lambda: checkpoint_content(self._loop.checkpoint())))

    @classmethod
    def _from_json(cls, text: str, source: str = "The text") -> Controller:
        return cls(parse_checkpoint(text, source))

    def __reduce__(self) -> tuple[Callable[[str], Controller], tuple[str]]:
        return type(self)._from_json, (self._to_json(),)

    def ask(self) -> Array:
        """Give the command θ to apply now.

        Returns
        -------
        ndarray
            One value for each input. Asking again before `tell` gives the same, unless you have stepped in.

        Examples
        --------
        >>> controller = Controller.start([5], [0.5], delays=0)
        >>> bool(abs(controller.ask()[0] - 5) <= 0.5)
        True
        """
        with self._lock:
            if self._is_busy:
                raise RuntimeError(_INTERRUPTED)
            self._is_busy = True
            try:
                return self._loop.ask()
            finally:
                self._is_busy = False

    def tell(
        self,
        y: float | None,
        measured: Mapping[str, float | None] | None = None,
        applied: ArrayLike | None = None,
    ) -> None:
        """Take the readings of this sample, and move on to the next.

        Parameters
        ----------
        y : float or None
            The output. None, NaN or infinity is a lost reading: the sample passes, so that the delays stay
            aligned, but no estimate changes.
        measured : mapping, optional
            The value of each limited measurement and disturbance, by name. One that is left out is lost.
        applied : array_like, optional
            What the actuators really did with the last command. None or NaN stands for the command itself.

        Raises
        ------
        InputError
            If a reading is not a number or has an unknown name. Nothing changes then.
        RuntimeError
            If `ask` has not been called since the last `tell`.

        Examples
        --------
        >>> controller = Controller.start([5], [0.5], delays=0)
        >>> command = controller.ask()
        >>> controller.tell(12.5, applied=command.round(1))
        >>> controller.sample
        1
        """
        with self._lock:
            loop = self._loop
            sample, measurements = loop.core.sample, loop.measurements
            if self._is_busy:
                raise RuntimeError(_INTERRUPTED)
            if not loop.operator.asked:
                raise RuntimeError(f"tell() came before ask() at sample {sample}; call them in turn.")
            self._is_busy = True
            try:
                has_others = measurements.names or measured is not None
                loop.tell(
                    read_reading("y", y, sample),
                    measurements.read(measured, sample) if has_others else None,
                    None if applied is None else _read_applied(applied, loop.scenario.n, sample),
                )
            finally:
                self._is_busy = False

    def update(self, changes: Mapping[str, Any]) -> None:
        """Change live settings, the bounds or the rate limit.

        Parameters
        ----------
        changes : mapping
            New values by path. If one is refused, everything stays as it was.

        Examples
        --------
        >>> controller = Controller.start([5], [0.5], delays=0)
        >>> controller.update({"dither.a": 0.25, "controller.theta_max": 4})
        >>> controller.theta_hat
        array([3.75])
        """
        self._exclusive(self._loop.update, changes)

    def pause(self) -> None:
        """Send θ̂ without dither, and learn nothing. A scan waits. Go on calling `ask` and `tell`.

        Examples
        --------
        >>> controller = Controller.start([5], [0.5], delays=0)
        >>> controller.pause()
        >>> controller.ask()
        array([5.])
        """
        self._exclusive(self._loop.pause)

    def resume(self) -> None:
        """Dither again after `pause`, and learn again once the longest delay has passed.

        Examples
        --------
        >>> controller = Controller.start([5], [0.5], delays=0)
        >>> controller.pause()
        >>> controller.resume()
        >>> controller.paused
        False
        """
        self._exclusive(self._loop.resume)

    def move_to(self, theta: ArrayLike) -> None:
        """Take θ̂ somewhere else, within the rate limit, and seek on from there. This ends a scan.

        Parameters
        ----------
        theta : array_like
            A value for each input. θ̂ goes as near to it as the bounds allow.

        Examples
        --------
        >>> controller = Controller.start([5], [0.5], delays=0, theta_max=8)
        >>> controller.move_to([20])
        >>> controller.theta_hat
        array([7.5])
        """
        parameter = replace(PARAMETERS["controller.theta0"], path="theta")
        self._exclusive(self._loop.move_to, np.array(read_vector(parameter, theta, self._loop.scenario.n)))

    def scan(self) -> None:
        """Look over the whole of the bounds, go to the best place, and seek on from there.

        Use it to find a higher peak or a lost signal. Go on calling `ask` and `tell`; `scanning` says when it
        is over. It keeps to the rate limit, waits for the delays and for the plant to settle, and leaves out
        places where it expects a limit to be broken. If no place is clearly better, it returns to its start.

        Raises
        ------
        InputError
            If some input lacks a bound.
        RuntimeError
            If the loop has diverged.

        Examples
        --------
        >>> controller = Controller.start([1], [0.1], theta_min=0, theta_max=10, delays=0)
        >>> controller.scan()
        >>> while controller.scanning:
        ...     (x,) = controller.ask()
        ...     controller.tell(max(1 - (x - 1) ** 2, 2 - (x - 8) ** 2))
        >>> controller.theta_hat.round()
        array([8.])
        """
        self._exclusive(self._loop.start_scan)

    def _exclusive(self, action: Callable[..., _Result], *arguments: object) -> _Result:
        """Run it alone. `ask` and `tell` do the same in place, which saves a twentieth of their time."""
        with self._lock:
            if self._is_busy:
                raise RuntimeError(_INTERRUPTED)
            self._is_busy = True
            try:
                return action(*arguments)
            finally:
                self._is_busy = False

    @property
    def sample(self) -> int:
        """How many samples have passed."""
        return self._loop.core.sample

    @property
    def missed(self) -> int:
        """How many readings of y were lost."""
        return self._loop.operator.missed

    @property
    def rejected(self) -> int:
        """How many readings of y were set aside as spikes."""
        return self._loop.core.rejected

    @property
    def paused(self) -> bool:
        """Whether it is paused."""
        return self._loop.operator.paused

    @property
    def scanning(self) -> bool:
        """Whether a scan is under way."""
        return self._loop.scan is not None

    @property
    def status(self) -> str:
        """One of "waiting" (for a delay, a scan or `resume`), "seeking" and "diverged"."""
        with self._lock:
            operator, core = self._loop.operator, self._loop.core
            is_ignoring = core.sample < operator.ignore_until
            waits = core.active.waiting or operator.paused or self.scanning or is_ignoring
            return "diverged" if operator.reason else "waiting" if waits else "seeking"

    @property
    def health(self) -> str:
        """Whether the loop is sound.

        - "starting": it is scanning, or has yet to see every input's effect or which way is better.
        - "ok": the inputs' dither shows in y.
        - "at_bound", "at_limit": the same, but θ̂ rests on a bound, or a limit holds it back.
        - "over_limit": a limited measurement is outside its range, or is expected to be.
        - "no_response": some input's dither does not show in y, an actuator does not follow, or the
          readings have stopped coming.
        - "frozen": y stays exactly the same although the dither changes, or the loop has diverged.
        """
        with self._lock:
            return self._loop.health

    @property
    def reason(self) -> str:
        """Why it diverged, cannot keep a limit or cannot trust an actuator. It is empty otherwise."""
        with self._lock:
            return self._loop.reason

    @property
    def theta_hat(self) -> Array:
        """The estimate of the best input, without the dither. During a scan, the present point."""
        with self._lock:
            return self._loop.core.law.theta_hat.copy()

    @property
    def G(self) -> Array:
        """The estimate of the gradient, (n,)."""
        return self._estimates()[0]

    @property
    def H(self) -> Array:
        """The estimate of the Hessian, (n, n)."""
        return self._estimates()[1]

    @property
    def delays(self) -> Array:
        """The delays that it assumes, in the unit of `dt`. One that it has yet to find is NaN."""
        with self._lock:
            return self._loop.core.delays * self._loop.scenario.run.dt

    @property
    def settling_time(self) -> float:
        """How long y takes to settle after the delay, as far as has been seen, in the unit of `dt`."""
        with self._lock:
            return float(self._loop.core.settling_time * self._loop.scenario.run.dt)

    def _estimates(self) -> tuple[Array, Array]:
        """A demodulating law's own are mostly noise from sample to sample, so the monitor's are used."""
        with self._lock:
            if own := self._loop.core.law.estimates():
                return own[0], unpack(own[1][:, None], self._loop.scenario.n)[0]
            return self._loop.monitor.regression.estimates()

    def _gamma(self) -> Array | None:
        """Γ as (n, n), for a law that keeps it as a state of its own."""
        with self._lock:
            scenario, P = self._loop.scenario, self._loop.core.law.curvature()
            return None if P is None else LAWS[scenario.controller.law].gamma(scenario, P[:, None])[0]


def _read_applied(applied: Any, inputs: int, sample: int) -> Array:
    values = np.atleast_1d(np.asarray(applied, dtype=object))
    if values.shape != (inputs,):
        rule = f"it must have one number for each input, and there are {inputs}"
        raise InputError(f"applied is {show(applied)} at sample {sample}; {rule}.", "applied")
    return np.array([read_reading(f"applied[{i}]", value, sample) for i, value in enumerate(values, 1)])
