"""Observables, with their placeholders filled in, as entries of `[observations]`."""

from dataclasses import dataclass

import sympy as sp

from tvmagi._petab.dynamics import Dynamics
from tvmagi._petab.experiments import Columns, split_scale
from tvmagi._petab.formulas import Expr
from tvmagi._petab.tables import Measurement, Observable


@dataclass
class Observation:
    noise: str
    # By the config's key: `of`, `sigma`, and `scale` if there is one.
    formulas: dict[str, Expr]
    rows: list[Measurement]
    # What `sigma` and `scale` read from each of `rows`.
    fields: Columns


def observe(name: str, observable: Observable, dynamics: Dynamics) -> Observation | None:
    """`None` for an observable that was never measured."""
    by_experiment = [
        [row for row in experiment.measurements if row.observable == name]
        for experiment in dynamics.experiments
    ]
    rows = [row for some in by_experiment for row in some]
    if not rows:
        return None
    scale, of = split_scale(observable)
    factors = ({scale.xreplace(row.overrides) for row in some} for some in by_experiment)
    if all(len(distinct) <= 1 for distinct in factors):
        scale, of = sp.S.One, observable.formula

    def fill(formulas: dict[str, Expr], columns: Columns, rows: list[Measurement]) -> None:
        used = {symbol for formula in formulas.values() for symbol in formula.free_symbols}
        values = {
            each: columns.choose(_short(each.name), [row.overrides[each] for row in rows])
            for each in rows[0].overrides
            if each in used
        }
        filled.update({key: formula.xreplace(values) for key, formula in formulas.items()})

    filled: dict[str, Expr] = {}
    fields = Columns(dynamics.names)
    fill({"of": of}, dynamics.covariates, [(some or rows)[0] for some in by_experiment])
    fill({"sigma": observable.sigma} | ({} if scale == 1 else {"scale": scale}), fields, rows)
    return Observation("lognormal" if observable.is_logarithmic else "normal", filled, rows, fields)


def _short(placeholder: str) -> str:
    """`noiseParameter1_y` as `noise1_y`."""
    return placeholder.replace("Parameter", "", 1)
