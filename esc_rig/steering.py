"""The controller under an operator: where the inputs should go in each mode, and what a request does."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from esc_core import Controller, InputError
from esc_core.arrays import Array
from esc_rig.journal import Alarm, Description, Request, Status
from esc_rig.journal.requests import checked_arguments
from esc_rig.rig import Readings, Rig

# What an operator may set, by its name in `Status` and `InputInfo`, with the controller's path.
_ADJUSTABLE = {"amplitude": "dither.a", "min": "controller.theta_min", "max": "controller.theta_max"}
_AT_SAFE_VALUES = ("parked", "tripped")
# A longer gap is treated as a pause, and not stepped through.
_LONGEST_SKIP = 64


class Steering:
    """Its mode, alarms and settings are kept in `status`, from which a later runner takes them up."""

    def __init__(self, rig: Rig, controller: Controller, status: Status) -> None:
        self._rig, self.controller, self.status = rig, controller, status
        self._safe, self._upper_half = rig.each_input("safe"), np.triu_indices(len(rig.inputs))
        self._told = {*rig.kept_limits(), *(each.name for each in rig.description.disturbances)}
        #: The equipment is not where the controller left it, so the inputs go there before it seeks on.
        self._is_returning = True

    @classmethod
    def at_start(cls, rig: Rig, start: Array, present: Array) -> Steering:
        status = Status(
            start=start.tolist(),
            **{key: rig.each_input(key).tolist() for key in _ADJUSTABLE},
            commands=present.tolist(),
            possible=[[value, value] for value in present.tolist()],
        )
        return cls(rig, rig.new_controller(start), status)

    @classmethod
    def resumed(
        cls, rig: Rig, before: Description, status: Status, saved: dict[str, Any]
    ) -> tuple[Steering, str]:
        """With a note on what has changed in the rig file. An operator's settings stay, where it has not."""
        if [column[:2] for column in before.columns] != [column[:2] for column in rig.description.columns]:
            message = (
                "The journal belongs to a rig with other signals; give this one its own, with --journal."
            )
            raise InputError(message, "journal")
        changed = [
            (i, new)
            for i, (old, new) in enumerate(zip(before.inputs, rig.description.inputs, strict=True))
            if any(getattr(old, key) != getattr(new, key) for key in _ADJUSTABLE)
        ]
        for i, new in changed:
            status.amplitude[i], status.min[i], status.max[i] = new.amplitude, new.min, new.max
        steering = cls(rig, Controller._from_json(saved["state"]), status)
        if saved["settings"] != _fixed_settings(rig):
            steering._start_afresh(steering.controller.theta_hat)
            return steering, " Its settings have changed, so the controller learns afresh from its estimate."
        if changed:
            steering._adjust({})
        # The readings that were on their way when it stopped are gone.
        steering.controller.pause()
        steering.skip(1, np.array(status.commands))
        return steering, " The rig file's new amplitudes and bounds hold." * bool(changed)

    def saved(self) -> dict[str, Any]:
        return {"state": self.controller._to_json(), "settings": _fixed_settings(self._rig)}

    @property
    def is_parked(self) -> bool:
        return self.status.mode in _AT_SAFE_VALUES

    def target(self, held: Array) -> Array:
        """Where the inputs should be now. `held` is where they are."""
        controller, status, amplitude = self.controller, self.status, np.array(self.status.amplitude)
        if not self.is_parked and (np.abs(controller.theta_hat - held) <= 1.01 * amplitude).all():
            self._is_returning = False
        if self.is_parked or self._is_returning or status.mode == "paused":
            controller.pause()
        else:
            controller.resume()
        asked = controller.ask()
        if self.is_parked:
            return self._safe
        if status.mode != "paused":
            status.mode = (
                "returning" if self._is_returning else "scanning" if controller.scanning else "seeking"
            )
        if self._is_returning and status.samples:
            # No step on the way back is larger than one that the dither makes.
            return np.clip(asked, held - 2 * amplitude, held + 2 * amplitude)
        return asked

    def learn(self, readings: Readings | None, applied: Array) -> None:
        """Move the controller on by one sample. None stands for a sample that must not be learnt from."""
        self.controller.ask()
        if readings is None:
            self.controller.tell(None, applied=applied)
            return
        values = zip(self._rig.measured, readings.measured.tolist(), strict=True)
        measured = {signal.name: value for signal, value in values if signal.name in self._told}
        applied = np.where(np.isfinite(readings.readbacks), readings.readbacks, applied)
        self.controller.tell(readings.measured[0], measured=measured or None, applied=applied)

    def skip(self, samples: int, held: Array) -> None:
        """Let samples pass without readings, so that the delays stay aligned."""
        if samples > _LONGEST_SKIP:
            self.controller.pause()
        for _ in range(min(samples, _LONGEST_SKIP)):
            self.learn(None, held)

    def matrices(self) -> list[float]:
        """The upper halves of Ĥ and of Γ. A law that keeps no Γ gets the inverse of its Ĥ."""
        with np.errstate(all="ignore"):
            H, gamma = self.controller.H, self.controller._gamma()
        if gamma is None:
            try:
                gamma = np.asarray(np.linalg.inv(H), float)
            except np.linalg.LinAlgError:
                gamma = np.full_like(H, np.nan)
        values = np.concatenate([matrix[self._upper_half] for matrix in (H, gamma)])
        return np.where(np.isfinite(values), values, np.nan).tolist()

    def trip(self, alarm: Alarm) -> None:
        self.status.alarms.append(alarm)
        self._park("tripped")

    def take(self, request: Request, obstacle: str) -> None:
        """Carry it out, or raise `InputError` with the reason. `obstacle` is why no trip may be cleared."""
        status, action = self.status, request.action
        arguments = checked_arguments(self._rig.description, action, request.arguments)
        if action == "set":
            self._adjust(arguments)
        elif action == "clear":
            self._clear(obstacle)
        elif status.alarms:
            raise InputError("The rig is tripped; clear the trip first.")
        elif action == "park":
            self._park("parked")
        elif action == "resume":
            status.mode = "seeking"
        elif self.is_parked:
            raise InputError("The rig is parked; resume it first.")
        elif action == "pause":
            status.mode = "paused"
        elif action == "scan":
            if status.mode == "paused":
                raise InputError("The rig is paused; resume it first.")
            self.controller.scan()
        else:
            theta = (
                _filled(arguments["theta"], self.controller.theta_hat.tolist()) if arguments else status.start
            )
            self.controller.move_to(theta)

    def _park(self, mode: str) -> None:
        """It seeks on from the safe values, and does not go straight back to where the trouble was."""
        self.status.mode, self._is_returning = mode, True
        self.controller.move_to(self._safe)

    def _clear(self, obstacle: str) -> None:
        if not self.status.alarms:
            raise InputError("There is no trip to clear.")
        if obstacle:
            raise InputError(f"The cause has not gone. {obstacle}")
        if any(alarm.kind == "controller" for alarm in self.status.alarms):
            self._start_afresh(self._safe)
        self.status.alarms, self.status.mode = [], "seeking"

    def _start_afresh(self, start: Array) -> None:
        self.controller = self._rig.new_controller(np.clip(start, self.status.min, self.status.max))
        self._adjust({})

    def _adjust(self, arguments: dict[str, list[float | None]]) -> None:
        new = {key: _filled(arguments.get(key), getattr(self.status, key)) for key in _ADJUSTABLE}
        for each, amplitude, low, high in zip(self._rig.description.inputs, *new.values(), strict=True):
            if 2 * amplitude >= high - low:
                room = f"bounds of {low:g} and {high:g} leave no room for an amplitude of {amplitude:g}"
                raise InputError(f"For {each.name}, {room}.")
        self.controller.update({path: new[key] for key, path in _ADJUSTABLE.items()})
        vars(self.status).update(new)


def _fixed_settings(rig: Rig) -> str:
    """Those that a running controller cannot change."""
    about = rig.description
    limits = [(each.min, each.max) for each in about.limits]
    return json.dumps([about.period, about.goal, limits, rig.settings], sort_keys=True, default=str)


def _filled(given: list[float | None] | None, present: list[float]) -> list[float]:
    pairs = zip(given or present, present, strict=True)
    return [old if new is None else new for new, old in pairs]
