"""The functions that mirror the commands."""

from __future__ import annotations

import io
import numbers
import os
import tomllib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from tvmagi import _native
from tvmagi._fit import Fit
from tvmagi._frames import Data, read_data, to_pandas
from tvmagi._models import Model, read_model
from tvmagi._progress import Progress
from tvmagi.errors import InputError, TvmagiWarning

if TYPE_CHECKING:
    import pandas as pd


def fit(
    model: Model,
    data: Data | None = None,
    sample: bool = True,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    chains: int | None = None,
    draws: int | None = None,
    threads: int | None = None,
    force: bool = False,
    progress: bool | None = None,
) -> Fit:
    """Fits a model to data, as `tvmagi fit` does.

    Other threads run meanwhile, and Ctrl-C stops it. Each doubt about the result is raised as a
    `TvmagiWarning`, and kept in `Fit.warnings`.

    Args:
        model: The path of a config, its text, or a dict of the same shape.
        data: The path of a table, a pandas or polars frame, or a dict of columns. By default, the
            file that the model names. An index counts as a column if it has a name or dates.
        sample: With `False` it stops at the MAP, and the intervals are Laplace's approximation.
        seed: One seed gives one result. By default the model's own, or else 0.
        out: A folder for all the outputs, from which an interrupted fit can be resumed.
        chains: The number of chains, in place of the model's.
        draws: The number of draws a chain, in place of the model's.
        threads: By default, one for each core. The result does not depend on it.
        force: Whether to replace an earlier run in `out`.
        progress: Whether to show a bar. By default, only in a terminal or a notebook.

    Raises:
        InputError: The model, the data or an argument is at fault.
        FitError: The fit failed, or could not be written.
    """
    config = read_model(model, {"fit.seed": seed, "sampler.chains": chains, "sampler.draws": draws})
    choices: _native._Choices = {
        "sample": bool(sample),
        "out": None if out is None else os.path.expanduser(out),
        "force": bool(force),
        "threads": _count(threads, "threads"),
    }
    with Progress(progress) as bar:
        found, faults = _native.fit(config, read_data(data, config), choices, bar)
    _warn(found.concerns(), faults)
    return Fit(found)


def resume(
    folder: str | os.PathLike[str],
    *,
    draws: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Carries on a fit that was stopped, from its folder alone.

    With `draws`, which counts those already made, it extends a finished fit, or samples one that
    was not sampled. `threads` and `progress` are as for `fit`.
    """
    with Progress(progress) as bar:
        found, faults = _native.resume(
            os.path.expanduser(folder), _count(draws, "draws"), _count(threads, "threads"), bar
        )
    _warn(found.concerns(), faults)
    return Fit(found)


def load(folder: str | os.PathLike[str]) -> Fit:
    """Reads a finished fit from the folder that the command, `out` or `Fit.save` wrote."""
    found = _native.load(os.path.expanduser(folder))
    _warn(found.concerns())
    return Fit(found)


@dataclass(frozen=True, repr=False)
class Check:
    """What was understood of a model and its data. It displays as `tvmagi check` prints it."""

    text: str
    warnings: list[str]

    def __repr__(self) -> str:
        return self.text


def check(model: Model, data: Data | None = None) -> Check:
    """Reads a model and its data as `fit` would, with the same errors, and fits nothing."""
    config = read_model(model, {})
    text, concerns = _native.check(config, read_data(data, config))
    _warn(concerns)
    return Check(text, [message for _, message in concerns])


def simulate(model: Model, seed: int | None = None) -> pd.DataFrame:
    """Makes a data set from the model's `truth`. One seed gives one table."""
    return to_pandas(_native.simulate(read_model(model, {"fit.seed": seed})))


def example(name: str) -> tuple[dict[str, Any], pd.DataFrame]:
    """The model and the data of one of the examples that `tvmagi example` lists."""
    import pandas as pd

    config, table = _native.example(name)
    model = tomllib.loads(config)
    del model["data"]["file"]
    return model, pd.read_csv(io.StringIO(table))


def _count(value: object, name: str) -> int | None:
    if value is None:
        return None
    if not isinstance(value, numbers.Integral) or int(value) < 1:
        raise InputError(f"`{name}` must be a whole number above zero, not {value!r}")
    return int(value)


def _warn(concerns: Iterable[tuple[str, str]], faults: Iterable[str] = ()) -> None:
    for concern, message in (*concerns, *(("", fault) for fault in faults)):
        warnings.warn(TvmagiWarning(message, concern), stacklevel=3)
