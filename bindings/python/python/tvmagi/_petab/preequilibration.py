"""How the model starts: as the SBML file says, or from a steady state.

Before time 0 the rates are those of the first condition. Where that has one steady state, every
state is `steady`. Zero rates alone would leave the conserved totals open, so one state of each
total is also drawn to the value that the initial values give it. Anything else needs a run-in: the
model starts early, and comes to rest by itself.
"""

from dataclasses import dataclass

import sympy as sp

from tvmagi._petab.conservation import conserved_totals
from tvmagi._petab.dynamics import Dynamics
from tvmagi._petab.events import Schedule
from tvmagi._petab.formulas import TIME, Expr, If, Symbol, number
from tvmagi._petab.settling import Run


@dataclass
class Start:
    # Each state's rate, before time 0 and after.
    rates: dict[Symbol, Expr]
    # `None` if the states are steady.
    initial: dict[Symbol, Expr] | None
    has_run_in: bool = False


def plain_start(dynamics: Dynamics) -> Start:
    return Start(dynamics.rates, dynamics.initial)


def run_in(dynamics: Dynamics) -> Start:
    """All experiments start together, so those without pre-equilibration wait for time 0."""
    runs_in = [number(bool(experiment.preequilibration)) for experiment in dynamics.experiments]
    waits = sp.And(TIME < 0, dynamics.covariates.choose("preequilibrated", runs_in) < 1)
    rates = {state: If(waits, 0, dynamics.phased(f)) for state, f in dynamics.rates.items()}
    return Start(rates, dynamics.initial, has_run_in=True)


def steady_start(dynamics: Dynamics, schedules: list[Schedule], settled: float) -> Start | None:
    """`None` if the steady state depends on the way to it. `settled` is a time that is ample."""
    if any(f.in_run_in for each in schedules for firings in each.firings for f in firings):
        return None
    # Without pre-equilibration, the root is the initial values themselves.
    by_condition: dict[str | None, dict[Symbol, Expr]] = {
        None: {state: value - state for state, value in dynamics.initial.items()}
    }
    for index, experiment in enumerate(dynamics.experiments):
        if experiment.preequilibration in by_condition:
            continue
        own = {x: dynamics.within(index, True, rate) for x, rate in dynamics.rates.items()}
        totals = conserved_totals(own)
        pulls = {x: total.xreplace(dynamics.initial) - total for x, total in totals.items()}
        if not Run(dynamics, schedules, index).has_one_rest(pulls, settled):
            return None
        by_condition[experiment.preequilibration] = {
            x: dynamics.before(rate) + pulls.get(x, 0) for x, rate in dynamics.rates.items()
        }

    # One column chooses for all the states, by way of a stand-in for each distinct set of rates.
    chosen = [tuple(by_condition[each.preequilibration].values()) for each in dynamics.experiments]
    stand_ins = {rates: sp.Dummy() for rates in chosen}
    choice = dynamics.covariates.choose("steady_state", [stand_ins[rates] for rates in chosen])
    dynamics.continue_curves()
    return Start(
        rates={
            state: If(TIME < 0, choice.xreplace({x: f[i] for f, x in stand_ins.items()}), rate)
            for i, (state, rate) in enumerate(dynamics.rates.items())
        },
        initial=None,
    )
