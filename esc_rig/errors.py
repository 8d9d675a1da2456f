"""Failures of a rig, as opposed to bad input. Each message is written for the operator."""


class RigError(RuntimeError):
    """The rig cannot be run."""


class JournalError(RigError):
    """The journal cannot be read or written: it is damaged, or its disk is full."""


class EquipmentError(RigError):
    """The equipment did not answer, or refused a command."""
