"""A problem: a config without guesses, and a `[suite]` table that the fit never sees.

  times    The measurements' times: a list, or a formula with `arange` or `geomspace`.
  truth    Each parameter, as a formula of `t` if it varies, and each unknown start.
           With groups, a list gives one for each.
  noise    Each estimated noise level.
  twin     Formulas for other constants that give exactly the same measurements.
  due      Warnings that are true of the problem, though its twin and its sds do not show it.
  columns  The table's other columns: `times` and `values`, or one number for every row.
  groups   Each group's name, and its values of the columns that constants are read from.

The model starts at time 0. A definition may use only those above it.
"""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .formula import LOG, Array, Scale, evaluate, named_prior

FOLDER = Path(__file__).parent / "problems"
# The sd of the prior that a bounded parameter gets by default, on its fitted scale.
DEFAULT_SD = 2.0
# How many bumps a curve may depart by, when its effect on the other unknowns is reckoned.
BUMPS = 15


@dataclass(frozen=True)
class Unknown:
    """One number that a fit must find, named as in the outputs. A shared one has no group."""

    name: str
    group: str
    scale: Scale
    # Both are on the fitted scale.
    truth: float
    prior_sd: float


@dataclass(frozen=True)
class Problem:
    name: str
    config: dict[str, Any]
    suite: dict[str, Any]

    @staticmethod
    def load(path: Path) -> "Problem":
        config = tomllib.loads(path.read_text("utf-8"))
        suite = config.pop("suite")
        return Problem(path.stem, config, suite)

    @cached_property
    def times(self) -> Array:
        # Rounded, so that the table holds exactly the times that were simulated.
        return np.array([float(f"{t:.6g}") for t in evaluate(self.suite["times"], {})])

    @property
    def groups(self) -> list[str]:
        return list(self.suite.get("groups", [""]))

    @cached_property
    def curves(self) -> list[str]:
        return [name for name, spec in self.config["parameters"].items() if spec.get("varying")]

    @cached_property
    def events(self) -> list[tuple[float, dict[str, Any], dict[str, float]]]:
        """Each event's time, its rule, and the table's value that its formulas may name."""
        found: list[tuple[float, dict[str, Any], dict[str, float]]] = []
        for rule in self.config.get("events", []):
            if name := rule.get("column"):
                column = self.suite["columns"][name]
                rows = zip(column["times"], column["values"], strict=True)
                found += [(time, rule, {name: value}) for time, value in rows]
            else:
                found += [(time, rule, {}) for time in np.atleast_1d(rule["time"])]
        return found

    def state(self, name: str) -> dict[str, Any]:
        spec = self.config.get("states", {}).get(name, {})
        return spec if isinstance(spec, dict) else {"initial": spec}

    def measured(self, column: str) -> str:
        return str(self.config["observations"][column].get("of", column))

    def noise(self, column: str) -> str:
        usual = "lognormal" if self.state(self.measured(column)).get("positive") else "normal"
        return str(self.config["observations"][column].get("noise", usual))

    def scale(self, parameter: str) -> Scale:
        spec = self.config["parameters"][parameter]
        if spec.get("prior", "").startswith("lognormal"):
            return LOG
        return Scale(spec.get("lower"), spec.get("upper"))

    def truths(self, name: str) -> dict[str, Any]:
        """A parameter's or a start's truth by group, under the empty name if it is shared."""
        truth = self.suite["truth"][name]
        return (
            dict(zip(self.groups, truth, strict=True)) if isinstance(truth, list) else {"": truth}
        )

    def true_curve(self, name: str, group: str, times: Any) -> Any:
        truths = self.truths(name)
        return evaluate(truths.get(group, truths.get("")), {"t": times})

    def twin(self) -> "Problem | None":
        """The same problem, with the equivalent constants as its truth."""
        truth = self.suite["truth"]
        swapped = {name: evaluate(f, truth) for name, f in self.suite.get("twin", {}).items()}
        return replace(self, suite=self.suite | {"truth": truth | swapped}) if swapped else None

    @cached_property
    def unknowns(self) -> list[Unknown]:
        levels = self.suite.get("noise", {}).items()
        noise = [Unknown(f"sigma[{name}]", "", LOG, np.log(s), 1.0) for name, s in levels]
        return [*self._parameters(), *self._starts(), *noise]

    def _parameters(self) -> Iterator[Unknown]:
        for name, spec in self.config["parameters"].items():
            scale, prior = self.scale(name), named_prior(spec.get("prior"))
            sd = prior[2] if prior else np.inf if scale.lower is None else DEFAULT_SD
            for group, truth in self.truths(name).items():
                if name not in self.curves:
                    yield Unknown(name, group, scale, scale.fitted(truth), sd)
                    continue
                # These are departures from the true curve, so their truth is 0.
                amplitude = np.std(scale.fitted(self.true_curve(name, group, self.times)))
                yield Unknown(f"level[{name}]", group, Scale(), 0, sd)
                for bump in range(BUMPS):
                    yield Unknown(f"bump{bump}[{name}]", group, Scale(), 0, amplitude)

    def _starts(self) -> Iterator[Unknown]:
        for name in self.config["equations"]:
            if name in self.suite["truth"]:
                spec = self.state(name)
                scale = LOG if spec.get("positive") else Scale()
                prior = named_prior(spec.get("initial"))
                sd = prior[2] if prior else np.inf
                for group, truth in self.truths(name).items():
                    yield Unknown(f"initial[{name}]", group, scale, scale.fitted(truth), sd)

    @property
    def true_point(self) -> Array:
        return np.array([unknown.truth for unknown in self.unknowns], dtype=float)


def load(half: str) -> list[Problem]:
    return [Problem.load(path) for path in sorted((FOLDER / half).glob("*.toml"))]
