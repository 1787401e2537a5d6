"""What the package raises, and what it warns of."""


class TvmagiError(Exception):
    """Any failure. The message is the one that the command prints."""


class InputError(TvmagiError, ValueError):
    """The model, the data or an argument is at fault. The command exits with 2 for these."""


class FitError(TvmagiError, RuntimeError):
    """The input was understood, but the work could not be finished."""


class TvmagiWarning(UserWarning):
    """A reason to doubt a result, or a choice that was made for you.

    `concern` is its kind, as under `concerns` in `summary.json`.
    """

    def __init__(self, message: str, concern: str = "") -> None:
        super().__init__(message)
        self.concern = concern
