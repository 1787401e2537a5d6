"""Imported problems against their solutions in closed form.

Each case changes the problem, and gives the value that each measurement should have.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import tvmagi
from integration import integrate
from problems import Problem

T = np.array([0.0, 1, 2, 3, 4])
A = 2 * np.exp(-0.5 * T)
CASES: list[Callable[[Problem], Any]] = []
case = CASES.append


@case
def stoichiometry_across_compartments(p: Problem) -> Any:
    p.compartment("nucleus", 0.25).species("C", 0, Compartment="nucleus")
    p.reaction("", "C", "cell*k*A", count=3).measure(T).observable["observableFormula"] = "C"
    return 12 * (2 - A)


@case
def amounts_and_boundary_species(p: Problem) -> Any:
    p.compartment("big", 4).species("C", 1, Compartment="big", HasOnlySubstanceUnits=True)
    p.species("food", 3, BoundaryCondition=True).reaction("food", "C", "k*food")
    p.measure(T).observable["observableFormula"] = "C"
    return 4 + 1.5 * T


@case
def a_growing_compartment_dilutes(p: Problem) -> Any:
    p.add("RateRule", "0.25*cell", Variable="cell").measure(T)
    return A * np.exp(-0.25 * T)


@case
def rules_functions_and_local_parameters(p: Problem) -> Any:
    p.add("FunctionDefinition", "lambda(A, n, A^n)", Id="raised").parameter("exp", 0)
    p.add("AssignmentRule", "raised(time, 2) + log10(100)", Variable="exp")
    local = p.reaction("A", "", "k*exp*A").model.getReaction(1).getKineticLaw()
    local.createLocalParameter().setId("k")
    local.getLocalParameter(0).setValue(0.03)
    p.measure(T)
    return A * np.exp(-0.03 * (T**3 / 3 + 2 * T))


@case
def initial_assignments_follow_the_conditions(p: Problem) -> Any:
    p.parameter("dose", 1).add("InitialAssignment", "dose*k + B", Symbol="A").estimate("d", 6)
    p.condition("high", dose=4).condition("fitted", dose="d", B=1).condition("set", A=8)
    for condition in ("c", "high", "fitted", "set"):
        p.measure(T, condition)
    return np.concatenate([A * start / 2 for start in (0.5, 2, 4, 8)])


@case
def observable_parameters_by_the_row(p: Problem) -> Any:
    p.observable["observableFormula"] = "observableParameter1_y*(A + observableParameter2_y)"
    p.estimate("gain", 3).estimate("offset", 0.25)
    for overrides in ("gain;offset", "2;offset", "gain;1"):
        p.measure(T, observableParameters=overrides)
    return np.concatenate([3 * (A + 0.25), 2 * (A + 0.25), 3 * (A + 1)])


@case
def a_switch_at_each_conditions_time(p: Problem) -> Any:
    p.parameter("on", 1.5).reaction("A", "", "piecewise(0.25*A, time >= on, 0)")
    p.condition("late", on=3).measure(T).measure(T, "late")
    return np.concatenate([A * np.exp(-0.25 * np.maximum(T - on, 0)) for on in (1.5, 3)])


@case
def a_switch_at_an_estimated_time(p: Problem) -> Any:
    p.reaction("", "B", "piecewise(1, time > 3*k, 0)").measure(T)
    p.observable["observableFormula"] = "A + B"
    return 2 + np.maximum(T - 1.5, 0)


@case
def events_are_seen_as_their_triggers_say(p: Problem) -> Any:
    p.event("time >= 1", "A", "2*A").event("time > 3", "A", "3*A")
    p.event("time >= 1", "B", "0", delay="0.5").measure(T)
    return A * [1, 2, 2, 2, 6]


@case
def an_event_sets_a_parameter(p: Problem) -> Any:
    p.event("time >= 1.5", "k", "2*k", delay="1").measure(T)
    return A * np.exp(-0.5 * np.maximum(T - 2.5, 0))


def relaxing(start: float, back: float, total: float = 2) -> Any:
    """A, where B turns back into it at the rate `back`."""
    rest = total * back / (back + 0.5)
    return rest + (start - rest) * np.exp(-(back + 0.5) * T)


def reversible(p: Problem) -> Problem:
    return p.parameter("back", 0.5).reaction("B", "A", "back*B").condition("fast", back=1.5)


@case
def preequilibration_keeps_the_total(p: Problem) -> Any:
    reversible(p).condition("more", A=6).condition("reset", back=1.5, A=0)
    p.measure(T, "fast", after="c").measure(T, "fast", after="more").measure(T, "fast")
    p.measure(T, "reset", after="c")
    parts = [relaxing(1, 1.5), relaxing(3, 1.5, total=6), relaxing(2, 1.5), relaxing(0, 1.5, 1)]
    return np.concatenate(parts)


@case
def preequilibration_with_two_stable_states(p: Problem) -> Any:
    p.species("C", 5).reaction("", "C", "-C*(C - 2)*(C - 4)").parameter("on", 0)
    p.reaction("", "A", "on*C").condition("fed", on=1).measure(T, "fed", after="c")
    return 8 * (1 - np.exp(-0.5 * T))


@case
def measurements_at_steady_state(p: Problem) -> Any:
    reversible(p).measure([np.inf, np.inf]).measure([np.inf], "fast").measure(T)
    return np.concatenate([[1, 1, 1.5], relaxing(2, 0.5)])


@case
def a_steady_state_after_an_event(p: Problem) -> Any:
    reversible(p).event("time >= 5", "B", "B + 2").measure([*T, np.inf])
    return np.array([*relaxing(2, 0.5), 2])


pytestmark = [
    pytest.mark.parametrize("build", CASES, ids=lambda build: build.__name__),
    pytest.mark.filterwarnings("ignore::tvmagi.TvmagiWarning"),
]


def test_the_import_has_the_known_solution(build: Callable[[Problem], Any], tmp_path: Path) -> None:
    expected = build(problem := Problem(tmp_path))
    found = integrate(*tvmagi.from_petab(problem.write()))
    np.testing.assert_allclose(found["mean"], expected, rtol=1e-6, atol=1e-7)


def test_a_fit_finds_the_rate_again(build: Callable[[Problem], Any], tmp_path: Path) -> None:
    expected = build(problem := Problem(tmp_path))
    for row, value in zip(problem.tables["measurement"], expected, strict=True):
        row["measurement"] = value
    problem.tables["parameter"][0]["nominalValue"] = 0.8
    fit = tvmagi.fit(*tvmagi.from_petab(problem.write()), sample=False)
    # A parameter that an event changes is a state, whose start is what is estimated.
    (rate,) = fit.constants.query("name in ('k', 'k_initial')")["map"]
    assert rate == pytest.approx(0.5, rel=0.02)
    assert list(fit.fitted["name"]) == ["y"] * len(expected)
    np.testing.assert_allclose(fit.fitted["integrated"], fit.fitted["observed"], atol=0.02)
