"""What-if tuning: baselines, sweeps, suggestions, exports and delays from data."""

from components.extension import Extension
from esc_server.settings import Settings


def extension(settings: Settings) -> Extension:
    return Extension()
