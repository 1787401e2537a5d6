"""A progress bar, in a terminal or in a notebook."""

import sys
import warnings
from typing import Any, Self


class Progress:
    """Called with how far the work is. The bar appears at the first call, and goes at the end."""

    def __init__(self, is_shown: bool | None) -> None:
        self._is_shown = _is_watched() if is_shown is None else is_shown
        self._bar: Any = None
        self._task: tuple[str, int | None] | None = None

    def __call__(self, task: str, done: int, total: int | None) -> None:
        if not self._is_shown:
            return
        if (task, total) != self._task or done < self._bar.n:
            self._close()
            self._bar, self._task = _new_bar(task, done, total), (task, total)
        self._bar.update(done - self._bar.n)

    def _close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self._close()


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook's cell, and not a log."""
    is_notebook = "ipykernel" in sys.modules or "marimo" in sys.modules
    return sys.stderr is not None and (is_notebook or sys.stderr.isatty())


def _new_bar(task: str, done: int, total: int | None) -> Any:
    with warnings.catch_warnings():
        # In a notebook without ipywidgets, tqdm warns before it falls back on text.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm
    return tqdm(desc=task, initial=done, total=total, unit=" steps", leave=False)
