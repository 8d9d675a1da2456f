"""Teaching the paper: lessons, the map, the block diagram, the theory and live play."""

from components.extension import Extension
from esc_server.settings import Settings


def extension(settings: Settings) -> Extension:
    return Extension()
