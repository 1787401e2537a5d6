"""Integrates a problem's equations with SciPy's LSODA, for many values of the unknowns at once.

The copies are stacked into one system with a banded Jacobian, so that they share Python's overhead.
They share their steps too, which makes differences between them smooth.
"""

import warnings
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from .formula import Array, evaluate
from .problem import BUMPS, Problem

# A name and its group.
Key = tuple[str, str]


@dataclass(frozen=True)
class Solution:
    """Arrays of `[time, copy]`, at the measurements' times."""

    # States and varying parameters.
    paths: dict[Key, Array]
    # Each observed column's expected value, and its noise level.
    means: dict[Key, Array]
    sigmas: dict[Key, Array]


def solve(problem: Problem, points: Array, tolerance: float = 1e-9) -> Solution:
    """`points` is `[copy, unknown]`, on the fitted scales. Raises ODEintWarning if LSODA fails."""
    solution = Solution({}, {}, {})
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", ODEintWarning)
        for group in problem.groups:
            Experiment(problem, group, points, tolerance).solve_into(solution)
    return solution


class Experiment:
    def __init__(self, problem: Problem, group: str, points: Array, tolerance: float) -> None:
        self.problem, self.group, self.tolerance = problem, group, tolerance
        self.copies = len(points)
        config = problem.config
        self.states = list(config["equations"])
        self.windows = {c: o["over"] for c, o in config["observations"].items() if "over" in o}
        # A column that is a total gets one more state: its running sum.
        self.rates = [*config["equations"].values(), *map(problem.measured, self.windows)]
        self.fixed: dict[str, Any] = {}
        for name, value in config.get("constants", {}).items():
            if isinstance(value, dict):
                value = problem.suite["groups"][group][value["column"]]
            self.fixed[name] = evaluate(value, self.fixed)
        for unknown, z in zip(problem.unknowns, points.T, strict=True):
            if unknown.group in ("", group):
                self.fixed[unknown.name] = unknown.scale.natural(z)
        self.bumps = {
            name: np.array([self.fixed[f"bump{k}[{name}]"] for k in range(BUMPS)])
            for name in problem.curves
        }
        self.columns = problem.suite.get("columns", {})

    def names(self, t: float, y: Array, piece: float) -> dict[str, Any]:
        """All that a formula may use. Step inputs are read at `piece`, the last break."""
        problem = self.problem
        names = self.fixed | dict(zip(self.states, y.T, strict=False)) | {"t": t}
        for name, spec in problem.config.get("inputs", {}).items():
            times, values = self.columns[name]["times"], self.columns[name]["values"]
            if spec.get("interpolation") == "step":
                names[name] = values[max(np.searchsorted(times, piece, "right") - 1, 0)]
            else:
                names[name] = np.interp(t, times, values)
        for name, bumps in self.bumps.items():
            shape = np.exp(-((t / problem.times[-1] * (BUMPS - 1) - np.arange(BUMPS)) ** 2) / 2)
            scale = problem.scale(name)
            truth = scale.fitted(problem.true_curve(name, self.group, t))
            names[name] = scale.natural(truth + self.fixed[f"level[{name}]"] + shape @ bumps)
        for name, formula in problem.config.get("definitions", {}).items():
            names[name] = evaluate(formula, names)
        return names

    def integrate(self, y: Array, times: Array, piece: float, held: list[int]) -> Array:
        """`[time, copy, state]`. Before the start, time stands still, as do the `held` states."""

        def rates(flat: Array, t: float) -> Array:
            names = self.names(piece if piece < 0 else t, flat.reshape(y.shape), piece)
            out = np.empty_like(y)
            for k, formula in enumerate(self.rates):
                out[:, k] = evaluate(formula, names)
            out[:, held] = 0
            return out.ravel()

        band = y.shape[1] - 1
        limits = {"rtol": self.tolerance, "atol": self.tolerance * 1e-4, "mxstep": 20_000}
        path: Array = odeint(rates, y.ravel(), times, ml=band, mu=band, **limits)
        return path.reshape(len(times), *y.shape)

    def start(self) -> Array:
        y = np.zeros((self.copies, len(self.rates)))
        steady = []
        for k, name in enumerate(self.states):
            initial = self.fixed.get(f"initial[{name}]", self.problem.state(name).get("initial"))
            if isinstance(initial, str) and initial == "steady":
                steady.append(k)
                initial = 1
            y[:, k] = evaluate(initial, self.fixed)
        if not steady:
            return y
        held = [k for k in range(len(self.rates)) if k not in steady]
        rested: Array = self.integrate(y, self.problem.times[-1] * np.array([0, 1e3]), -1e-9, held)
        return np.array(rested[-1])

    def path(self) -> dict[float, Array]:
        """The states at each time that a measurement needs, before any event at that time."""
        times, events = self.problem.times, self.problem.events
        wanted = np.unique([times, *(times - over for over in self.windows.values())])
        breaks = {0, times[-1], *(event[0] for event in events)}
        for name in self.problem.config.get("inputs", {}):
            breaks |= {t for t in self.columns[name]["times"] if 0 < t < times[-1]}
        y = self.start()
        path = {0.0: y}
        for begin, end in pairwise(sorted(breaks)):
            for _, rule, fields in (event for event in events if event[0] == begin):
                names, y = self.names(begin, y, begin) | fields, y.copy()
                for name, formula in rule.get("add", {}).items():
                    y[:, self.states.index(name)] += evaluate(formula, names)
                for name, formula in rule.get("set", {}).items():
                    y[:, self.states.index(name)] = evaluate(formula, names)
            stops = np.array([begin, *wanted[(begin < wanted) & (wanted < end)], end], dtype=float)
            path |= zip(stops[1:], self.integrate(y, stops, begin, [])[1:], strict=True)
            y = path[end]
        return path

    def solve_into(self, solution: Solution) -> None:
        problem, path = self.problem, self.path()
        rows = [self.names(t, path[t], t) for t in problem.times]

        def series(formula: Any) -> Array:
            return np.array([evaluate(formula, names) + np.zeros(self.copies) for names in rows])

        for name in self.states + problem.curves:
            solution.paths[name, self.group] = series(name)
        for column, spec in problem.config["observations"].items():
            if over := self.windows.get(column):
                k = len(self.states) + list(self.windows).index(column)
                mean = np.array([path[t][:, k] - path[t - over][:, k] for t in problem.times])
            else:
                mean = series(problem.measured(column))
            sigma = self.fixed.get(f"sigma[{column}]", spec.get("sigma", 0))
            solution.means[column, self.group] = mean
            solution.sigmas[column, self.group] = series(sigma)
