"""`esc-workbench serve`."""

from argparse import Namespace

from esc_server.serving import serve


def execute(options: Namespace) -> None:
    serve(options.host, options.port)
