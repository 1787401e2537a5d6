"""Data frames to the library's columns, and back.

pandas is imported only where it is used, so that the `tvmagi` command starts without it.
"""

from __future__ import annotations

import datetime
import math
import numbers
import os
from collections.abc import Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Any, TypeAlias

from tvmagi._native import Config, Table
from tvmagi.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

    from tvmagi._native import _Columns

Data: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | pl.DataFrame | Mapping[str, Any]"

# Past this, a float no longer tells one whole number from the next, as an id needs.
_LARGEST_EXACT = 2**53


def read_data(data: Data | None, config: Config) -> Table:
    if data is None:
        return config.table()
    if isinstance(data, str | os.PathLike):
        return Table.read(os.path.expanduser(data), config)
    return Table.from_columns([(str(name), _cells(c)) for name, c in _columns(data)], config)


def _columns(data: Any) -> list[tuple[object, Any]]:
    import pandas as pd

    if type(data).__module__.partition(".")[0] == "polars" and hasattr(data, "lazy"):
        return [(column.name, column) for column in data.lazy().collect().get_columns()]
    if isinstance(data, Mapping):
        try:
            data = pd.DataFrame(dict(data))
        except ValueError as error:
            raise InputError(f"the data's columns do not make a table: {error}") from error
    if isinstance(data, pd.Series):
        data = data.to_frame()
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"the data must be a path or a data frame, not a {type(data).__name__}")
    # An index is data if it has a name or holds dates. Any other only numbers the rows.
    levels = (data.index.get_level_values(i) for i in range(data.index.nlevels))
    named = [
        ("date" if level.name is None else level.name, level)
        for level in levels
        if level.name is not None or isinstance(level, pd.DatetimeIndex | pd.PeriodIndex)
    ]
    return [*((name, level) for name, level in named if name not in data.columns), *data.items()]


def _cells(column: Any) -> list[float] | list[str | None]:
    """Numbers if all are, and otherwise text, which is read as a file's would be."""
    import numpy as np
    import pandas as pd

    cells = [None if pd.isna(cell) is True else cell for cell in column.to_list()]
    if str(column.dtype).lower() == "float32":
        # By way of its shortest decimal, so that 0.1 stays the 0.1 at which an event happens.
        return [math.nan if cell is None else float(str(np.float32(cell))) for cell in cells]
    if all(cell is None or _is_number(cell) for cell in cells):
        return [math.nan if cell is None else float(cell) for cell in cells]
    cells = [cell.start_time if isinstance(cell, pd.Period) else cell for cell in cells]
    # Midnights are dates, which stay whole days apart even where a zone's clocks change.
    moments = [cell for cell in cells if isinstance(cell, datetime.datetime)]
    if all(moment.time() == datetime.time.min for moment in moments):
        cells = [cell.date() if isinstance(cell, datetime.datetime) else cell for cell in cells]
    return [None if cell is None else _text(cell) for cell in cells]


def _is_number(cell: Any) -> bool:
    if isinstance(cell, int):
        return abs(cell) <= _LARGEST_EXACT
    return isinstance(cell, float | Decimal | numbers.Real)


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if isinstance(cell, float):
        # Among text, `1.234` could be a thousand and more. With an exponent it cannot.
        return f"{cell!r}e0" if math.isfinite(cell) and "e" not in repr(cell) else str(cell)
    return str(cell)


def to_pandas(columns: _Columns) -> pd.DataFrame:
    import numpy as np
    import pandas as pd

    kinds = {"numbers": "float64", "dates": "datetime64[us]", "text": "object"}
    return pd.DataFrame({name: np.array(cells, dtype=kinds[kind]) for name, kind, cells in columns})
