"""A PEtab problem's files, read by the `petab` package, as plain records."""

import math
import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import petab.v1 as petab
import sympy as sp
import yaml
from petab.v1.math import sympify_petab

from tvmagi._petab.formulas import TIME, Expr, Symbol, listed, number, piecewise, symbol
from tvmagi.errors import InputError

Row = dict[str, Any]


@dataclass
class Observable:
    formula: Expr
    sigma: Expr
    is_logarithmic: bool
    # The symbols that each measurement fills in, by the column that does so, and by position.
    placeholders: dict[str, dict[Symbol, int]]


@dataclass
class Measurement:
    # Its row in the measurement table, from 0.
    row: int
    observable: str
    preequilibration: str | None
    condition: str
    time: float
    value: float
    overrides: dict[Symbol, Expr]


@dataclass
class Tables:
    sbml: Any
    parameters: dict[Symbol, Row]
    # What each condition sets. An empty cell sets nothing.
    conditions: dict[str, dict[Symbol, Expr]]
    observables: dict[str, Observable]
    measurements: list[Measurement]


def read_tables(source: Any) -> Tables:
    """From the path of a problem's YAML file, or from a `petab.v1.Problem`."""
    problem = _load(Path(source)) if isinstance(source, str | os.PathLike) else source
    if not isinstance(problem, petab.Problem):
        raise InputError("give the path of a PEtab problem's YAML file, or a `petab.v1.Problem`")
    if problem.extensions_config:
        raise InputError(f"the extension {listed(problem.extensions_config)} is not supported")
    if problem.mapping_df is not None and len(problem.mapping_df):
        raise InputError("a mapping table is not supported; use the model's own ids")
    if getattr(problem.model, "sbml_document", None) is None:
        raise InputError("the problem has no SBML model")
    conditions = {
        name: {
            symbol(target): _value(cell, f"`{target}` in the condition `{name}`")
            for target, cell in row.items()
            if target != petab.CONDITION_NAME
        }
        for name, row in _by_id(problem.condition_df, "condition").items()
    }
    observables = _observables(_by_id(problem.observable_df, "observable"), problem.model)
    rows = _rows(problem.measurement_df, "measurement")
    if not rows:
        raise InputError("the measurement table has no rows")
    return Tables(
        sbml=problem.model.sbml_document,
        parameters={symbol(k): row for k, row in _by_id(problem.parameter_df, "parameter").items()},
        conditions=conditions,
        observables=observables,
        measurements=[_measurement(i, row, conditions, observables) for i, row in enumerate(rows)],
    )


def _load(path: Path) -> Any:
    try:
        config = yaml.safe_load(path.read_bytes())
        if not isinstance(config, dict) or "format_version" not in config:
            raise InputError("this is not a PEtab problem's YAML file: it has no `format_version`")
        if str(config["format_version"]).split(".")[0] != "1":
            raise InputError(f"PEtab {config['format_version']} is not supported, only version 1")
        if len(config["problems"]) != 1 or len(config["problems"][0]["sbml_files"]) != 1:
            raise InputError("several models in one problem are not supported")
        # They only say how to plot, and published problems name some that they do not ship.
        config["problems"][0].pop("visualization_files", None)
        # What `petab` itself is told of its use of pandas is nothing that a user can act on.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            return petab.Problem.from_yaml(config, base_path=str(path.parent))
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"a key or column is missing: {error}") from error
    except (OSError, ValueError, TypeError, AssertionError, yaml.YAMLError) as error:
        raise InputError(f"cannot be read: {error}") from error


def _rows(frame: pd.DataFrame | None, table: str) -> list[Row]:
    """Without their empty cells."""
    if frame is None:
        raise InputError(f"the problem has no {table} table")
    rows = (zip(frame.columns, cells, strict=True) for cells in frame.to_numpy(dtype=object))
    return [
        {
            key.strip(): cell.strip() if isinstance(cell, str) else cell
            for key, cell in row
            if not pd.isna(cell) and str(cell).strip().lower() not in ("", "nan")
        }
        for row in rows
    ]


def _by_id(frame: pd.DataFrame | None, table: str) -> dict[str, Row]:
    rows = _rows(frame, table)
    assert frame is not None
    if frame.index.has_duplicates:
        twice = set(frame.index[frame.index.duplicated()])
        raise InputError(f"the {table} table has {listed(twice)} more than once")
    return {str(name).strip(): row for name, row in zip(frame.index, rows, strict=True)}


def read_number(row: Row, column: str, place: str) -> float:
    try:
        return float(row[column])
    except KeyError:
        raise InputError(f"{place} has no `{column}`") from None
    except ValueError:
        raise InputError(f"{place} has `{row[column]}` for `{column}`, not a number") from None


def _value(cell: object, place: str) -> Expr:
    """A cell that holds a number or a parameter's id."""
    text = str(cell).strip()
    try:
        return number(float(text))
    except ValueError:
        if not text.isidentifier():
            raise InputError(f"{place} is `{text}`, neither a number nor an id") from None
        return symbol(text)


def _formula(row: Row, column: str, place: str) -> Expr:
    if column not in row:
        raise InputError(f"{place} has no `{column}`")
    try:
        expr = sympify_petab(str(row[column]).replace("**", "^"))
    except (ValueError, TypeError) as error:
        raise InputError(f"the `{column}` of {place} cannot be read: {error}") from error
    expr = expr.xreplace({x: number(x) for x in expr.atoms(sp.Float)})
    return expr.replace(sp.Piecewise, lambda *pieces: piecewise(pieces, sp.S.Zero))


def _observables(rows: dict[str, Row], model: Any) -> dict[str, Observable]:
    clock = {symbol(name): TIME for name in ("time", "t") if not model.has_entity_with_id(name)}
    observables = {}
    for name, row in rows.items():
        place = f"the observable `{name}`"
        distribution = row.get(petab.NOISE_DISTRIBUTION, "normal")
        if distribution != "normal":
            raise InputError(
                f"{place} has `{distribution}` noise, which is not supported; make it `normal`, "
                'and for heavy tails set `noise = "student_t"` in the config'
            )
        scale = row.get(petab.OBSERVABLE_TRANSFORMATION, "lin")
        if scale not in ("lin", "log", "log10"):
            raise InputError(f"{place} has the transformation `{scale}`, not lin, log or log10")
        formula = _formula(row, petab.OBSERVABLE_FORMULA, place).xreplace(clock)
        sigma = _formula(row, petab.NOISE_FORMULA, place).xreplace(clock)
        if not model.has_entity_with_id(name):
            sigma = sigma.xreplace({symbol(name): formula})
        placeholders = {
            f"{kind}Parameters": {
                used: int(match[1]) - 1
                for used in sorted(formula.free_symbols | sigma.free_symbols, key=str)
                if (match := re.fullmatch(rf"{kind}Parameter([1-9]\d*)_{name}", used.name))
            }
            for kind in ("observable", "noise")
        }
        # A config's lognormal sigma is that of the natural logarithm.
        sigma *= sp.log(10) if scale == "log10" else 1
        observables[name] = Observable(formula, sigma, scale != "lin", placeholders)
    return observables


def _measurement(
    index: int, row: Row, conditions: dict[str, Any], observables: dict[str, Observable]
) -> Measurement:
    place = f"row {index + 1} of the measurement table"

    def reference(column: str, known: dict[str, Any]) -> str:
        if column not in row:
            raise InputError(f"{place} has no `{column}`")
        if str(row[column]) not in known:
            raise InputError(f"{place} has the `{column}` `{row[column]}`, which is not defined")
        return str(row[column])

    observable = reference(petab.OBSERVABLE_ID, observables)
    overrides: dict[Symbol, Expr] = {}
    for column, positions in observables[observable].placeholders.items():
        cells = str(row[column]).split(";") if column in row else []
        wanted = max(positions.values(), default=-1) + 1
        if len(cells) != wanted:
            raise InputError(f"{place} has {len(cells)} `{column}`; `{observable}` takes {wanted}")
        overrides |= {name: _value(cells[i], place) for name, i in positions.items()}
    time, value = read_number(row, petab.TIME, place), read_number(row, petab.MEASUREMENT, place)
    if time < 0 or not math.isfinite(value):
        raise InputError(f"{place} needs a time of at least 0, and a finite measurement")
    before = petab.PREEQUILIBRATION_CONDITION_ID
    return Measurement(
        row=index,
        observable=observable,
        preequilibration=reference(before, conditions) if before in row else None,
        condition=reference(petab.SIMULATION_CONDITION_ID, conditions),
        time=time,
        value=value,
        overrides=overrides,
    )
