"""`esc-workbench worker`."""

from argparse import Namespace

from esc_server.serving import check_workers, work


def execute(options: Namespace) -> None:
    if options.check:
        check_workers()
    else:
        work()
