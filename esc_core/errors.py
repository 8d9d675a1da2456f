"""The one error that bad input raises."""


class InputError(ValueError):
    """Input that cannot be used.

    Parameters
    ----------
    message : str
        The value, the rule that it breaks, and the remedy.
    field : str, optional
        The setting at fault. It is kept as the attribute `field`.

    Examples
    --------
    >>> from esc_core import Scenario
    >>> try:
    ...     Scenario.from_dict({"dither": {"a": [0.1, 0]}})
    ... except InputError as error:
    ...     print(error.field)
    dither.a[2]
    """

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field
