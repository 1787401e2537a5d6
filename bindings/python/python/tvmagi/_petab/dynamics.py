"""An SBML system under all of a problem's conditions, as one set of formulas."""

from collections.abc import Collection

import sympy as sp

from tvmagi._petab.experiments import Columns, Experiment
from tvmagi._petab.formulas import (
    TIME,
    Expr,
    If,
    Names,
    Symbol,
    dependants,
    listed,
    number,
    substitute,
    symbol,
)
from tvmagi._petab.parameters import Parameter, is_estimated, read_parameter
from tvmagi._petab.sbml import System
from tvmagi._petab.tables import Tables, read_number
from tvmagi.errors import InputError


class Dynamics:
    """The formulas of every experiment, in terms of parameters and of the table's columns."""

    def __init__(
        self,
        system: System,
        tables: Tables,
        experiments: list[Experiment],
        varying: Collection[Symbol],
        names: Names,
    ) -> None:
        self.experiments = experiments
        self.names = names
        self.covariates = Columns(names)
        self.parameters: dict[Symbol, Parameter] = {}
        # What the user should know of the choices that were made.
        self.notes: list[str] = []
        self.varying = set(varying)
        self.preequilibrates = any(experiment.preequilibration for experiment in experiments)
        # How long the first condition has lasted by time 0.
        self.settling_time = symbol(names.fresh("settling_time"))
        # The names that stand in for others before time 0.
        self._earlier: dict[Symbol, Symbol] = {}
        self._conditions = tables.conditions

        values = dict(system.values)
        self._read_parameters(system, tables, values)
        targets = self._targets(system, tables)
        # Rules that hold neither time nor a state are constants like any other.
        moving = dependants(system.rules, {TIME, *system.rates})
        self._rules = {name: rule for name, rule in system.rules.items() if name in moving}
        values |= {name: rule for name, rule in system.rules.items() if name not in moving}

        first = [experiment.first_condition for experiment in experiments]
        for state in system.rates:
            values[state] = self.covariates.choose(
                f"{state}_initial", self._values(state, first, values)
            )
        self._at_start = {TIME: sp.S.Zero} | self._rules | {x: values[x] for x in system.rates}
        self._constants = {
            name: substitute(value, self._at_start)
            for name, value in values.items()
            if name not in system.rates
        }
        self._set_constants([target for target in targets if target not in system.rates])

        self.initial = {x: self.before(substitute(x, self._at_start)) for x in system.rates}
        self.rates = system.rates
        self.definitions = self._constants | {k: self.phased(f) for k, f in self._rules.items()}

    def before(self, expr: Expr) -> Expr:
        """A formula under the first condition, whose own clock starts `settling_time` early."""
        if not self.preequilibrates:
            return expr
        return expr.xreplace(self._earlier | {TIME: TIME + self.settling_time})

    def phased(self, expr: Expr) -> Expr:
        """A formula under whichever condition holds at the time."""
        return If(TIME < 0, self.before(expr), expr)

    def resets(self, experiment: Experiment) -> dict[Symbol, Expr]:
        """The states that the second condition sets, at time 0."""
        if not experiment.preequilibration or experiment.stays_at_rest:
            return {}
        condition = self._conditions[experiment.condition]
        return {name: value for name, value in condition.items() if name in self.rates}

    def continue_curves(self) -> None:
        """Without a run-in, a varying parameter needs no value of its own before time 0."""
        for name in self.varying:
            del self.parameters[self._earlier[name]]
            self.definitions[self._earlier[name]] = name

    def within(self, index: int, in_run_in: bool, expr: Expr) -> Expr:
        """One of the model's formulas in one phase of one experiment, on that phase's own clock.

        Only time, states and parameters are left in it.
        """
        expr = substitute(expr, self._rules).xreplace(self._earlier if in_run_in else {})
        return substitute(expr, self._constants | self.covariates.at(index))

    def _read_parameters(self, system: System, tables: Tables, values: dict[Symbol, Expr]) -> None:
        for name, row in tables.parameters.items():
            if name in system.rules:
                raise InputError(f"`{name}` is in the parameter table, but the model sets it")
            # A parameter that a rate rule or an event changes is a state, which starts there.
            target = symbol(self.names.fresh(f"{name}_initial")) if name in system.rates else name
            values[name] = target
            if is_estimated(name.name, row):
                self.parameters[target] = read_parameter(name.name, row, self.notes)
                values.pop(target, None)
            else:
                values[target] = number(read_number(row, "nominalValue", f"the parameter `{name}`"))
        for name in sorted(self.varying - self.parameters.keys(), key=str):
            is_set = any(name in condition for condition in tables.conditions.values())
            if is_set or name in system.rates or name not in values or not values[name].is_Number:
                raise InputError(
                    f"`{name}` cannot be made to vary: choose a parameter that has one value, "
                    f"such as {listed(list(self.parameters)[:5])}"
                )
            guess = float(values.pop(name))
            self.parameters[name] = Parameter(guess, lower=0) if guess > 0 else Parameter(guess)

    def _targets(self, system: System, tables: Tables) -> list[Symbol]:
        """What the conditions set."""
        targets = dict.fromkeys(name for each in tables.conditions.values() for name in each)
        in_outputs = {
            name
            for observable in tables.observables.values()
            for name in observable.formula.free_symbols | observable.sigma.free_symbols
        }
        for name in targets:
            if name in system.rules or name in tables.parameters:
                other = "a rule of the model" if name in system.rules else "the parameter table"
                raise InputError(f"`{name}` is set both by the condition table and by {other}")
            if name not in system.names | in_outputs:
                raise InputError(f"the condition table sets `{name}`, which is not in the model")
        return list(targets)

    def _values(self, name: Symbol, conditions: list[str], own: dict[Symbol, Expr]) -> list[Expr]:
        """A name's value under each condition, or else the model's own."""
        values = [self._conditions[each].get(name, own.get(name)) for each in conditions]
        for condition, value in zip(conditions, values, strict=True):
            if value is None or value is sp.nan:
                raise InputError(f"`{name}` has no value in the model, nor under `{condition}`")
        return values

    def _set_constants(self, targets: list[Symbol]) -> None:
        own = dict(self._constants)
        first = [experiment.first_condition for experiment in self.experiments]
        second = [experiment.condition for experiment in self.experiments]
        before = {name: self._values(name, first, own) for name in targets}
        after = {name: self._values(name, second, own) for name in targets}
        for name in targets:
            self.covariates.define(name, after[name], self._constants)
        if not self.preequilibrates:
            return
        # Nothing settles while a parameter varies, so each has one value throughout the run-in.
        changed = {name for name in targets if before[name] != after[name]} | self.varying
        phased = sorted(dependants(self._constants, changed), key=str)
        self._earlier = {name: symbol(self.names.fresh(f"{name}_before")) for name in phased}
        for name, earlier in self._earlier.items():
            if name in self.varying:
                self.parameters[earlier] = self.parameters[name]
            else:
                values = before[name] if name in before else [self._constants[name]]
                self.covariates.define(earlier, list(map(self.before, values)), self._constants)
