"""File names that are safe on every system and in an HTTP header."""

import re
import unicodedata

from esc_core.scenario.model import Scenario


def file_name(scenario: Scenario, extension: str) -> str:
    """A name such as "esc-solar-module.csv". The prefix rules out reserved names such as NUL or numpy.py."""
    unaccented = "".join(
        c for c in unicodedata.normalize("NFKD", scenario.name) if not unicodedata.combining(c)
    )
    words = re.findall(r"[a-z0-9]+", unaccented.lower().replace("'", "").replace("’", ""))
    return f"esc-{'-'.join(words)[:60].rstrip('-') or 'run'}.{extension.lstrip('.')}"
