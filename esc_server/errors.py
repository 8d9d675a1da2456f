"""Failures of the service, as opposed to bad input."""


class ServiceError(RuntimeError):
    """Work could not be done. The message is written for the user."""


class UnavailableError(ServiceError):
    """The server is full or its storage is down, so the same request may succeed later."""


class TooManyJobsError(UnavailableError):
    """One caller has used up their share of the queue."""
