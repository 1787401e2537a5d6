"""A fit's tables, drawn with matplotlib."""

import math
from collections.abc import Iterable, Iterator

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tvmagi.errors import InputError

PANELS_ACROSS = 3
PANEL_INCHES = (4.0, 2.8)
# Matplotlib has this many colours, so a longer legend would not tell the groups apart.
LONGEST_LEGEND = 10


def plot(
    fitted: pd.DataFrame,
    curves: pd.DataFrame,
    predictions: pd.DataFrame,
    names: str | Iterable[str] | None,
    groups: str | Iterable[str] | None,
) -> Figure:
    """The work of `Fit.plot`. A column shares its panel with the curve of its name."""
    shown = _chosen(names, [*fitted["name"], *curves["name"]], "column or curve")
    known = list(curves["group"].dropna()) if "group" in curves else []
    colours = {group: f"C{i}" for i, group in enumerate(_chosen(groups, known, "group"))}
    x = "date" if "date" in curves else "time"

    across = min(len(shown), PANELS_ACROSS)
    down = math.ceil(len(shown) / across)
    size = (PANEL_INCHES[0] * across, PANEL_INCHES[1] * down)
    figure = plt.figure(figsize=size, layout="constrained")
    for i, name in enumerate(shown):
        axes = figure.add_subplot(down, across, i + 1)
        for rows, colour in _series(curves, name, colours):
            _band(axes, rows, x, colour, "-")
        for rows, colour in _series(fitted, name, colours):
            axes.plot(rows[x], rows["observed"], ".", color=colour if colours else "black")
            if not (curves["name"] == name).any():
                axes.plot(rows[x], rows["fitted"], color=colour)
        for rows, colour in _series(predictions, name, colours):
            _band(axes, rows, x, colour, "--")
        axes.set_title(name, parse_math=False)
        axes.set_xlabel(x)
        if x == "date":
            axes.tick_params(axis="x", labelrotation=30)
    if 0 < len(colours) <= LONGEST_LEGEND:
        lines = [Line2D([], [], color=colour) for colour in colours.values()]
        for label in figure.legend(lines, list(colours), loc="outside right upper").get_texts():
            label.set_parse_math(False)
    return figure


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
