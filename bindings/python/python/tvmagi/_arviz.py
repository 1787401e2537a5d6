"""A fit's draws in ArviZ's layout."""

from typing import Any

import arviz
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from tvmagi import _native
from tvmagi.errors import InputError

AXES = ("chain", "draw")
# ArviZ's name and type for each of Stan's statistics.
STATISTICS = {
    "lp__": ("lp", float),
    "accept_stat__": ("acceptance_rate", float),
    "stepsize__": ("step_size", float),
    "n_leapfrog__": ("n_steps", int),
    "divergent__": ("diverging", bool),
    "energy__": ("energy", float),
}


def convert(
    found: _native.Fit, curves: pd.DataFrame, predictions: pd.DataFrame, fitted: pd.DataFrame
) -> Any:
    """The work of `Fit.to_arviz`."""
    draws = found.draws()
    if draws is None:
        raise InputError("this fit has no draws; fit with `sample=True`, or `resume` with `draws`")
    futures = {
        _label(f"predicted[{name}]", group): rows for (name, group), rows in _split(predictions)
    }
    paths = {_label(name, group): rows for (name, group), rows in _split(curves)}
    groups = {
        "posterior": _variables(draws, [x for x in draws.names() if x not in futures], paths),
        "predictions": _variables(draws, [x for x in draws.names() if x in futures], futures),
    }
    if stats := found.sample_stats():
        known = (STATISTICS.get(name, (name, float)) + (name,) for name in stats.names())
        groups["sample_stats"] = xr.Dataset(
            {name: (AXES, _read(stats, stored).astype(kind)) for name, kind, stored in known}
        )
    if log_likelihood := found.log_likelihood():
        groups |= _pointwise(log_likelihood, fitted)
    groups = {name: _numbered(group) for name, group in groups.items() if group.data_vars}
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def _read(draws: _native.Draws, name: str) -> NDArray[np.float64]:
    shape, content = draws.read(name)
    return np.frombuffer(content, dtype=np.float64).reshape(shape)


def _split(table: pd.DataFrame) -> list[tuple[tuple[Any, ...], pd.DataFrame]]:
    """By name and group. The group of what is shared is empty."""
    group = table["group"].fillna("") if "group" in table else pd.Series("", index=table.index)
    return list(table.groupby([table["name"], group], sort=False))


def _label(name: str, group: str) -> str:
    """As the files of draws name a quantity."""
    return f"{name}[{group}]" if group else name


def _variables(draws: _native.Draws, names: list[str], rows: dict[str, pd.DataFrame]) -> xr.Dataset:
    """Curves with the same times share a dimension: `time`, and then `time_2` and so on."""
    suffixes: dict[tuple[float, ...], str] = {}
    coordinates: dict[str, Any] = {}
    variables: dict[str, Any] = {}
    for name in names:
        values = _read(draws, name)
        axes: tuple[str, ...] = AXES
        if values.ndim > len(AXES):
            times = rows[name]["time"].to_numpy()
            suffix = suffixes.setdefault(tuple(times), f"_{len(suffixes) + 1}" if suffixes else "")
            axes += (f"time{suffix}",)
            coordinates[axes[-1]] = times
            if "date" in rows[name]:
                coordinates[f"date{suffix}"] = (axes[-1], rows[name]["date"].to_numpy())
        # A DataTree reads a slash as a path.
        variables[name.replace("/", "|")] = (axes, values)
    taken = {*AXES, *coordinates}
    return xr.Dataset({x + "_" * (x in taken): each for x, each in variables.items()}, coordinates)


def _pointwise(log_likelihood: _native.Draws, fitted: pd.DataFrame) -> dict[str, xr.Dataset]:
    """All measurements as one variable, in the order of `fitted`, so that `loo` needs no name."""
    parts = _split(fitted)
    values = np.concatenate([_read(log_likelihood, _label(*key)) for key, _ in parts], axis=-1)
    order = np.argsort(np.concatenate([rows.index for _, rows in parts]))
    coordinates = {"measurement": fitted.index.to_numpy()} | {
        column: ("measurement", fitted[column].to_numpy())
        for column in ("time", "date", "name", "group")
        if column in fitted
    }
    observed = fitted["observed"].to_numpy()
    return {
        "log_likelihood": xr.Dataset(
            {"y": ((*AXES, "measurement"), values[..., order])}, coordinates
        ),
        "observed_data": xr.Dataset({"y": ("measurement", observed)}, coordinates),
    }


def _numbered(group: xr.Dataset) -> xr.Dataset:
    numbers = {axis: np.arange(group.sizes[axis]) for axis in AXES if axis in group.sizes}
    return group.assign_coords(numbers).assign_attrs(
        inference_library="tvmagi", inference_library_version=_native.VERSION
    )
