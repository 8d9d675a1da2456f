"""Who asks for a job. Asking subscribes the caller to it, and a job without subscribers is cancelled."""

from dataclasses import dataclass

ANONYMOUS = "anonymous"
"""The subscription of all callers without a secret. It never expires."""


@dataclass(frozen=True)
class Caller:
    owner: str
    """Whose share of the queue the job counts against."""
    client: str | None = None
    """A hash of the caller's secret. Without one, a job is never withdrawn or given up."""
    lane: str | None = None
    """Of a client's requests on one lane, only the one with the highest sequence is wanted."""
    sequence: int = 0
    address: str = "here"
    """A hash of the caller's IP address. It has quotas too, since anyone can make up more secrets."""

    @property
    def has_lane(self) -> bool:
        return self.client is not None and self.lane is not None

    @property
    def subscription(self) -> str:
        """The name under which a job records this request."""
        return f"{self.client}:{self.lane or ''}" if self.client else ANONYMOUS

    def owns(self, subscription: str) -> bool:
        """Whether the subscription is this client's, on any lane."""
        return self.client is not None and subscription.startswith(f"{self.client}:")
