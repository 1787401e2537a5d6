"""A problem's truth, and the standard deviations that its data allow, by Fisher's information."""

from dataclasses import dataclass

import numpy as np

from .formula import Array
from .noise import Noise
from .problem import Problem
from .solver import Key, Solution, solve

STEP = 1e-5


@dataclass(frozen=True)
class Reference:
    problem: Problem
    # Copy 0 is the truth, and copy k + 1 has unknown k moved by STEP.
    solution: Solution
    # Of the unknowns on their fitted scales, with the priors, linearised at the truth.
    covariance: Array

    @staticmethod
    def of(problem: Problem) -> "Reference":
        count = len(problem.unknowns)
        solution = solve(problem, problem.true_point + STEP * np.eye(count + 1, count, -1))
        precision = np.diag([unknown.prior_sd**-2.0 for unknown in problem.unknowns])
        for key, mean in solution.means.items():
            sigma = solution.sigmas[key]
            on_mean, on_sigma = Noise.of(problem, key[0]).information(mean[:, :1], sigma[:, :1])
            precision += slopes(mean).T @ (on_mean * slopes(mean))
            if on_sigma:
                precision += on_sigma * slopes(np.log(sigma)).T @ slopes(np.log(sigma))
        return Reference(problem, solution, np.linalg.inv(precision).astype(float))

    @property
    def sds(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def curve_sds(self, key: Key) -> Array:
        """Of a varying parameter at each time, on its fitted scale."""
        rows = slopes(self.problem.scale(key[0]).fitted(self.solution.paths[key]))
        return np.asarray(np.sqrt(np.sum(rows @ self.covariance * rows, axis=1)))

    def left_open(self) -> list[str]:
        """The parameters whose sd the data do not bring under half of their prior's."""
        parameters = self.problem.config["parameters"]
        pairs = zip(self.problem.unknowns, self.sds, strict=True)
        return [u.name for u, sd in pairs if u.name in parameters and sd > u.prior_sd / 2]


def slopes(values: Array) -> Array:
    return (values[:, 1:] - values[:, :1]) / STEP
