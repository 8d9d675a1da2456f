"""The controller for a real-time loop: the simulator's seeker, one sample at a time."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from esc_core.arrays import Array
from esc_core.engine.bounds import first_estimate, runaway_size
from esc_core.engine.checkpoint import LONGEST_DELAY, Checkpoint, read_checkpoint, write_checkpoint
from esc_core.engine.dither import DitherReader
from esc_core.engine.process import LARGEST_OUTPUT
from esc_core.engine.schedule import Schedule
from esc_core.engine.seeker import Memory, Seeker
from esc_core.errors import InputError
from esc_core.laws.steering import Probe
from esc_core.scenario.model import Scenario, require_scenario
from esc_core.schema.values import show

_log = logging.getLogger("esc_core")
_LOOK_AHEAD = 256


class Controller:
    """Call `ask` and then `tell` once every `run.dt`. Make one with `from_scenario` or `load`."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        scenario = self._scenario = checkpoint.scenario
        self._dither = DitherReader(scenario, checkpoint.carried, checkpoint.memory.sample)
        self._seeker = Seeker(_schedule(scenario), self._dither, checkpoint.memory)
        self._runaway = runaway_size(scenario)[:, 0]
        self._missed = checkpoint.missed
        self._reason = checkpoint.reason
        self._command = checkpoint.command
        self._probes: Iterator[Probe] = iter(())
        self._probe = self._next_probe() if checkpoint.asked else None

    @classmethod
    def from_scenario(cls, scenario: Scenario) -> Controller:
        """A fresh controller. Of the plant it takes only the delays, and those only if it assumes none."""
        require_scenario(scenario)
        memory, carried = (
            Memory.at_start(scenario, _schedule(scenario).reach()),
            DitherReader(scenario).carried_at(0),
        )
        return cls(Checkpoint(scenario, memory, carried, first_estimate(scenario)))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Controller:
        """The controller that `save` wrote, ready to go on exactly where it was."""
        return cls(read_checkpoint(Path(path)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state as JSON. The file is replaced in one step, so a crash leaves the old one."""
        memory, asked = self._seeker.memory(), self._probe is not None
        carried = self._dither.carried_at(memory.sample)
        checkpoint = Checkpoint(
            self._scenario, memory, carried, self._command, asked, self._missed, self._reason
        )
        write_checkpoint(checkpoint, Path(path))

    def ask(self) -> Array:
        """The input θ to apply now. Until `tell` is called, asking again gives the same one."""
        if self._probe is None:
            seeker = self._seeker
            self._probe = self._next_probe()
            if not self._reason:
                self._command = seeker.command(self._probe.dither, seeker.steering.theta_hat[:, None])[:, 0]
        return self._command.copy()

    def tell(self, y: float | None) -> None:
        """Give the output measured now, and move on one sample.

        None, NaN or infinity is a missed measurement. The sample still passes, because the delays are
        counted in samples, but no estimate changes.
        """
        if self._probe is None:
            raise RuntimeError(f"tell() came before ask() at sample {self.sample}; call them in turn.")
        measured = _as_measurement(y, self.sample)
        if abs(measured) <= LARGEST_OUTPUT and not self._reason:
            self._learn(self._probe, measured)
        else:
            self._missed += not self._reason
            self._seeker.skip(self._command[:, None])
        self._probe = None

    def _next_probe(self) -> Probe:
        """Dither and demodulators do not wait for y, so they are worked out many samples at a time."""
        if probe := next(self._probes, None):
            return probe
        seeker = self._seeker
        dither, ahead = seeker.probe(
            int(min(_LOOK_AHEAD, seeker.phase.until - self.sample, seeker.horizon()))
        )
        columns = zip(*(part.T[:, :, None].copy() for part in (dither, *ahead)), strict=True)
        self._probes = iter([Probe(sample[0], sample[1:]) for sample in columns])
        return next(self._probes)

    def _learn(self, probe: Probe, y: float) -> None:
        seeker, reading = self._seeker, np.array((y,))
        with np.errstate(all="ignore"):
            trace = seeker.respond(probe, seeker.steering.theta_hat[:, None], reading)
        if trace.escape is None and (np.abs(trace.theta_hat[:, 1]) <= self._runaway).all():
            seeker.commit(trace, self._command[:, None], reading)
            return
        cause = "θ̂ ran away" if trace.escape is None or trace.P is None else "Γ escaped to infinity"
        self._reason = (
            f"{cause} at sample {self.sample}, so the controller holds its last command; check the delays, "
            "set a curvature floor or lower K, and start a new controller."
        )
        _log.warning(self._reason)
        seeker.skip(self._command[:, None])

    @property
    def sample(self) -> int:
        """How many samples have passed."""
        return self._seeker.sample

    @property
    def missed(self) -> int:
        """How many measurements were missing or not finite."""
        return self._missed

    @property
    def status(self) -> str:
        """ "waiting" for the first dither to come back, "seeking", or "diverged" and holding its command."""
        return "diverged" if self._reason else "waiting" if self._seeker.phase.holding else "seeking"

    @property
    def reason(self) -> str:
        """Why it diverged; empty otherwise."""
        return self._reason

    @property
    def theta_hat(self) -> Array:
        """The estimate of the best input, without the dither."""
        return self._seeker.steering.theta_hat.copy()


def _schedule(scenario: Scenario) -> Schedule:
    schedule = Schedule(scenario, longest=LONGEST_DELAY + 1)
    if schedule.reach() > LONGEST_DELAY:
        raise InputError(
            f"A delay is longer than {LONGEST_DELAY:,} samples; raise run.dt.", "controller.delays"
        )
    return schedule


def _as_measurement(y: object, sample: int) -> float:
    if isinstance(y, float):
        return y
    if y is None:
        return np.nan
    value = np.asarray(y)
    if value.size != 1 or value.dtype.kind not in "fiu":
        raise InputError(
            f"y is {show(y)} at sample {sample}; it must be one number, or None if missing.", "y"
        )
    return float(value.item())
