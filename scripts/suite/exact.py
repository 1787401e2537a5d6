"""The posterior of the integrated equations, by adaptive importance sampling, and a fit against it.

Each round draws from a mixture of Student's t distributions that is fitted to the weighted draws so
far, and all draws are weighted against the mixture of every round. The first round is around the
truth, so the result is of that mode. Draws are cached with their likelihoods, and the priors that a
fit reports are applied afterwards, so one cache serves every build.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.integrate import ODEintWarning
from scipy.special import gammaln, logsumexp

from .cache import cached
from .case import Case
from .fit import Fit
from .formula import Array, log_prior
from .judge import Band, label
from .noise import Noise
from .reference import Reference
from .solver import solve

# With this effective size, a centre is known to about 0.04 sd, and a width to about 2%.
WANTED_SIZE = 2500
# With less, the comparison is not made.
LEAST_SIZE = 1000
MOST_ROUNDS = 20
CLUSTERS = 4
# The draws from one t distribution, which are integrated together.
BATCH = 400
FREEDOM = 5
MOST_SHIFT = 0.3
MOST_WIDTH_ERROR = 0.2


@dataclass(frozen=True)
class StudentT:
    centre: Array
    root: Array

    def draw(self, random: np.random.Generator) -> Array:
        normal = random.standard_normal((BATCH, len(self.centre))) @ self.root.T
        return self.centre + normal / np.sqrt(random.chisquare(FREEDOM, (BATCH, 1)) / FREEDOM)

    def log_density(self, points: Array) -> Any:
        half = (FREEDOM + len(self.centre)) / 2
        square = np.sum(((points - self.centre) @ np.linalg.inv(self.root).T) ** 2, axis=1)
        return gammaln(half) - np.log(np.diag(self.root)).sum() - half * np.log1p(square / FREEDOM)


@dataclass(frozen=True)
class Comparison:
    """A fit's worst constant by each measure, against the exact posterior."""

    size: float
    # In exact standard deviations.
    shift: tuple[float, str]
    # The fit's over the exact.
    width: tuple[float, str]

    @property
    def agrees(self) -> bool:
        return abs(self.shift[0]) <= MOST_SHIFT and abs(self.width[0] - 1) <= MOST_WIDTH_ERROR


def log_likelihood(case: Case, points: Array) -> Array:
    try:
        solution = solve(case.problem, points, 1e-6)
    except ODEintWarning:
        # One copy spoils its whole batch. Find it, and give it no weight.
        if len(points) == 1:
            return np.array([-np.inf])
        return np.concatenate([log_likelihood(case, half) for half in np.array_split(points, 2)])
    total = np.zeros(len(points))
    with np.errstate(all="ignore"):
        for key, y in case.measurements.items():
            noise = Noise.of(case.problem, key[0])
            total += noise.log_density(y[:, None], solution.means[key], solution.sigmas[key]).sum(0)
    return np.where(np.isfinite(total), total, -np.inf)


def log_priors(case: Case, fit: Fit, points: Array) -> Array:
    """An unknown that summary.json does not list is flat on its fitted scale."""
    listed = {prior["name"]: prior["prior"] for prior in fit.summary["priors"]}
    total = np.zeros(len(points))
    for unknown, z in zip(case.problem.unknowns, points.T, strict=True):
        text = listed.get(label((unknown.name, unknown.group)), listed.get(unknown.name, "flat"))
        total += log_prior(text, unknown.scale, z)
    return total


def normalised(log_weights: Array) -> Array:
    return np.asarray(np.exp(log_weights - logsumexp(log_weights)))


def effective_size(log_weights: Array) -> float:
    return float(1 / np.sum(normalised(log_weights) ** 2))


def proposals(points: Array, log_weights: Array, random: np.random.Generator) -> list[StudentT]:
    """One wide distribution, and one for each cluster, which together can follow a bent ridge."""
    dimension = points.shape[1]
    # Weights that rest on a few draws are flattened, as those cannot give a covariance.
    while effective_size(log_weights) < 15 * dimension:
        log_weights = 0.8 * log_weights
    chosen = points[random.choice(len(points), 4000, p=normalised(log_weights))]
    whole = np.atleast_2d(np.cov(chosen.T))
    root = np.linalg.cholesky(whole).astype(float)
    found = [StudentT(chosen.mean(axis=0), 1.3 * root)]
    _, labels = kmeans2(chosen @ np.linalg.inv(root).T, CLUSTERS, minit="++", rng=random)
    for members in (chosen[labels == k] for k in range(CLUSTERS)):
        if len(members) > dimension:
            covariance = 0.9 * np.cov(members.T) + 0.1 * whole
            root = np.linalg.cholesky(covariance).astype(float)
            found.append(StudentT(members.mean(axis=0), root))
    return found


def sample(case: Case, fit: Fit, reference: Reference) -> tuple[Array, Array]:
    """Draws on the fitted scales, and the log of each one's likelihood over its proposal."""
    random = np.random.default_rng(case.seed)
    root = np.linalg.cholesky(reference.covariance).astype(float)
    fresh = [StudentT(reference.problem.true_point, size * root) for size in (1, 1.5, 2)]
    used: list[StudentT] = []
    points, likelihood = np.empty((0, len(root))), np.empty(0)
    for _ in range(MOST_ROUNDS):
        batches = [proposal.draw(random) for proposal in fresh]
        used += fresh
        points = np.concatenate([points, *batches])
        likelihood = np.concatenate([likelihood, *(log_likelihood(case, b) for b in batches)])
        ratios = likelihood - logsumexp([proposal.log_density(points) for proposal in used], axis=0)
        log_weights = ratios + log_priors(case, fit, points)
        if effective_size(log_weights) >= WANTED_SIZE:
            break
        fresh = proposals(points, log_weights, random)
    return points, ratios


def compare(case: Case, fit: Fit, reference: Reference, folder: Path) -> Comparison:
    """`folder` holds the case, and gets the cache."""
    inputs = [(folder / name).read_bytes() for name in ("model.toml", "data.csv")]
    points, ratios = cached(
        folder / "exact.pickle", (inputs, reference.problem), lambda: sample(case, fit, reference)
    )
    log_weights = ratios + log_priors(case, fit, points)
    weights = normalised(log_weights)
    shifts, widths = [], []
    for unknown, z in zip(case.problem.unknowns, points.T, strict=True):
        if unknown.name in case.problem.config["parameters"]:
            key = unknown.name, unknown.group
            band = Band.of(fit.constants[key], unknown.scale)
            lower, upper = np.quantile(z, [0.025, 0.975], weights=weights, method="inverted_cdf")
            sd = np.sqrt(weights @ (z - weights @ z) ** 2)
            shifts.append((float((band.centre[0] - (lower + upper) / 2) / sd), label(key)))
            widths.append((float((band.upper[0] - band.lower[0]) / (upper - lower)), label(key)))
    return Comparison(
        effective_size(log_weights),
        max(shifts, key=lambda shift: abs(shift[0])),
        max(widths, key=lambda width: abs(width[0] - 1)),
    )
