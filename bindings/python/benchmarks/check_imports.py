"""Compares each import, integrated at the published parameters, with the published simulation."""

import argparse
import copy
import sys

import numpy as np
import pandas as pd

from collection import Problem, add_arguments, problems
from integration import integrate

TOLERANCE = 1e-3
# A value counts as zero this far below its observable's largest, as it does for any solver.
FLOOR = 1e-6

# Two simulations do not match their own problem's tables. With these changes they do.
OTHER_PARAMETERS = {"Perelson": {"c": 1.863925, "delta": 0.657894}}
SWAPPED_CONDITIONS = {"Sneyd": ("Ca", ["Ca_dose_response__5", "Ca_dose_response__6"])}


def largest_gap(problem: Problem, ours: pd.DataFrame) -> float:
    theirs = problem.simulated()
    largest = ours["mean"].abs().groupby(ours["name"]).transform("max").to_numpy()
    scale = np.maximum(np.abs(theirs), FLOOR * largest)
    return float(np.max(np.abs(ours["mean"].to_numpy() - theirs) / scale))


def as_simulated(problem: Problem) -> tuple[pd.DataFrame, str] | None:
    """The import with the file's known fault made again, and what that fault is."""
    model, table = copy.deepcopy(problem.imported)
    if values := OTHER_PARAMETERS.get(problem.name):
        for name, value in values.items():
            model["parameters"][name]["guess"] = value
        return integrate(model, table), "at " + ", ".join(f"{k} = {v}" for k, v in values.items())
    if swap := SWAPPED_CONDITIONS.get(problem.name):
        column, conditions = swap
        rows = [table["condition"] == each for each in conditions]
        first, second = (table.loc[each, column].iloc[0] for each in rows)
        table.loc[rows[0], column], table.loc[rows[1], column] = second, first
        return integrate(model, table), f"with {' and '.join(conditions)} swapped"
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_arguments(parser)
    options = parser.parse_args()
    misses = 0
    print("| Problem | Largest relative gap |\n|---|---|")
    for problem in problems(options.collection, options.names):
        gap = largest_gap(problem, problem.published)
        shown = f"{gap:.1e}"
        if not gap <= TOLERANCE and (explained := as_simulated(problem)):
            gap = largest_gap(problem, explained[0])
            shown += f", and {gap:.1e} {explained[1]}"
        misses += not gap <= TOLERANCE
        print(f"| {problem.name} | {shown} |", flush=True)
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
