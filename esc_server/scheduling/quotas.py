"""When the queue is too full to take another job."""

from esc_server.errors import TooManyJobsError, UnavailableError
from esc_server.scheduling.board import Board
from esc_server.scheduling.caller import Caller
from esc_server.scheduling.tiers import Tier
from esc_server.settings import Settings

STUDIES_PER_OWNER = 3


def refusal(board: Board, tier: Tier, caller: Caller, settings: Settings) -> UnavailableError | None:
    """Tiers are counted apart, so that studies cannot fill the queue for slider runs."""
    if tier is Tier.TRIAL:
        # Each study keeps only a few trials in the queue, and studies are counted.
        return None
    if tier is Tier.STUDY:
        owners = [ticket["owner"] for ticket in board.tickets.values() if ticket["tier"] == tier]
        most, share, what = settings.max_studies, STUDIES_PER_OWNER, "studies running"
    else:
        owners = [ticket["owner"] for ticket in board.waiting(tier).values()]
        most, share, what = settings.max_queue, max(1, settings.max_queue // 2), "jobs waiting"
    if len(owners) >= most:
        return UnavailableError(f"The server is full, with {len(owners)} {what}. Try again in a moment.")
    if owners.count(caller.owner) >= share:
        return TooManyJobsError(f"You already have {share} {what}. Stop one, or wait until one has finished.")
    return None
