"""Former names."""

from esc_core.laws.running import LawTrace, PreparedBlock, RunningLaw, State

Probe, Trace, Steering = PreparedBlock, LawTrace, RunningLaw
__all__ = ["State"]
