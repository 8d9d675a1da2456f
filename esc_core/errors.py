"""The one error that bad input raises."""


class InputError(ValueError):
    """Input that cannot be used. The message says why; `field` names the setting, as in "dither.a[2]"."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field
