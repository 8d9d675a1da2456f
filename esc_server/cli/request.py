"""`esc-workbench request`: asks something of a running rig, and waits for the answer."""

import time
from argparse import Namespace
from pathlib import Path

from esc_rig.journal import Journal
from esc_rig.journal.requests import ACTIONS
from esc_server.cli.console import show
from esc_server.errors import ServiceError


def execute(options: Namespace) -> None:
    journal = Journal(Path(options.journal).expanduser())
    given = {key: getattr(options, key) for keys in ACTIONS.values() for key in keys}
    arguments = {key: [None if text == "-" else text for text in row] for key, row in given.items() if row}
    if journal.status().runner != "running":
        raise ServiceError(
            "No runner is operating this rig. Start it first: a trip holds until it is cleared."
        )
    made = journal.submit(options.action, arguments, origin="command line")
    while (request := next(each for each in journal.requests(100) if each.id == made)).outcome == "waiting":
        time.sleep(0.05)
    if request.outcome != "taken":
        raise ServiceError(f"{request.action} was not carried out. {request.reason}")
    show(f"Taken: {request.text(journal.description())}. {journal.status().summary}")
