"""When a model's events happen in each experiment."""

from dataclasses import dataclass
from itertools import combinations

import sympy as sp
from sympy.core.relational import Relational

from tvmagi._petab.dynamics import Dynamics
from tvmagi._petab.formulas import TIME, Expr, Symbol, listed, needs
from tvmagi._petab.sbml import Event
from tvmagi.errors import InputError


@dataclass(frozen=True)
class Firing:
    """`time` is on the clock of its own phase: the run-in, or the experiment proper."""

    time: float
    in_run_in: bool
    # Whether a measurement at that very time sees the change, as under `time >= 5`.
    is_inclusive: bool


@dataclass
class Schedule:
    """One of the config's events."""

    column: str
    changes: dict[Symbol, Expr]
    # For each experiment.
    firings: list[list[Firing]]


def schedule_events(events: list[Event], dynamics: Dynamics) -> list[Schedule]:
    """In the order in which they apply at one time: first what the conditions reset."""
    schedules = [
        Schedule(
            column=dynamics.names.fresh(f"{event.name}_fires"),
            changes=event.changes,
            firings=[_firings(event, dynamics, i) for i in range(len(dynamics.experiments))],
        )
        for event in events
    ]
    for (first, early), (second, late) in combinations(zip(events, schedules, strict=True), 2):
        reads = needs(second.changes.values(), dynamics.definitions) & first.changes.keys()
        pairs = zip(early.firings, late.firings, strict=True)
        if reads and second.reads_at_trigger and any(set(a) & set(b) for a, b in pairs):
            raise InputError(
                f"the events `{first.name}` and `{second.name}` happen together, and one reads "
                f"{listed(reads)}, which the other sets; join them in one event"
            )
    return _resets(dynamics) + [schedule for schedule in schedules if schedule.changes]


def _resets(dynamics: Dynamics) -> list[Schedule]:
    resets = [dynamics.resets(experiment) for experiment in dynamics.experiments]
    schedules = []
    for state in dict.fromkeys(state for reset in resets for state in reset):
        any_value = next(reset[state] for reset in resets if state in reset)
        values = [reset.get(state, any_value) for reset in resets]
        schedules.append(
            Schedule(
                column=dynamics.names.fresh(f"{state}_is_reset"),
                changes={state: dynamics.covariates.choose(f"{state}_reset", values)},
                firings=[[Firing(0.0, False, True)] if state in reset else [] for reset in resets],
            )
        )
    return schedules


def _firings(event: Event, dynamics: Dynamics, index: int) -> list[Firing]:
    place = f"the event `{event.name}`"
    firings = []
    for in_run_in in (True, False) if dynamics.experiments[index].preequilibration else (False,):
        trigger, delay = (
            dynamics.within(index, in_run_in, x) for x in (event.trigger, event.delay)
        )
        unknown = (trigger.free_symbols | delay.free_symbols) - {TIME}
        if states := unknown & dynamics.rates.keys():
            raise InputError(
                f"{place} is triggered by the state {listed(states)}, and only events at known "
                "times are supported; give its time, or write it as a steep rate"
            )
        if unknown:
            raise InputError(
                f"the time of {place} depends on the estimated {listed(unknown)}, and only events "
                "at known times are supported; set its `estimate` to 0"
            )
        moving = needs(event.changes.values(), dynamics.definitions) & {TIME, *dynamics.rates}
        if delay != 0 and event.reads_at_trigger and moving:
            raise InputError(
                f"{place} is delayed, but reads {listed(moving)} when it is triggered, which is "
                "not supported; unset `useValuesFromTriggerTime`"
            )
        for time, is_inclusive in _rises(trigger, event.fires_at_start, place):
            firings.append(Firing(float(time + delay.subs(TIME, time)), in_run_in, is_inclusive))
    return firings


def _rises(trigger: Expr, fires_at_start: bool, place: str) -> list[tuple[Expr, bool]]:
    """The times at which a condition on time turns true, and whether it holds right then."""
    # Exact fractions, so that a comparison is decided rightly at its own root.
    trigger = trigger.xreplace({x: sp.Rational(repr(float(x))) for x in trigger.atoms(sp.Float)})
    roots = {sp.S.Zero}
    for comparison in trigger.atoms(Relational):
        gap = comparison.lhs - comparison.rhs
        slope = gap.diff(TIME)
        if not slope.is_number or slope == 0:
            raise InputError(f"the trigger of {place} is not linear in time; write `time >= 5`")
        roots.add(-gap.subs(TIME, 0) / slope)
    times = sorted(root for root in roots if root >= 0)
    rises, held = [], not fires_at_start
    for time, following in zip(times, [*times[1:], times[-1] + 1], strict=True):
        at, after = (bool(trigger.subs(TIME, x)) for x in (time, (time + following) / 2))
        if at and not held:
            rises.append((time, True))
        elif after and not at:
            rises.append((time, False))
        held = after
    return rises
