"""Scenarios by name or by path."""

import difflib
import os
from pathlib import Path
from typing import Any

from esc_core.errors import InputError
from esc_core.parsing.text import quoted, read_file
from esc_core.plants.base import Plant
from esc_core.scenario.files import read_mapping
from esc_core.scenario.model import Scenario

_FOLDER = Path(__file__).parent.parent / "presets"


def preset_names() -> list[str]:
    """The paper's example and its variants first, then the rest."""
    names = (path.stem for path in _FOLDER.glob("*.toml"))
    return sorted(names, key=lambda name: (not name.startswith("paper"), name))


def load_scenario(source: str | os.PathLike[str]) -> Scenario:
    """Read a preset, a scenario file, or the scenario of an exported run.

    Parameters
    ----------
    source : str or path-like
        A preset's name, or the path of a TOML, JSON, CSV, NPZ or MAT file.

    Examples
    --------
    >>> load_scenario("paper").plant.delays
    (50.0, 100.0)
    """
    return Scenario.from_dict(load_mapping(source))


def load_mapping(source: str | os.PathLike[str]) -> dict[str, Any]:
    """The settings as they are written there, unchecked."""
    is_preset = isinstance(source, str) and source.strip().lower() in preset_names()
    path = _FOLDER / f"{str(source).strip().lower()}.toml" if is_preset else Path(source)
    if not os.path.lexists(os.path.expanduser(path)):  # noqa: PTH111 (Path's own raises on odd names)
        nearest = difflib.get_close_matches(str(source)[:200], preset_names(), n=1)
        hint = f"Did you mean {nearest[0]}?" if nearest else f"The presets are {', '.join(preset_names())}."
        raise InputError(f"There is no preset or file named {quoted(str(source), 200)}. {hint}")
    return read_mapping(read_file(path), path.name)


def example_of(plant: Plant) -> Scenario:
    """A run on this plant that works."""
    if isinstance(plant.example, str):
        return load_scenario(plant.example)
    return Scenario.from_dict({"name": plant.label, **plant.example, "plant.kind": plant.name})
