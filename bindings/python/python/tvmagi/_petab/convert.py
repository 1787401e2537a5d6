"""A whole PEtab problem as a config and a table."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tvmagi._petab.dynamics import Dynamics
from tvmagi._petab.events import Schedule, schedule_events
from tvmagi._petab.experiments import sort_into_experiments
from tvmagi._petab.formulas import TIME, Expr, Names, Symbol, listed, needs, number, symbol
from tvmagi._petab.observations import Observation, observe
from tvmagi._petab.preequilibration import Start, plain_start, run_in, steady_start
from tvmagi._petab.sbml import read_system
from tvmagi._petab.settling import settling_time
from tvmagi._petab.tables import read_tables
from tvmagi.errors import InputError


@dataclass
class Conversion:
    config: dict[str, Any]
    # Its index is each measurement's row in PEtab's table, from 0, and -1 for an event.
    table: pd.DataFrame
    # What the user should know of the choices that were made.
    notes: list[str]


def convert(source: Any, varying: Collection[str], settling: float | None) -> Conversion:
    """The work of `tvmagi.from_petab`."""
    if settling is not None and not 0 < settling < math.inf:
        raise InputError(f"`settling_time` must be above zero, not {settling}")
    tables = read_tables(source)
    system = read_system(tables.sbml)
    if not system.rates:
        raise InputError("the model has no reaction or rate rule, so there is no equation to fit")
    targets = [name for condition in tables.conditions.values() for name in condition]
    names = Names(map(str, [*system.names, *tables.parameters, *targets, *tables.observables]))
    experiments = sort_into_experiments(tables, system.is_autonomous)
    dynamics = Dynamics(system, tables, experiments, list(map(symbol, varying)), names)
    schedules = schedule_events(system.events, dynamics)
    observations = {
        name: observation
        for name, observable in tables.observables.items()
        if (observation := observe(name, observable, dynamics))
    }
    start, settling, notes = _start(dynamics, schedules, settling)
    dynamics.definitions[dynamics.settling_time] = number(settling)
    used = _used(dynamics, start, schedules, observations)
    if unused := dynamics.parameters.keys() - used:
        notes.append(f"left out, as nothing that is measured depends on them: {listed(unused)}")

    group = names.fresh("condition") if len(experiments) > 1 else None
    table = _table(dynamics, schedules, observations, used, group, settling)
    config = {
        "data": {"time": "time", "start": -settling if start.has_run_in else 0.0}
        | ({"group": group} if group else {}),
        **_model(dynamics, start, used, float(table["time"].max())),
        "events": [
            {"column": each.column, "set": _spell(names, _changes(each, dynamics), "the event on")}
            for each in schedules
            if each.column in table
        ],
        "observations": {
            name: {"noise": each.noise}
            | {k: names.spell(f, f"the observable `{name}`") for k, f in each.formulas.items()}
            for name, each in observations.items()
        },
    }
    return Conversion(
        {key: part for key, part in config.items() if part}, table, dynamics.notes + notes
    )


def _start(
    dynamics: Dynamics, schedules: list[Schedule], settling: float | None
) -> tuple[Start, float, list[str]]:
    """With the settling time, and notes. A time that the user gave always makes a run-in."""
    if settling is not None:
        return run_in(dynamics) if dynamics.preequilibrates else plain_start(dynamics), settling, []
    settling, start = settling_time(dynamics, schedules), plain_start(dynamics)
    if dynamics.preequilibrates:
        start = steady_start(dynamics, schedules, settling) or run_in(dynamics)
    rows = (row for experiment in dynamics.experiments for row in experiment.measurements)
    note = (
        f"a steady state is taken as the state after a time of {settling:g}, which is ample at "
        "the nominal values; if the fitted curves still move by then, set `settling_time`"
    )
    is_timed = start.has_run_in or any(math.isinf(row.time) for row in rows)
    return start, settling, [note] if is_timed else []


def _changes(schedule: Schedule, dynamics: Dynamics) -> dict[Symbol, Expr]:
    return {state: dynamics.phased(value) for state, value in schedule.changes.items()}


def _used(
    dynamics: Dynamics,
    start: Start,
    schedules: list[Schedule],
    observations: dict[str, Observation],
) -> set[Symbol]:
    """Each name that the fit needs, all of which must have a meaning."""
    roots = [*start.rates.values(), *(start.initial or {}).values()]
    roots += [
        f for each in schedules if any(each.firings) for f in _changes(each, dynamics).values()
    ]
    roots += [f for each in observations.values() for f in each.formulas.values()]
    used = needs(roots, dynamics.definitions)
    known = {TIME, *dynamics.rates, *dynamics.parameters, *dynamics.definitions}
    known |= dynamics.covariates.numbers.keys()
    known |= {name for each in observations.values() for name in each.fields.numbers}
    if unknown := used - known:
        raise InputError(f"{listed(unknown)} has no value in the model or in the parameter table")
    if idle := dynamics.varying - used:
        raise InputError(f"{listed(idle)} cannot be made to vary, as nothing measured uses it")
    return used


def _spell(names: Names, formulas: dict[Symbol, Expr], place: str) -> dict[str, str | float]:
    return {names.of(name): names.spell(f, f"{place} `{name}`") for name, f in formulas.items()}


def _model(dynamics: Dynamics, start: Start, used: set[Symbol], end: float) -> dict[str, Any]:
    names = dynamics.names
    formulas = {name: f for name, f in dynamics.definitions.items() if name in used}
    numbers = {name: f for name, f in formulas.items() if f.is_number}
    columns = [name for name in dynamics.covariates.numbers if name in used]
    curve: dict[str, Any] = {"varying": True}
    if start.has_run_in and end > 0:
        # The default would take its measure from the whole time, which is mostly run-in.
        curve["length_scale"] = [end / 20, end]
    initial = _spell(names, start.initial or {}, "the initial value of")
    return {
        "constants": _spell(names, numbers, "the value of")
        | {names.of(name): {"column": names.column(name)} for name in columns},
        "parameters": {
            names.of(name): parameter.entry() | (curve if name in dynamics.varying else {})
            for name, parameter in dynamics.parameters.items()
            if name in used
        },
        "definitions": _spell(
            names, {name: f for name, f in formulas.items() if name not in numbers}, "the rule for"
        ),
        "equations": _spell(names, start.rates, "the rate of"),
        "states": {x: {"initial": initial.get(x, "steady")} for x in map(names.of, start.rates)},
    }


def _table(
    dynamics: Dynamics,
    schedules: list[Schedule],
    observations: dict[str, Observation],
    used: set[Symbol],
    group: str | None,
    settling: float,
) -> pd.DataFrame:
    """A row for each measurement and each event. At one time, their order says which is first."""
    cells: dict[int, dict[str, float]] = {}
    for name, observation in observations.items():
        for i, row in enumerate(observation.rows):
            fields = {str(key): numbers[i] for key, numbers in observation.fields.numbers.items()}
            cells[row.row] = {name: row.value} | fields
    early, measured, late = range(3)
    index, rows = [], []
    for i, experiment in enumerate(dynamics.experiments):
        finite = max(
            (row.time for row in experiment.measurements if row.time < math.inf), default=0
        )
        entries = [
            (
                finite + settling if math.isinf(row.time) else row.time,
                measured,
                row.row,
                cells[row.row],
            )
            for row in experiment.measurements
        ]
        end = max(entry[0] for entry in entries)
        for schedule in schedules:
            for firing in schedule.firings[i]:
                time = firing.time - (settling if firing.in_run_in else 0)
                order = early if firing.is_inclusive else late
                if time < 0 if firing.in_run_in else (time, order) < (end, measured):
                    entries.append((time, order, -1, {schedule.column: 1.0}))
        shared: dict[str, object] = {group: experiment.name} if group else {}
        for name, numbers in dynamics.covariates.numbers.items():
            if name in used:
                shared[dynamics.names.column(name)] = numbers[i]
        for time, _, origin, own in sorted(entries, key=lambda entry: entry[:2]):
            index.append(origin)
            rows.append({"time": time} | shared | own)
    return pd.DataFrame(rows, index=index)
