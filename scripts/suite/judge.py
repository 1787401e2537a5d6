"""Whether a fit is right. It is when all of these hold, on each parameter's fitted scale:

  1. Each constant is within 4 of the fit's own standard deviations of the truth. So is each
     varying parameter, and each state (or within 3% of its range), at 90% of the data's times.
  2. No interval of a parameter is over 5 times as wide as Fisher's information at the truth allows.
  3. Each varying parameter has the true shape: a correlation of 0.7 or more with it.
  4. No estimated noise level is over twice the true one.

An exactly equivalent set of constants counts as the truth, unless it is further from the guesses.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .case import Case
from .fit import Fit, Rows
from .formula import Array, Scale
from .reference import Reference
from .solver import Key

MOST_SDS = 4.0
SHARE_OF_TIMES = 0.9
STATE_TOLERANCE = 0.03
MOST_WIDTH = 5.0
LEAST_CORRELATION = 0.7
MOST_NOISE = 2.0
# The data move an estimate off the truth, so squared distances from the guesses this close tie.
TIE = 0.5
Z95 = 1.959964
# These speak of the chains' length, so they neither excuse a wrong fit nor count as false alarms.
MIXING = {"rhat", "low_ess"}


@dataclass
class Verdict:
    # The truth, or its twin, that the fit was held to.
    reference: Reference
    faults: list[str] = field(default_factory=list)
    # For each constant, 1 if its 95% interval holds the truth; for each curve, the share of times.
    covered: list[float] = field(default_factory=list)
    concerns: set[str] = field(default_factory=set)
    false_alarms: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class Band:
    """An estimate and its 95% interval, on the fitted scale."""

    lower: Array
    centre: Array
    upper: Array

    @staticmethod
    def of(rows: Rows, scale: Scale, times: Array | None = None) -> "Band":
        def column(name: str) -> Any:
            values = rows[name] if times is None else np.interp(times, rows["time"], rows[name])
            return scale.fitted(values)

        lower, upper = column("lower"), column("upper")
        return Band(lower, (lower + upper) / 2, upper)

    @property
    def sd(self) -> Array:
        return (self.upper - self.lower) / (2 * Z95)

    def near(self, truth: Any, tolerance: float = 0) -> float:
        """The share of values within MOST_SDS, or the tolerance. NaN is never near."""
        return float(np.mean(abs(self.centre - truth) <= np.maximum(MOST_SDS * self.sd, tolerance)))

    def covers(self, truth: Any) -> float:
        return float(np.mean((self.lower <= truth) & (truth <= self.upper)))


def judge(case: Case, fit: Fit, truth: Reference, twin: Reference | None) -> Verdict:
    candidates = [truth]
    if twin and distance(case, twin) <= distance(case, truth) + TIE:
        candidates.append(twin)
    with np.errstate(all="ignore"):
        verdict = min((against(fit, each) for each in candidates), key=lambda v: len(v.faults))
    verdict.concerns = set(fit.summary["concerns"]) - MIXING
    due = ({"modes"} if twin else set()) | ({"unidentified"} if truth.left_open() else set())
    due |= set(truth.problem.suite.get("due", []))
    verdict.false_alarms = set() if verdict.faults else verdict.concerns - due
    return verdict


def distance(case: Case, reference: Reference) -> float:
    guessed = (u for u in reference.problem.unknowns if u.name in case.guesses)
    return float(sum((u.scale.fitted(case.guesses[u.name]) - u.truth) ** 2 for u in guessed))


def against(fit: Fit, reference: Reference) -> Verdict:
    verdict, problem = Verdict(reference), reference.problem
    for unknown, allowed in zip(problem.unknowns, reference.sds, strict=True):
        key, truth = (unknown.name, unknown.group), unknown.scale.natural(unknown.truth)
        if unknown.name in problem.config["parameters"]:
            rows = fit.constants[key]
            band = Band.of(rows, unknown.scale)
            verdict.covered.append(band.covers(unknown.truth))
            found = f"{label(key)} [{rows['lower'][0]:.3g}, {rows['upper'][0]:.3g}] for {truth:.3g}"
            if not band.near(unknown.truth):
                verdict.faults.append(found)
            elif not band.sd[0] <= MOST_WIDTH * allowed:
                verdict.faults.append(f"{found}, {band.sd[0] / allowed:.0f} times too wide")
        elif unknown.name.startswith("sigma["):
            level = fit.constants[key]["map"][0]
            if not level <= MOST_NOISE * truth:
                verdict.faults.append(f"{unknown.name} {level:.3g} for {truth:.3g}")
    # At an event's time, the truth is the state before it, and a fit reports the one after.
    calm = ~np.isin(problem.times, [time for time, _, _ in problem.events])
    for key, path in reference.solution.paths.items():
        rows = fit.curves.get(key) or fit.curves[key[0], ""]
        if key[0] in problem.curves:
            judge_curve(verdict, key, rows)
            continue
        truth, times = path[calm, 0], problem.times[calm]
        tolerance = STATE_TOLERANCE * (np.ptp(truth) or abs(truth[0]))
        if (near := Band.of(rows, Scale(), times).near(truth, tolerance)) < SHARE_OF_TIMES:
            verdict.faults.append(f"state {label(key)} is off at {1 - near:.0%} of times")
    return verdict


def judge_curve(verdict: Verdict, key: Key, rows: Rows) -> None:
    reference = verdict.reference
    scale = reference.problem.scale(key[0])
    truth = scale.fitted(reference.solution.paths[key][:, 0])
    band = Band.of(rows, scale, reference.problem.times)
    verdict.covered.append(band.covers(truth))
    if (near := band.near(truth)) < SHARE_OF_TIMES:
        verdict.faults.append(f"{label(key)} is off at {1 - near:.0%} of times")
    elif not (correlation := np.corrcoef(band.centre, truth)[0, 1]) >= LEAST_CORRELATION:
        verdict.faults.append(f"{label(key)} has a correlation of {correlation:.2f} with the truth")
    elif not (width := np.median(band.sd / reference.curve_sds(key))) <= MOST_WIDTH:
        verdict.faults.append(f"{label(key)} is {width:.0f} times too wide")


def label(key: Key) -> str:
    return f"{key[0]}[{key[1]}]" if key[1] else key[0]
