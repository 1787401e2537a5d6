"""A fit's tables, drawn with matplotlib."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tvmagi.errors import InputError

if TYPE_CHECKING:
    from tvmagi._fit import Fit

PANELS_ACROSS = 3
PANEL_INCHES = (4.0, 2.8)
# Matplotlib has this many colours, so a longer legend would not tell the groups apart.
LONGEST_LEGEND = 10


def plot(fit: Fit, names: str | Iterable[str] | None, groups: str | Iterable[str] | None) -> Figure:
    """The work of `Fit.plot`."""
    fitted, curves = fit.fitted, fit.curves
    panels = _panels(fit, _chosen(names, [*fitted["name"], *curves["name"]], "column or curve"))
    known = list(curves["group"].dropna()) if "group" in curves else []
    colours = {group: f"C{i}" for i, group in enumerate(_chosen(groups, known, "group"))}
    x = "date" if "date" in curves else "time"

    across = min(len(panels), PANELS_ACROSS)
    down = math.ceil(len(panels) / across)
    size = (PANEL_INCHES[0] * across, PANEL_INCHES[1] * down)
    figure = plt.figure(figsize=size, layout="constrained")
    for i, (name, has_column, has_curve) in enumerate(panels):
        axes = figure.add_subplot(down, across, i + 1)
        if has_curve:
            for rows, colour in _series(curves, name, colours):
                _band(axes, rows, x, colour, "-")
        if has_column:
            for rows, colour in _series(fitted, name, colours):
                axes.plot(rows[x], rows["observed"], ".", color=colour if colours else "black")
                if not has_curve:
                    axes.plot(rows[x], rows["fitted"], color=colour)
            for rows, colour in _series(fit.predictions, name, colours):
                _band(axes, rows, x, colour, "--")
        axes.set_title(name, parse_math=False)
        if x == "date":
            axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
        else:
            axes.set_xlabel(x)
    if 0 < len(colours) <= LONGEST_LEGEND:
        lines = [Line2D([], [], color=colour) for colour in colours.values()]
        for label in figure.legend(lines, list(colours), loc="outside right upper").get_texts():
            label.set_parse_math(False)
    return figure


def _panels(fit: Fit, names: list[str]) -> list[tuple[str, bool, bool]]:
    """Each name, with whether its column and its curve are drawn.

    The two share a panel only if the column measures just that curve.
    """
    columns = {each["column"]: each for each in fit.summary["model"]["observations"]}
    curves = set(fit.curves["name"])
    panels = []
    for name in names:
        column, has_curve = columns.get(name), name in curves
        if column and has_curve and not _is_direct(column):
            panels += [(name, True, False), (name, False, True)]
        else:
            panels.append((name, column is not None, has_curve))
    return panels


def _is_direct(column: dict[str, Any]) -> bool:
    is_changed = any(column.get(key) for key in ("over", "delay", "scale", "weekday"))
    return column["of"] == column["column"] and column["noise"] != "binomial" and not is_changed


def _chosen(wanted: str | Iterable[str] | None, known: Iterable[str], kind: str) -> list[str]:
    choices = list(dict.fromkeys(known))
    if wanted is None:
        return choices
    chosen = [wanted] if isinstance(wanted, str) else [str(each) for each in wanted]
    for name in chosen or [""]:
        if name not in choices:
            raise InputError(
                f"the fit has no {kind} `{name}`; it has {', '.join(choices) or 'none'}"
            )
    return chosen


def _series(
    table: pd.DataFrame, name: str, colours: dict[str, str]
) -> Iterator[tuple[pd.DataFrame, str]]:
    """The rows of each group that is shown, with its colour. What the groups share is black."""
    rows = table[table["name"] == name].sort_values("time", kind="stable")
    parts = [(rows, "C0")]
    if "group" in rows:
        parts = [(rows[rows["group"] == group], colour) for group, colour in colours.items()]
        parts.append((rows[rows["group"].isna()], "black"))
    return (part for part in parts if len(part[0]))


def _band(axes: Axes, rows: pd.DataFrame, x: str, colour: str, style: str) -> None:
    axes.fill_between(rows[x], rows["lower"], rows["upper"], color=colour, alpha=0.2, linewidth=0)
    axes.plot(rows[x], rows["mean"], style, color=colour)
