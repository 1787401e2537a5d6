"""Measurements sorted into experiments, and the values that differ between them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import sympy as sp

from tvmagi._petab.formulas import Expr, If, Names, Symbol, number, symbol
from tvmagi._petab.tables import Measurement, Observable, Tables

# Any time after the start would do.
REST_TIME = 1.0


@dataclass
class Experiment:
    """One run of the model: a group of the config."""

    name: str
    preequilibration: str | None
    condition: str
    # Whether it only measures the steady state of its condition.
    stays_at_rest: bool
    measurements: list[Measurement] = field(default_factory=list)

    @property
    def first_condition(self) -> str:
        return self.preequilibration or self.condition


def split_scale(observable: Observable) -> tuple[Expr, Expr]:
    """The formula as a factor of placeholders, which may change by the row, times the rest."""
    formula = observable.formula
    placeholders = observable.placeholders["observableParameters"].keys()
    factors = sp.Mul.make_args(formula)
    scale = sp.Mul(*(f for f in factors if f.free_symbols and f.free_symbols <= placeholders))
    return scale, formula / scale


def sort_into_experiments(tables: Tables, is_autonomous: bool) -> list[Experiment]:
    """One for each pair of conditions.

    An observation has one formula in an experiment, up to a factor. Rows that need another, such
    as replicates with offsets of their own, go in a copy of the experiment. Where neither
    time nor an event acts on the model, a condition's steady state is an experiment too: it is
    pre-equilibrated under that condition, and measured at `REST_TIME`.
    """
    rests = {name: split_scale(each)[1].free_symbols for name, each in tables.observables.items()}
    variants: dict[tuple[str, str], list[list[Expr]]] = defaultdict(list)
    experiments: dict[str, Experiment] = {}
    for row in tables.measurements:
        variant = [value for name, value in row.overrides.items() if name in rests[row.observable]]
        name = ":".join(filter(None, (row.preequilibration, row.condition)))
        at_rest = is_autonomous and math.isinf(row.time) and not row.preequilibration
        if at_rest:
            name += " at rest"
            row = replace(row, preequilibration=row.condition, time=REST_TIME)
        seen = variants[name, row.observable]
        if variant not in seen:
            seen.append(variant)
        if copy := seen.index(variant):
            name += f" ({copy + 1})"
        experiments.setdefault(name, Experiment(name, row.preequilibration, row.condition, at_rest))
        experiments[name].measurements.append(row)
    return list(experiments.values())


class Columns:
    """Numbers that the table holds for formulas, one for each experiment or for each row."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self.numbers: dict[Symbol, list[float]] = {}

    def choose(self, name: str, values: Sequence[Expr]) -> Expr:
        """A formula that is each of `values` in turn, by way of new columns named after `name`."""
        numbers = {value for value in values if value.is_Number}
        if len(numbers) > 1:
            column = self._add(name, [float(v) if v.is_Number else 0.0 for v in values])
            values = [column if value.is_Number else value for value in values]
        options = list(dict.fromkeys(values))
        if len(options) == 1:
            return options[0]
        choice = self._add(f"{name}_choice", [options.index(value) + 1.0 for value in values])
        return _pick(choice, list(enumerate(options, start=1)))

    def define(self, name: Symbol, values: Sequence[Expr], into: dict[Symbol, Expr]) -> None:
        """Gives `name` each of `values` in turn: as a column itself, or by a formula in `into`."""
        if len(set(values)) > 1 and all(value.is_Number for value in values):
            self.numbers[name] = [float(value) for value in values]
            into.pop(name, None)
        else:
            into[name] = self.choose(f"{name}_value", values)

    def _add(self, name: str, numbers: list[float]) -> Symbol:
        column = symbol(self._names.fresh(name))
        self.numbers[column] = numbers
        return column

    def at(self, index: int) -> dict[Symbol, Expr]:
        return {name: number(numbers[index]) for name, numbers in self.numbers.items()}


def _pick(choice: Symbol, options: list[tuple[int, Expr]]) -> Expr:
    """By halves, so that hundreds of options stay within a formula's limit on nesting."""
    if len(options) == 1:
        return options[0][1]
    half = len(options) // 2
    low, high = options[:half], options[half:]
    return If(choice <= low[-1][0], _pick(choice, low), _pick(choice, high))
