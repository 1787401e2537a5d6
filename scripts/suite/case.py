"""One seed of a problem: its noisy table, and its config with guesses up to three times off."""

import copy
import csv
import json
import zlib
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .formula import Array
from .noise import Noise
from .problem import Problem
from .reference import Reference
from .solver import Key

MOST_OFF = 3.0


@dataclass(frozen=True)
class Case:
    problem: Problem
    seed: int
    measurements: dict[Key, Array]
    guesses: dict[str, float]

    @staticmethod
    def simulate(reference: Reference, seed: int) -> "Case":
        problem, truth = reference.problem, reference.solution
        random = np.random.default_rng([zlib.crc32(problem.name.encode()), seed])
        measurements = {}
        for key, mean in truth.means.items():
            values = Noise.of(problem, key[0]).draw(random, mean[:, 0], truth.sigmas[key][:, 0])
            measurements[key] = np.array([float(f"{value:.6g}") for value in values])
        guesses = {
            name: float(f"{guess(problem, name, random):.3g}")
            for name, spec in problem.config["parameters"].items()
            if "prior" not in spec
        }
        return Case(problem, seed, measurements, guesses)

    def write(self, folder: Path) -> None:
        """Writes model.toml and data.csv, which `tvmagi fit` takes as they are."""
        config: dict[str, Any] = {"data": {"file": "data.csv", "start": 0}}
        config |= copy.deepcopy(self.problem.config)
        if "groups" in self.problem.suite:
            config["data"]["group"] = "group"
        for name, value in self.guesses.items():
            config["parameters"][name]["guess"] = value
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "model.toml").write_text(toml(config), "utf-8")
        rows = [row for group in self.problem.groups for row in self.rows(group)]
        with (folder / "data.csv").open("w", newline="", encoding="utf-8") as file:
            table = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
            table.writeheader()
            table.writerows(rows)

    def rows(self, group: str) -> list[dict[str, Any]]:
        problem = self.problem
        cells: dict[float, dict[str, str]] = defaultdict(dict)
        every_row = {"group": group} | problem.suite["groups"][group] if group else {}
        for column in problem.config["observations"]:
            for time, value in zip(problem.times, self.measurements[column, group], strict=True):
                cells[time][column] = f"{value:.10g}"
        for column, spec in problem.suite.get("columns", {}).items():
            if not isinstance(spec, dict):
                every_row[column] = spec
                continue
            for time, value in zip(spec["times"], spec["values"], strict=True):
                cells[time][column] = f"{value:.10g}"
        return [{"t": f"{time:.10g}"} | every_row | cells[time] for time in sorted(cells)]


def guess(problem: Problem, name: str, random: np.random.Generator) -> float:
    """The typical true value times a factor, even in its logarithm. For a share, the odds are."""
    scale, truths = problem.scale(name), problem.truths(name)
    values = [problem.true_curve(name, group, problem.times) for group in truths]
    typical = np.mean(scale.fitted(np.array(values)))
    shift = np.log(MOST_OFF) * random.uniform(-1, 1)
    return float(typical * np.exp(shift) if scale.lower is None else scale.natural(typical + shift))


def toml(config: dict[str, Any]) -> str:
    def inline(value: Any) -> str:
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {inline(v)}" for key, v in value.items()) + " }"
        return json.dumps(value)

    sections = []
    for name, content in config.items():
        many = isinstance(content, list)
        for table in content if many else [content]:
            lines = [f"{key} = {inline(value)}\n" for key, value in table.items()]
            sections.append((f"[[{name}]]\n" if many else f"[{name}]\n") + "".join(lines))
    return "\n".join(sections)
