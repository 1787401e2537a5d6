"""An imported model, integrated at its guesses by SciPy.

It reads only the config and the table, and shares no code with the importer or with TVMAGI.
"""

import re
from collections.abc import Callable
from functools import cache
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

State = NDArray[np.float64]

FUNCTIONS = {
    name: getattr(np, name)
    for name in ["exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh", "abs"]
}
FUNCTIONS |= {"min": min, "max": max, "pi": np.pi, "if": lambda holds, a, b: a if holds else b}
JUST_BEFORE = -1e-300
FOREVER = 1e8


@cache
def _compiled(formula: str) -> CodeType:
    """Names get a prefix, since `if` and `lambda` are Python's own words."""
    python = re.sub(r"(?<![\w.])(?!(?:and|or)\b)([A-Za-z_]\w*)", r"_\1", formula)
    return compile(python.replace("^", "**"), "formula", "eval")


class Scope(dict[str, Any]):
    """The names at one time. Definitions are worked out when they are first asked for."""

    def __init__(self, model: dict[str, Any], row: dict[Any, Any], time: float, state: Any) -> None:
        self._model, self._row = model, row
        self.update({f"_{x}": value for x, value in zip(model["equations"], state, strict=False)})
        self["_t"] = time

    def __call__(self, formula: str | float) -> float:
        return float(eval(_compiled(str(formula)), {}, self))

    def __missing__(self, key: str) -> Any:
        name, model = key[1:], self._model
        formula = model.get("constants", {}).get(name, model.get("definitions", {}).get(name))
        if name in FUNCTIONS:
            self[key] = FUNCTIONS[name]
        elif name in model.get("parameters", {}):
            self[key] = model["parameters"][name]["guess"]
        elif isinstance(formula, dict):
            self[key] = self._row[formula["column"]]
        else:
            self[key] = self._row[name] if formula is None else self(formula)
        return self[key]


def integrate(model: dict[str, Any], table: pd.DataFrame) -> pd.DataFrame:
    """Each measurement's `name`, `time`, `observed`, `mean` and `sigma`, in PEtab's order."""
    group = model["data"].get("group")
    experiments = [rows for _, rows in table.groupby(group, sort=False)] if group else [table]
    found = {i: row for rows in experiments for i, row in _experiment(model, rows).items()}
    return pd.DataFrame(list(found.values()), index=list(found)).sort_index()


def _experiment(model: dict[str, Any], table: pd.DataFrame) -> dict[int, dict[str, Any]]:
    rows, now = table.to_dict("records"), model["data"]["start"]

    def rates(time: float, state: State) -> list[float]:
        return list(map(Scope(model, rows[0], time, state), model["equations"].values()))

    initial = [model["states"][name]["initial"] for name in model["equations"]]
    if "steady" in initial:
        state = _advance(lambda _, x: rates(JUST_BEFORE, x), np.ones(len(initial)), 0, FOREVER)
    else:
        state = np.array(list(map(Scope(model, rows[0], now, []), initial)))
    found = {}
    for origin, row in zip(table.index, rows, strict=True):
        if now < 0 < row["time"]:
            state, now = _advance(rates, state, now, 0.0), 0.0
        state, now = _advance(rates, state, now, row["time"]), row["time"]
        scope = Scope(model, row, now, state)
        for event in model.get("events", []):
            if row[event["column"]] == 1:
                state = np.array([scope(event["set"].get(x, x)) for x in model["equations"]])
        for name, entry in model["observations"].items():
            if pd.notna(row[name]):
                found[origin] = {
                    "name": name,
                    "time": now,
                    "observed": row[name],
                    "mean": scope(entry["of"]) * scope(entry.get("scale", 1)),
                    "sigma": scope(entry["sigma"]),
                }
    return found


@np.errstate(over="raise", invalid="raise")
def _advance(
    rates: Callable[[float, State], list[float]], state: State, start: float, end: float
) -> State:
    if end == start:
        return state
    # The rates may jump at either end, so they are read just within.
    first, last = np.nextafter(start, end), np.nextafter(end, start)
    path = solve_ivp(
        lambda time, x: rates(min(max(time, first), last), x),
        (start, end),
        state,
        "LSODA",
        rtol=1e-11,
        atol=1e-14 * (np.abs(state).max() or 1.0),
    )
    if not path.success:
        raise ArithmeticError(path.message)
    return np.array(path.y[:, -1])
