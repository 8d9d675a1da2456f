"""Logging, warm-up and niceness, for the processes of both back ends."""

import logging
import os
import sys
from contextlib import suppress

from esc_core.scenario.model import Scenario
from esc_core.simulation import simulate
from esc_server.scheduling.tiers import NICENESS, Tier
from esc_server.workers.attempt import log

_FIRST_NICENESS = 0 if sys.platform == "win32" else os.nice(0)


def log_to_standard_error() -> None:
    logging.basicConfig(format="[%(asctime)s] [%(process)d] %(message)s", datefmt="%Y-%m-%d %H:%M:%S %z")
    log.setLevel(logging.INFO)
    # flask-caching logs a traceback for each failed write, which the job's own line already reports.
    logging.getLogger().addFilter(lambda record: not record.exc_info)


def warm_up() -> None:
    """So that the first slider run is as quick as the rest."""
    simulate(Scenario.from_dict({"run": {"duration": 300}}))


def yield_to_quicker_tiers(tier: Tier) -> None:
    """On Linux this changes only the calling thread, so a busy machine does not delay the heartbeat."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, 0, _FIRST_NICENESS + NICENESS[tier])
