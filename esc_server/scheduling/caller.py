"""Who is asking for a job."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Caller:
    owner: str
    """Whose share of the queue the job counts against."""
    client: str | None = None
    """Stands for the caller's secret. Without one, a job is never withdrawn or given up."""
    lane: str | None = None
    """Of a client's requests on one lane, only the one with the highest sequence is wanted."""
    sequence: int = 0

    @property
    def want(self) -> str:
        """The name under which a ticket records this caller's interest."""
        return f"{self.client}:{self.lane or ''}" if self.client else ANONYMOUS

    def has(self, want: str) -> bool:
        return self.client is not None and want.startswith(f"{self.client}:")


ANONYMOUS = "anonymous"
