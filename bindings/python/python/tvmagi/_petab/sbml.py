"""An SBML model as differential equations.

A species' symbol is its concentration, or its amount under `hasOnlySubstanceUnits`, as in SBML's
own formulas.
"""

from dataclasses import dataclass, field
from typing import Any

import libsbml
import sympy as sp

from tvmagi._petab import mathml
from tvmagi._petab.formulas import (
    TIME,
    Expr,
    If,
    Symbol,
    as_condition,
    as_number,
    dependants,
    number,
    substitute,
    symbol,
)
from tvmagi.errors import InputError


@dataclass
class Event:
    name: str
    trigger: Expr
    delay: Expr
    changes: dict[Symbol, Expr]
    # Whether a trigger that holds at time 0 fires then.
    fires_at_start: bool
    # Whether `changes` are worked out when the trigger turns, and not when they are applied.
    reads_at_trigger: bool


@dataclass
class System:
    # Each state's derivative by time.
    rates: dict[Symbol, Expr] = field(default_factory=dict)
    # What holds at all times: assignment rules, and the reactions' rates.
    rules: dict[Symbol, Expr] = field(default_factory=dict)
    # Every other name at time 0, in terms of the others then. A name with no value has none.
    values: dict[Symbol, Expr] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    names: set[Symbol] = field(default_factory=set)

    @property
    def is_autonomous(self) -> bool:
        formulas = [*self.rates.values(), *self.rules.values()]
        return not self.events and not any(formula.has(TIME) for formula in formulas)


def read_system(document: Any) -> System:
    """Refuses whatever in the document is not an ordinary differential equation."""
    _refuse_unsupported(document)
    model = document.getModel()
    system = System()
    _read_values(model, system)
    for rule in model.getListOfRules():
        name = rule.getVariable()
        formulas = system.rates if rule.isRate() else system.rules
        formulas[symbol(name)] = as_number(mathml.read(rule, f"the rule for `{name}`"))
        if rule.isAssignment():
            system.values.pop(symbol(name), None)
    system.events = [_event(event, i) for i, event in enumerate(model.getListOfEvents())]
    by_rule = system.rates.keys() | system.rules.keys()
    _add_reactions(model, system)
    for event in system.events:
        for name in event.changes:
            system.rates.setdefault(name, sp.S.Zero)
    _add_dilution(model, system, by_rule)
    return system


def _refuse_unsupported(document: Any) -> None:
    for i in range(document.getNumErrors()):
        error = document.getError(i)
        if error.isFatal() or (error.isError() and error.isXML()):
            raise InputError(f"line {error.getLine()} of the SBML file: {error.getShortMessage()}")
    model = document.getModel()
    if model is None:
        raise InputError("the SBML file holds no model")
    packages = [document.getPlugin(i) for i in range(document.getNumPlugins())]
    for package in packages:
        name = package.getPackageName()
        if name in ("comp", "fbc", "multi", "qual", "spatial", "arrays", "distrib") and (
            model.getPlugin(name) and len(model.getPlugin(name).getListOfAllElements())
        ):
            raise InputError(f"the SBML package `{name}` is not supported; export a plain model")
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            raise InputError(
                f"the algebraic rule `0 = {libsbml.formulaToL3String(rule.getMath())}` is not "
                "supported; solve it for one name, and write that as an assignment rule"
            )
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise InputError(
                f"the fast reaction `{reaction.getId()}` is not supported; give it a large rate"
            )
    for constraint in model.getListOfConstraints():
        raise InputError(
            f"the constraint `{libsbml.formulaToL3String(constraint.getMath())}` cannot be "
            "enforced; remove it, and check it on the fitted curves"
        )


def _read_values(model: Any, system: System) -> None:
    def declare(name: str, value: Expr | None) -> None:
        system.names.add(symbol(name))
        if value is not None:
            system.values[symbol(name)] = value

    for compartment in model.getListOfCompartments():
        # A compartment without a size only sorts the species.
        declare(
            compartment.getId(), number(compartment.getSize() if compartment.isSetSize() else 1)
        )
    for parameter in model.getListOfParameters():
        declare(parameter.getId(), number(parameter.getValue()) if parameter.isSetValue() else None)
    for species in model.getListOfSpecies():
        size, is_amount = symbol(species.getCompartment()), species.getHasOnlySubstanceUnits()
        value = None
        if species.isSetInitialConcentration():
            value = number(species.getInitialConcentration()) * (size if is_amount else 1)
        elif species.isSetInitialAmount():
            value = number(species.getInitialAmount()) / (1 if is_amount else size)
        declare(species.getId(), value)
    for reaction in model.getListOfReactions():
        declare(reaction.getId(), None)
        for reference in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
            if reference.isSetId():
                declare(reference.getId(), _stated_stoichiometry(reference))
    for assignment in model.getListOfInitialAssignments():
        name = assignment.getSymbol()
        declare(name, as_number(mathml.read(assignment, f"the initial assignment to `{name}`")))


def _stated_stoichiometry(reference: Any) -> Expr:
    if reference.isSetStoichiometryMath():
        place = f"the stoichiometry of `{reference.getSpecies()}`"
        return mathml.read(reference.getStoichiometryMath(), place)
    return number(reference.getStoichiometry() if reference.isSetStoichiometry() else 1)


def _add_reactions(model: Any, system: System) -> None:
    rates: dict[str, Expr] = {}
    for reaction in model.getListOfReactions():
        place, law = f"the reaction `{reaction.getId()}`", reaction.getKineticLaw()
        own = [law.getParameter(i) for i in range(law.getNumParameters())] if law else []
        flux = as_number(mathml.read(law, place, {p.getId(): number(p.getValue()) for p in own}))
        system.rules[symbol(reaction.getId())] = flux
        for sign, side in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for reference in side:
                species = model.getSpecies(reference.getSpecies())
                if species is None:
                    raise InputError(f"{place} names `{reference.getSpecies()}`, not a species")
                if species.getBoundaryCondition() or species.getConstant():
                    continue
                is_named = reference.isSetId() and reference.getLevel() >= 3
                count = symbol(reference.getId()) if is_named else _stated_stoichiometry(reference)
                change = sign * count * flux * _per_extent(model, species)
                rates[species.getId()] = rates.get(species.getId(), 0) + change
    for species in model.getListOfSpecies():
        name = symbol(species.getId())
        if species.getId() not in rates:
            continue
        if name in system.rates or name in system.rules:
            raise InputError(f"`{name}` is changed both by a rule and by a reaction")
        system.rates[name] = rates[species.getId()]


def _per_extent(model: Any, species: Any) -> Expr:
    """How much a species' symbol changes for each unit of a reaction's extent."""
    factor = species.getConversionFactor() or model.getConversionFactor()
    size = 1 if species.getHasOnlySubstanceUnits() else symbol(species.getCompartment())
    return (symbol(factor) if factor else sp.S.One) / size


def _add_dilution(model: Any, system: System, by_rule: set[Symbol]) -> None:
    """A concentration x in a compartment of changing size V gains the rate -x V'/V."""
    changing = dependants(system.rules, {TIME, *system.rates})
    jumping = {name for event in system.events for name in event.changes}
    for species in model.getListOfSpecies():
        name, size = symbol(species.getId()), symbol(species.getCompartment())
        is_exempt = species.getHasOnlySubstanceUnits() or species.getConstant() or name in by_rule
        if is_exempt or size not in changing:
            continue
        formula = substitute(size, system.rules)
        if formula.has(If) or formula.free_symbols & jumping:
            raise InputError(
                f"the size of the compartment `{size}` jumps, which is not supported for the "
                f"concentration `{name}`; give that species `hasOnlySubstanceUnits`"
            )
        if any(model.getSpecies(s.name) and s not in by_rule for s in formula.free_symbols):
            raise InputError(f"the size of the compartment `{size}` depends on a reacting species")
        growth = formula.diff(TIME) + sum(formula.diff(x) * f for x, f in system.rates.items())
        system.rates[name] = system.rates.get(name, 0) - name * growth / size


def _event(event: Any, index: int) -> Event:
    name = event.getId() or f"event{index + 1}"
    place = f"the event `{name}`"
    trigger = as_condition(mathml.read(event.getTrigger(), f"the trigger of {place}"))
    if event.isSetPriority() and event.getModel().getNumEvents() > 1:
        raise InputError(f"{place} has a priority, which is not supported; join the events in one")
    if event.isSetDelay() and not event.getTrigger().getPersistent():
        raise InputError(f"{place} is delayed and not persistent, which is not supported")
    return Event(
        name=name,
        trigger=trigger,
        delay=mathml.read(event.getDelay(), place) if event.isSetDelay() else sp.S.Zero,
        changes={
            symbol(change.getVariable()): as_number(mathml.read(change, place))
            for change in event.getListOfEventAssignments()
        },
        fires_at_start=not event.getTrigger().getInitialValue(),
        reads_at_trigger=event.getUseValuesFromTriggerTime(),
    )
