"""When the queue is too full to take another job, and when a job has been tried often enough."""

from typing import NamedTuple

from esc_server.errors import TooManyJobsError, UnavailableError
from esc_server.scheduling.tiers import Tier
from esc_server.settings import Settings

STUDIES_PER_OWNER = 3
TURNS_PER_ADDRESS = 4
"""How many jobs from one address may go before one from elsewhere."""
MOST_ATTEMPTS = 3
DIED = f"The simulation process died or lost contact {MOST_ATTEMPTS} times on this job."


class Load(NamedTuple):
    """A tier's waiting jobs, or its open studies: in all, from the caller's address, and the caller's own."""

    everyone: int
    address: int
    owner: int


def refusal(tier: Tier, load: Load, settings: Settings) -> UnavailableError | None:
    """Tiers are counted apart, so that studies cannot fill the queue for slider runs."""
    if tier is Tier.TRIAL:
        # Each study keeps only a few trials in the queue, and studies are counted.
        return None
    if tier is Tier.STUDY:
        most, share, what = settings.max_studies, STUDIES_PER_OWNER, "studies running"
    else:
        most, what = settings.max_queue, "jobs waiting"
        # The second half is kept for people who have nothing in the queue.
        share = most if load.everyone < most // 2 else 1
    # The last tenth is kept for other addresses.
    if load.everyone >= most or load.address >= most - most // 10:
        return UnavailableError(f"The server is full, with {load.everyone} {what}. Try again in a moment.")
    if load.owner >= share:
        own = "a job waiting" if load.owner == 1 else f"{load.owner} {what}"
        return TooManyJobsError(f"You already have {own}. Stop one, or wait until one has finished.")
    return None
