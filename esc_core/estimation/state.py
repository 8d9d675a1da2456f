"""The state of an object that is made of parts, as one set of named arrays."""

from collections.abc import Mapping
from typing import Protocol

from esc_core.arrays import Array


class Stateful(Protocol):
    def state(self) -> dict[str, Array]: ...

    def restore(self, state: Mapping[str, Array]) -> None: ...


def collect_states(parts: Mapping[str, Stateful]) -> dict[str, Array]:
    return {f"{name}_{key}": value for name, part in parts.items() for key, value in part.state().items()}


def restore_states(parts: Mapping[str, Stateful], state: Mapping[str, Array]) -> dict[str, Array]:
    """Give each part its own arrays, and return the rest."""
    rest = dict(state)
    for name, part in parts.items():
        prefix = f"{name}_"
        part.restore({key.removeprefix(prefix): rest.pop(key) for key in state if key.startswith(prefix)})
    return rest
