"""`esc-workbench worker`."""

from argparse import Namespace

from esc_server.serving import work


def execute(_: Namespace) -> None:
    work()
