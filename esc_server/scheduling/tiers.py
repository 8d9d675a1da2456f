"""Each tier of work has processes of its own, so that no slider run ever waits behind slower work."""

from enum import StrEnum


class Tier(StrEnum):
    QUICK = "quick"
    """Slider runs, and other work that takes a fraction of a second."""
    LONG = "long"
    """Long runs, exports and logs."""
    TRIAL = "trial"
    """The runs that sweeps, ensembles and tuning are made of."""
    STUDY = "study"
    """The studies themselves. They mostly wait for their trials, so they are threads of one process."""


NICENESS = {Tier.QUICK: 0, Tier.LONG: 5, Tier.STUDY: 5, Tier.TRIAL: 15}
