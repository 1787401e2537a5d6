"""Holds the suite's own parts to closed forms. Run: python -m unittest suite.test_suite"""

import unittest
from typing import Any

import numpy as np
from scipy import stats

from . import exact
from .case import Case
from .fit import Fit, Rows
from .judge import Z95, judge
from .noise import Noise
from .problem import FOLDER, Problem, load
from .reference import Reference
from .solver import Key, solve

NO_PRIORS: dict[str, Any] = {"concerns": [], "priors": []}


def reference(name: str) -> Reference:
    return Reference.of(Problem.load(FOLDER / "first" / f"{name}.toml"))


def ideal(truth: Reference, shift: float = 0, width: float = 1, noise: float = 1) -> Fit:
    """A fit whose constants are `shift` sds from the truth, and `width` times as uncertain."""
    constants: dict[Key, Rows] = {}
    for unknown, sd in zip(truth.problem.unknowns, truth.sds, strict=True):
        ends = unknown.truth + sd * (shift + width * Z95 * np.array([[-1], [1]]))
        lower, upper = unknown.scale.natural(ends)
        level = noise * np.sqrt(abs(lower * upper))
        constants[unknown.name, ""] = {"lower": lower, "upper": upper, "map": level}
    curves = {
        key: {"time": truth.problem.times, "lower": path[:, 0] / 1.1, "upper": path[:, 0] * 1.1}
        for key, path in truth.solution.paths.items()
    }
    return Fit(0, None, NO_PRIORS, constants, curves)


class Solver(unittest.TestCase):
    def test_an_oral_dose_follows_batemans_function(self) -> None:
        truth = reference("oral-dose")
        t, ka, ke = truth.problem.times, 1.2, 4 / 35
        wanted = 250 / 35 * ka / (ka - ke) * (np.exp(-ke * t) - np.exp(-ka * t))
        twin = truth.problem.twin()
        assert twin
        for each in (truth, Reference.of(twin)):
            np.testing.assert_allclose(each.solution.means["conc", ""][:, 0], wanted, rtol=1e-6)

    def test_a_steady_start_an_event_and_a_total_in_two_groups(self) -> None:
        config = {
            "constants": {"dose": {"column": "dose"}},
            "equations": {"x": "6 - k*x"},
            "states": {"x": {"initial": "steady"}},
            "parameters": {"k": {"lower": 0}},
            "events": [{"time": 1, "add": {"x": "dose"}}],
            "observations": {"x": {}, "total": {"of": "x", "over": 1}},
        }
        groups = {"a": {"dose": 4}, "b": {"dose": 8}}
        problem = Problem("", config, {"times": [1, 2], "truth": {"k": [2, 3]}, "groups": groups})
        means = solve(problem, problem.true_point[None]).means
        for group, k, dose in (("a", 2, 4), ("b", 3, 8)):
            left = dose * np.exp(-k)
            np.testing.assert_allclose(means["x", group][:, 0], [6 / k, 6 / k + left], rtol=1e-6)
            wanted = [6 / k, 6 / k + (dose - left) / k]
            np.testing.assert_allclose(means["total", group][:, 0], wanted, rtol=1e-6)


class Problems(unittest.TestCase):
    def test_each_gives_finite_data_and_guesses_within_a_factor_of_three(self) -> None:
        for problem in [*load("first"), *load("second")]:
            with self.subTest(problem.name):
                truth = Reference.of(problem)
                case = Case.simulate(truth, 0)
                self.assertTrue(np.isfinite([*case.measurements.values()]).all())
                for name, guess in case.guesses.items():
                    if isinstance(value := problem.suite["truth"][name], float | int):
                        self.assertLess(abs(np.log(guess / value)), np.log(3.02))


class Densities(unittest.TestCase):
    def test_they_differ_from_scipys_by_a_constant(self) -> None:
        y, mean, sigma = np.array(7.0), np.array([4.0, 9.0]), np.array([0.3, 0.8])
        for kind, theirs in {
            "normal": stats.norm.logpdf(y, mean, sigma),
            "lognormal": stats.lognorm.logpdf(y, sigma, scale=mean),
            "student_t": stats.t.logpdf(y, 4, mean, sigma),
            "poisson": stats.poisson.logpmf(y, mean),
            "negative_binomial": stats.nbinom.logpmf(y, sigma**-2, 1 / (1 + sigma**2 * mean)),
        }.items():
            self.assertAlmostEqual(np.ptp(Noise(kind, 0).log_density(y, mean, sigma) - theirs), 0)


class Exact(unittest.TestCase):
    def test_a_straight_line_with_unknown_noise_has_students_interval(self) -> None:
        config = {"equations": {"x": "k"}, "parameters": {"k": {}}, "observations": {"x": {}}}
        suite = {"times": "arange(8)", "truth": {"k": 2, "x": 1}, "noise": {"x": 0.5}}
        truth = Reference.of(Problem("line", config, suite))
        case = Case.simulate(truth, 0)
        points, log_weights = exact.sample(case, Fit(0, None, NO_PRIORS), truth)
        weights = exact.normalised(log_weights)
        ends = np.quantile(points[:, 0], [0.025, 0.975], weights=weights, method="inverted_cdf")
        line = stats.linregress(truth.problem.times, case.measurements["x", ""])
        wanted = stats.t.interval(0.95, 6, line.slope, line.stderr)
        np.testing.assert_allclose(ends, wanted, atol=0.15 * line.stderr)


class Judge(unittest.TestCase):
    def test_a_fit_that_is_off_or_vague_or_all_noise_is_wrong(self) -> None:
        truth = reference("logistic-census")
        case = Case.simulate(truth, 0)
        self.assertEqual(judge(case, ideal(truth, shift=1), truth, None).covered, [1, 1])
        near = judge(case, ideal(truth, shift=3), truth, None)
        self.assertEqual((near.faults, near.covered), ([], [0, 0]))
        for flaw in ({"shift": 5.0}, {"width": 6.0}, {"noise": 3.0}, {"shift": np.nan}):
            self.assertTrue(judge(case, ideal(truth, **flaw), truth, None).faults, flaw)

    def test_a_flat_curve_is_wrong_even_if_its_band_holds_the_truth(self) -> None:
        truth = reference("catalyst-decay")
        fit, flat = ideal(truth), np.ones(len(truth.problem.times))
        self.assertFalse(judge(Case.simulate(truth, 0), fit, truth, None).faults)
        fit.curves["k", ""] |= {"lower": 0.2 * flat, "upper": 2 * flat}
        self.assertTrue(judge(Case.simulate(truth, 0), fit, truth, None).faults)

    def test_the_twin_is_right_only_if_the_guesses_point_to_it(self) -> None:
        truth = reference("oral-dose")
        swapped = truth.problem.twin()
        assert swapped
        twin = Reference.of(swapped)
        for guessed, wrong in ((truth, True), (twin, False)):
            case = Case(truth.problem, 0, {}, guessed.problem.suite["truth"])
            self.assertEqual(bool(judge(case, ideal(twin), truth, twin).faults), wrong)
