"""What a fit found."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tvmagi import _native
from tvmagi._extras import needing
from tvmagi._frames import to_pandas

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Fit:
    """The result of `fit`, `load` or `resume`.

    Its tables have the columns of the CSV files of the same names, with `date` last if the data
    had dates, and then `group` if they had groups.
    """

    def __init__(self, found: _native.Fit) -> None:
        self._found = found

    def _table(self, name: str, columns: Iterable[str] = ()) -> pd.DataFrame:
        """With `columns` and no rows, if the fit has no such table."""
        return to_pandas(self._found.frame(name) or [(each, "numbers", []) for each in columns])

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Each state and whatever else varies: `time, name, map, mean, sd, lower, upper`."""
        return self._table("curves")

    @cached_property
    def constants(self) -> pd.DataFrame:
        """Each constant and estimated noise level: `name, map, mean, sd, lower, upper`."""
        return self._table("constants")

    @cached_property
    def fitted(self) -> pd.DataFrame:
        """Each measurement: `time, name, observed, fitted, integrated, residual`."""
        return self._table(
            "fitted", ["time", "name", "observed", "fitted", "integrated", "residual"]
        )

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """Future measurements, noise included, laid out as `curves`. Empty without a forecast."""
        return self._table("predictions", self.curves.columns)

    @cached_property
    def quantiles(self) -> pd.DataFrame:
        """The `predictions` as `time, name, quantile, value`. Empty without a forecast."""
        return self._table("quantiles", ["time", "name", "quantile", "value"])

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`: the settings, the priors and the diagnostics."""
        summary: dict[str, Any] = json.loads(self._found.summary_json())
        return summary

    @property
    def warnings(self) -> list[str]:
        """Each reason to doubt the result, with what to try."""
        return [message for _, message in self._found.concerns()]

    @property
    def folder(self) -> Path | None:
        """The folder that the fit was written to as it ran, or was loaded from."""
        return self._found.folder()

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes all that `tvmagi fit` does to a new or empty folder, for `load` and `resume`."""
        self._found.write(os.path.expanduser(folder))

    def plot(
        self, names: str | Iterable[str] | None = None, groups: str | Iterable[str] | None = None
    ) -> Figure:
        """Plots each observed column with its fit, and each curve with its 95% band.

        Needs the `plot` extra.

        Args:
            names: Only these columns and curves.
            groups: Only these groups. Each has a colour of its own.
        """
        with needing("plot", "plotting"):
            from tvmagi._plots import plot

        return plot(self, names, groups)

    def to_arviz(self) -> Any:
        """The draws, as an `InferenceData` under ArviZ 0.23 and as a `DataTree` under 1.x.

        It has the groups `posterior`, `sample_stats`, `log_likelihood` and `observed_data`. Needs
        the `arviz` extra, and a fit that sampled.
        """
        with needing("arviz", "to_arviz"):
            from tvmagi._arviz import convert

        return convert(self._found, self.curves, self.predictions, self.fitted)

    def __repr__(self) -> str:
        return "\n".join([str(self._found), *(f"warning: {each}" for each in self.warnings)])

    def _repr_html_(self) -> str:
        """The summary, and the report in a frame that keeps its styles from the notebook."""
        doubts = "".join(f"<p><b>Warning:</b> {escape(each)}</p>" for each in self.warnings)
        return (
            f"<pre>{escape(str(self._found))}</pre>{doubts}<details><summary>Report</summary>"
            f'<iframe title="Report" sandbox srcdoc="{escape(self._found.report_html())}" '
            'style="width: 100%; height: 40em; border: 0; background: white"></iframe></details>'
        )
