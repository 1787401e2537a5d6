"""How long the system takes to come to rest, at the guesses.

That sets the length of a run-in, and the time that stands for a measurement at steady state.
"""

import math
from collections.abc import Callable

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy.integrate import LSODA

from tvmagi._petab.dynamics import Dynamics
from tvmagi._petab.events import Schedule
from tvmagi._petab.formulas import TIME, Expr, Symbol, number
from tvmagi.errors import InputError

# At rest, no state changes by more than this share of itself over a hundredfold of time.
TOLERANCE = 1e-5
# The fit moves the parameters, so it gets this many times longer than the guesses need.
MARGIN = 10
DECADES = range(-3, 13)
# A fit does not know the initial values of steady states, so the rest must be reached from these.
STARTS = (0.0, 1.0)
# An oscillation never rests, and each decade of it takes ten times the steps of the last.
MAX_STEPS = 20_000

State = NDArray[np.float64]
Function = Callable[[float, State], list[float]]


def settling_time(dynamics: Dynamics, schedules: list[Schedule]) -> float:
    """One time that is long enough for every pre-equilibration and every steady state."""
    longest = 0.0
    rests: dict[str | None, tuple[float, State]] = {}
    for index, experiment in enumerate(dynamics.experiments):
        is_steady = any(math.isinf(row.time) for row in experiment.measurements)
        if not (is_steady or experiment.preequilibration):
            continue
        run = Run(dynamics, schedules, index)
        state = run.initial()
        if first := experiment.preequilibration:
            if first not in rests:
                rests[first] = run.settle(state, in_run_in=True)
            time, state = rests[first]
            longest = max(longest, time)
        if is_steady:
            longest = max(longest, run.settle(state, in_run_in=False)[0])
    return MARGIN * longest


class Run:
    """One experiment at the guesses."""

    def __init__(self, dynamics: Dynamics, schedules: list[Schedule], index: int) -> None:
        self._dynamics, self._schedules, self._index = dynamics, schedules, index

    def _compile(self, formulas: list[Expr], in_run_in: bool) -> Function:
        dynamics = self._dynamics
        guesses = {name: number(each.guess) for name, each in dynamics.parameters.items()}
        known = [dynamics.within(self._index, in_run_in, f).xreplace(guesses) for f in formulas]
        modules = [{"If": lambda holds, a, b: a if holds else b}, "numpy"]
        arguments = [TIME, list(dynamics.rates)]
        compiled: Function = sp.lambdify(arguments, known, modules, docstring_limit=0)
        return compiled

    def initial(self) -> State:
        formulas = list(self._dynamics.initial.values())
        return np.array(self._compile(formulas, False)(0.0, np.zeros(len(formulas))), dtype=float)

    def has_one_rest(self, pulls: dict[Symbol, Expr], settled: float) -> bool:
        """Whether other starts lead to the same rest as the initial values do.

        For those, `pulls` are added to the first condition's rates, and time stands at `settled`.
        """
        rates = [rate + pulls.get(x, 0) for x, rate in self._dynamics.rates.items()]
        late = self._compile(rates, in_run_in=True)
        initial = self.initial()
        rest = self.settle(initial, in_run_in=True)[1]
        size = np.maximum(np.abs(initial), np.abs(rest))
        floor = TOLERANCE * (size + 100 * TOLERANCE * max(size.max(), *STARTS))
        for level in STARTS:
            start = np.full(len(rest), level)
            found = self._follow(lambda _, state: late(settled, state), start, [])
            if not (found and np.allclose(found[1], rest, 100 * TOLERANCE, floor)):
                return False
        return True

    def settle(self, state: State, in_run_in: bool) -> tuple[float, State]:
        """The first power of ten, past all events, from which the state stays, and that state."""
        states = list(self._dynamics.rates)
        rates = self._compile(list(self._dynamics.rates.values()), in_run_in)
        jumps = [
            (firing.time, self._compile([each.changes.get(x, x) for x in states], in_run_in))
            for each in self._schedules
            for firing in each.firings[self._index]
            if firing.in_run_in == in_run_in
        ]
        if found := self._follow(rates, state, jumps):
            return found
        experiment = self._dynamics.experiments[self._index]
        raise InputError(
            f"under `{experiment.preequilibration if in_run_in else experiment.condition}` the "
            "model does not come to rest at the nominal values; set `settling_time` yourself"
        )

    @np.errstate(all="ignore")
    def _follow(
        self, rates: Function, state: State, jumps: list[tuple[float, Function]]
    ) -> tuple[float, State] | None:
        last_jump = max((time for time, _ in jumps), default=-1.0)
        stops: list[tuple[float, Function | None]] = [*jumps, *((10.0**k, None) for k in DECADES)]
        now, size = 0.0, np.abs(state)
        passed: list[tuple[float, State]] = []
        for time, jump in sorted(stops, key=lambda stop: stop[0]):
            # What decays to zero is at rest once it is this far below its own peak.
            floor = TOLERANCE * np.where(size > 0, size, size.max() or 1.0)
            if time > now:
                solver = LSODA(rates, now, state, time, rtol=1e-8, atol=1e-8 * floor)
                for _ in range(MAX_STEPS):
                    if solver.status != "running":
                        break
                    solver.step()
                    size = np.maximum(size, np.abs(solver.y))
                if solver.status != "finished" or not np.isfinite(size).all():
                    return None
                now, state = time, solver.y
            if jump:
                state = np.array(jump(now, state), dtype=float)
            elif now > last_jump:
                passed.append((now, state))
                while not np.allclose(passed[0][1], state, TOLERANCE, TOLERANCE * floor):
                    del passed[0]
                if len(passed) > 2 and now >= self._span():
                    return passed[0][0], state
        return None

    def _span(self) -> float:
        """A slow system looks still over a short time, so it is watched for at least this long."""
        rows = (row for each in self._dynamics.experiments for row in each.measurements)
        return 100 * max((row.time for row in rows if 0 < row.time < math.inf), default=1.0)
