"""The noise models: their draws, their densities, and what a measurement tells of its mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from .formula import Array
from .problem import Problem


@dataclass(frozen=True)
class Noise:
    kind: str
    trials: int

    @staticmethod
    def of(problem: Problem, column: str) -> "Noise":
        trials = problem.config["observations"][column].get("trials")
        return Noise(problem.noise(column), problem.suite["columns"][trials] if trials else 0)

    def draw(self, random: np.random.Generator, mean: Array, sigma: Array) -> Any:
        match self.kind:
            case "normal":
                return random.normal(mean, sigma)
            case "lognormal":
                return random.lognormal(np.log(mean), sigma)
            case "student_t":
                return mean + sigma * random.standard_t(4, len(mean))
            case "poisson":
                return random.poisson(mean)
            case "negative_binomial":
                return random.poisson(random.gamma(sigma**-2, mean * sigma**2))
            case "binomial":
                return random.binomial(self.trials, mean)
        raise ValueError(f"no noise is called {self.kind}")

    def log_density(self, y: Array, mean: Array, sigma: Array) -> Any:
        """Up to terms in `y` alone."""
        match self.kind:
            case "normal":
                return -0.5 * ((y - mean) / sigma) ** 2 - np.log(sigma)
            case "lognormal":
                return -0.5 * (np.log(y / mean) / sigma) ** 2 - np.log(sigma)
            case "student_t":
                return -2.5 * np.log1p(((y - mean) / sigma) ** 2 / 4) - np.log(sigma)
            case "poisson":
                return xlogy(y, mean) - mean
            case "negative_binomial":
                size = sigma**-2
                ways = gammaln(y + size) - gammaln(size)
                return ways + xlogy(y, mean / (mean + size)) - size * np.log1p(mean / size)
            case "binomial":
                return xlogy(y, mean) + xlog1py(self.trials - y, -mean)
        raise ValueError(f"no noise is called {self.kind}")

    def information(self, mean: Array, sigma: Array) -> tuple[Any, float]:
        """Fisher's information of a measurement, on its mean and on the log of its noise level."""
        match self.kind:
            case "normal":
                return sigma**-2, 2
            case "lognormal":
                return (sigma * mean) ** -2, 2
            case "student_t":
                return 5 / 7 * sigma**-2, 8 / 7
            case "poisson":
                return 1 / mean, 0
            case "negative_binomial":
                # That on the noise level is for large counts.
                return 1 / (mean + (sigma * mean) ** 2), 2
            case "binomial":
                return self.trials / (mean * (1 - mean)), 0
        raise ValueError(f"no noise is called {self.kind}")
