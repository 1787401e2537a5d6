"""Models from other formats."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from tvmagi._extras import needing
from tvmagi.errors import InputError, TvmagiWarning

if TYPE_CHECKING:
    import pandas as pd


def from_petab(
    problem: str | os.PathLike[str] | Any,
    *,
    varying: str | Iterable[str] = (),
    settling_time: float | None = None,
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Converts a PEtab problem to a model and its data, for `fit`.

    Observations are named by `observableId`, groups by their conditions, and the guesses are the
    nominal values. Needs the `petab` extra.

    Args:
        problem: The path of the problem's YAML file, or a `petab.v1.Problem`.
        varying: The id of a parameter to estimate as a curve over time, or several.
        settling_time: Take a steady state as the state after this much time, for pre-equilibration
            and for measurements at time `inf`. By default it is solved for where it is unique,
            and otherwise the time is found at the nominal values.

    Returns:
        The model as a dict, and the data. The data's index is each measurement's row in PEtab's
        table, from 0, and -1 for a row that marks an event.

    Raises:
        InputError: The problem is malformed, or uses what a config cannot express.
    """
    with needing("petab", "reading PEtab"):
        from tvmagi._petab.convert import convert

    chosen = [varying] if isinstance(varying, str) else list(varying)
    try:
        conversion = convert(problem, chosen, settling_time)
    except InputError as error:
        if isinstance(problem, str | os.PathLike):
            raise InputError(f"{os.fspath(problem)}: {error}") from None
        raise
    for note in conversion.notes:
        warnings.warn(TvmagiWarning(note, "petab"), stacklevel=2)
    return conversion.config, conversion.table
