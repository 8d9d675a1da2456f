"""Who is asking for a job, and for how long their wish counts."""

from dataclasses import dataclass

ANONYMOUS = "anonymous"
SUBSCRIPTION_SECONDS = 120.0
"""A client that has not polled for this long is gone. Hidden tabs poll only once a minute."""

Subscriptions = dict[str, float]
"""Who wants a job, by `Caller.want`, and when each last asked about it."""


@dataclass(frozen=True)
class Caller:
    owner: str
    """Whose share of the queue the job counts against."""
    client: str | None = None
    """Stands for the caller's secret. Without one, a job is never withdrawn or given up."""
    lane: str | None = None
    """Of a client's requests on one lane, only the one with the highest sequence is wanted."""
    sequence: int = 0
    address: str = "here"
    """Stands for the caller's network address. Secrets cost nothing to make, but addresses do."""

    @property
    def want(self) -> str:
        """The name under which a ticket records this caller's interest."""
        return f"{self.client}:{self.lane or ''}" if self.client else ANONYMOUS

    def has(self, want: str) -> bool:
        return self.client is not None and want.startswith(f"{self.client}:")

    def is_due_to_renew(self, wants: Subscriptions, now: float) -> bool:
        return any(now - seen > SUBSCRIPTION_SECONDS / 6 for want, seen in wants.items() if self.has(want))

    def renewed(self, wants: Subscriptions, now: float) -> Subscriptions:
        return {want: now if self.has(want) else seen for want, seen in wants.items()}

    def withdrawn(self, wants: Subscriptions) -> Subscriptions:
        return {want: seen for want, seen in wants.items() if not self.has(want)}


def unexpired(wants: Subscriptions, now: float) -> Subscriptions:
    return {
        want: seen for want, seen in wants.items() if want == ANONYMOUS or now - seen < SUBSCRIPTION_SECONDS
    }
