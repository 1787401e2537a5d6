"""What an import makes of noise, bounds and priors, what it refuses, and its command."""

import math
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest

import tvmagi
from integration import integrate
from problems import Problem
from tvmagi._petab.command import main

LN10 = math.log(10)


@pytest.fixture
def problem(tmp_path: Path) -> Problem:
    return Problem(tmp_path).measure([1, 2])


@pytest.mark.parametrize(
    ("scale", "kind", "arguments", "prior"),
    [
        ("log10", None, None, "loguniform(0.001, 1000.0)"),
        ("lin", None, None, "uniform(0.001, 1000.0)"),
        ("log10", "uniform", "0.25;2", "uniform(0.25, 2.0)"),
        ("log", "parameterScaleUniform", "-9;0", "loguniform(0.001, 1.0)"),
        ("log10", "normal", "1;2", "normal(1.0, 2.0)"),
        ("log10", "logNormal", "1;2", "lognormal(1.0, 2.0)"),
        ("log10", "parameterScaleNormal", "1;2", f"lognormal({LN10}, {2 * LN10})"),
        ("lin", "parameterScaleLaplace", "1;2", "laplace(1.0, 2.0)"),
        ("log", "parameterScaleLaplace", "1;2", "loglaplace(1.0, 2.0)"),
    ],
)
def test_priors(problem: Problem, scale: str, kind: str, arguments: str, prior: str) -> None:
    problem.tables["parameter"][0].update(
        parameterScale=scale, objectivePriorType=kind, objectivePriorParameters=arguments
    )
    model, data = tvmagi.from_petab(problem.write())
    assert model["parameters"]["k"]["prior"] == prior
    tvmagi.check(model, data)


def test_a_guess_on_a_bound_moves_just_inside(problem: Problem) -> None:
    problem.tables["parameter"][0]["nominalValue"] = 1000
    assert 999.99 < tvmagi.from_petab(problem.write())[0]["parameters"]["k"]["guess"] < 1000


def test_noise_is_filled_in_by_the_row_and_put_on_the_natural_log_scale(tmp_path: Path) -> None:
    problem = Problem(tmp_path).estimate("sd", 0.2)
    problem.observable.update(
        observableTransformation="log10", noiseFormula="noiseParameter1_y + 0.1*y"
    )
    for noise in ("sd", 0.3, 0.4):
        problem.measure([0], noiseParameters=noise)
    model, data = tvmagi.from_petab(problem.write())
    assert model["observations"]["y"]["noise"] == "lognormal"
    np.testing.assert_allclose(integrate(model, data)["sigma"], LN10 * np.array([0.4, 0.5, 0.6]))


def test_a_run_in_is_used_only_where_it_must_be(problem: Problem) -> None:
    path = problem.reaction("B", "A", "B").measure([1], after="c").write()
    model, _ = tvmagi.from_petab(path)
    assert (model["data"]["start"], model["states"]["A"]["initial"]) == (0, "steady")
    model, _ = tvmagi.from_petab(path, settling_time=50)
    assert (model["data"]["start"], model["states"]["A"]["initial"]) == (-50, 2)


def test_a_varying_parameter_follows_the_data(tmp_path: Path) -> None:
    problem = Problem(tmp_path)
    generator = np.random.default_rng(0)
    for time in np.arange(0, 6.1, 0.25):
        # With k = 0.1 + 0.1*t.
        mean = 2 * math.exp(-0.1 * time - 0.05 * time**2)
        problem.measure([time], measurement=generator.normal(mean, 0.01))
    fit = tvmagi.fit(*tvmagi.from_petab(problem.write(), varying="k"), sample=False)
    k = fit.curves.query("name == 'k' and 1 <= time <= 4")
    np.testing.assert_allclose(k["mean"], 0.1 + 0.1 * k["time"], rtol=0.1)
    with pytest.raises(tvmagi.InputError, match="`A` cannot be made to vary"):
        tvmagi.from_petab(problem.write(), varying="A")


WARNED: dict[str, Callable[[Problem], object]] = {
    "depends on them: `idle`": lambda p: p.estimate("idle", 1),
    "`k` is out of bounds": lambda p: p.tables["parameter"][0].update(nominalValue=1e4),
}
REFUSED: dict[str, Callable[[Problem], object]] = {
    "the algebraic rule `0 = A + B - 2`": lambda p: p.add("AlgebraicRule", "A + B - 2"),
    "the constraint `A > 0`": lambda p: p.add("Constraint", "A > 0"),
    "the fast reaction `r1`": lambda p: p.model.getReaction(0).setFast(True),
    "`r2` uses the function `delay`": lambda p: p.reaction("A", "", "delay(A, 1)"),
    "`A` uses the function `floor`": lambda p: p.reaction("A", "", "floor(A)"),
    "`e1` is triggered by the state `A`": lambda p: p.event("A < 1", "A", "2"),
    "`e1` depends on the estimated `k`": lambda p: p.event("time > k", "A", "2"),
    "`e1` is not linear in time": lambda p: p.event("sin(time) > 0.5", "A", "2"),
    "`y` has `laplace` noise": lambda p: p.observable.update(noiseDistribution="laplace"),
    "`ghost` has no value": lambda p: p.observable.update(observableFormula="A*ghost"),
    "sets `ghost`, which is not in the model": lambda p: p.condition("d", ghost=1),
    "row 3 of the measurement table": lambda p: p.measure([1], "absent"),
    "has no `measurement`": lambda p: p.measure([1], measurement=None),
    "under `c` the model does not come to rest": lambda p: p.reaction("", "B", "1").measure(
        [1], after="c"
    ),
}


@pytest.mark.parametrize("message", WARNED)
def test_a_choice_is_warned_of(problem: Problem, message: str) -> None:
    WARNED[message](problem)
    with pytest.warns(tvmagi.TvmagiWarning, match=re.escape(message)):
        tvmagi.from_petab(problem.write())


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_expressed_is_refused_by_name(problem: Problem, message: str) -> None:
    REFUSED[message](problem)
    with pytest.raises(tvmagi.InputError, match=f"problem.yaml: .*{re.escape(message)}"):
        tvmagi.from_petab(problem.write())


@pytest.mark.parametrize("content", [None, "", "a\tb\n1\n", "<sbml"])
@pytest.mark.parametrize("file", ["problem.yaml", "model.xml", "parameter.tsv", "measurement.tsv"])
def test_a_missing_or_damaged_file_is_bad_input(problem: Problem, file: str, content: str) -> None:
    path = problem.write()
    path.with_name(file).unlink()
    if content is not None:
        path.with_name(file).write_text(content)
    with pytest.raises(tvmagi.InputError):
        tvmagi.from_petab(path)


def test_the_command_writes_what_the_function_gives(
    problem: Problem, tmp_path: Path, capsys: pytest.CaptureFixture[str]
) -> None:
    path = problem.condition("d", A=3).event("time > 1", "A", "1").measure([1, 2], "d").write()
    arguments = [str(path), "--out", str(tmp_path / "out")]
    assert main(arguments) == 0
    from_files = tvmagi.fit(tmp_path / "out" / "model.toml", sample=False)
    assert from_files.curves.equals(tvmagi.fit(*tvmagi.from_petab(path), sample=False).curves)
    assert main(arguments) == 2
    assert "add --force" in capsys.readouterr().err
