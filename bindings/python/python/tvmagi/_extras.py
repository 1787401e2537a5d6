"""The heavy dependencies, which are installed only on request."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needing(extra: str, purpose: str) -> Iterator[None]:
    """Turns a failed import into advice on which extra to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{purpose} needs the package `{error.name}`; install tvmagi with its `{extra}` extra, "
            f"as in: pip install './bindings/python[{extra}]'",
            name=error.name,
        ) from error
