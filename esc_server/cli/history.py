"""`esc-workbench history`: a rig's samples as CSV, or how it stands and what has happened."""

import time
from argparse import Namespace
from pathlib import Path

from esc_rig.journal import Journal
from esc_server.cli.console import show, show_table
from esc_server.cli.outputs import checked_target, save

_EVENTS_SHOWN = 20


def execute(options: Namespace) -> None:
    journal, target = Journal(Path(options.journal).expanduser()), checked_target(options.out, ["csv"])
    rig = journal.description()
    if target:
        save(target, (piece.encode() for piece in journal.csv(options.since, options.until)))
        return
    status = journal.status()
    show(f"{rig.name}. {status.summary}")
    show(f"{status.samples:,} samples, of which {status.late:,} were late; {status.missed:,} were missed.\n")
    if status.values:
        signals = rig.columns[: len(rig.inputs) + 1 + len(rig.limits) + len(rig.disturbances)]
        show_table(
            [
                ["last sample", _local(status.time), ""],
                *([name, status.values[key], unit] for key, name, unit in signals),
            ]
        )
        show("")
    for event in reversed(journal.events(options.since, options.until, _EVENTS_SHOWN)):
        show(f"{_local(event.time)}  {event.level:<7}  {event.text}")


def _local(when: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(when))
