"""What every plant, dither and law tells the scenario about itself."""

from collections.abc import Iterable
from typing import Any, ClassVar, TypeVar

from esc_core.schema.parameter import Parameter

#: New values by path, for `Scenario.replace`.
Changes = dict[str, Any]


class Part:
    #: Its name in a scenario, and in the page's menu.
    name: ClassVar[str]
    label: ClassVar[str]
    #: Its own settings. A scenario that chooses another part cannot have them.
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    #: The paths of common settings that it has no use for. The page hides them.
    unused: ClassVar[tuple[str, ...]] = ()

    def default(self, path: str, inputs: int, goal: str) -> Any:
        """The value of one of its own settings, where that depends on the rest.

        A law is also asked, with `inputs` as 0, about each common setting that is off by default.
        """
        return None


_Kind = TypeVar("_Kind", bound=Part)


def table(parts: Iterable[_Kind]) -> dict[str, _Kind]:
    """Parts by name. The first is the default."""
    named: dict[str, _Kind] = {}
    for part in parts:
        if named.setdefault(part.name, part) is not part:
            raise ValueError(
                f"Two parts are named {part.name}; give {type(part).__name__} a name of its own."
            )
    return named
