"""The suite's table: a line for each problem, and the totals."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .exact import LEAST_SIZE, MOST_SHIFT, MOST_WIDTH_ERROR, Comparison
from .fit import Fit
from .judge import Verdict

MOST_RHAT = 1.01
OUTCOMES = ("right", "wrong with a warning", "wrong without", "failed")
HEADER = f"{'':26} right warned silent failed  cover alarms  R-hat  CPU s slowest"


@dataclass(frozen=True)
class Result:
    problem: str
    folder: Path
    fit: Fit
    # None if the fit failed.
    verdict: Verdict | None
    exact: Comparison | None

    @property
    def outcome(self) -> str:
        if not self.verdict:
            return "failed"
        if not self.verdict.faults:
            return "right"
        return "wrong with a warning" if self.verdict.concerns else "wrong without"

    @property
    def false_alarms(self) -> set[str]:
        return self.verdict.false_alarms if self.verdict else set()

    @property
    def rhat(self) -> float | None:
        """None without draws. summary.json has null for one that is not finite."""
        diagnostics = self.fit.summary.get("diagnostics")
        return None if diagnostics is None else diagnostics["max_rhat"] or np.inf

    @property
    def poorly_mixed(self) -> bool:
        return self.rhat is not None and self.rhat >= MOST_RHAT

    def notes(self) -> Iterable[str]:
        """What is amiss, if anything is."""
        if not self.verdict:
            yield f"failed: {self.fit.failure}"
        elif self.verdict.faults:
            concerns = ", ".join(sorted(self.verdict.concerns)) or "no warning"
            yield f"wrong ({concerns}): {'; '.join(self.verdict.faults)}"
        elif self.false_alarms:
            yield f"false alarm: {', '.join(sorted(self.false_alarms))}"
        if self.poorly_mixed:
            yield f"R-hat {self.rhat:.3f}"
        if self.exact and self.exact.size < LEAST_SIZE:
            yield f"the exact sampler reached an effective size of only {self.exact.size:.0f}"
        elif self.exact and not self.exact.agrees:
            (shift, moved), (width, widened) = self.exact.shift, self.exact.width
            yield f"against exact: {moved} is {shift:+.2f} sd off, {widened} {width:.2f} as wide"


def coverage(results: list[Result]) -> float:
    covered = [share for result in results if result.verdict for share in result.verdict.covered]
    return float(np.mean(covered)) if covered else np.nan


def line(results: list[Result]) -> str:
    outcomes = Counter(result.outcome for result in results)
    cpu = [result.fit.cpu for result in results]
    text = f"{results[0].problem:25}" + "".join(f"{outcomes[name]:7}" for name in OUTCOMES)
    text += f"{coverage(results):7.0%}{sum(bool(r.false_alarms) for r in results):7}"
    text += f"{sum(r.poorly_mixed for r in results):7}{np.median(cpu):7.2f}{max(cpu):8.2f}"
    return text + "".join(f"\n    {r.folder}: {note}" for r in results for note in r.notes())


def totals(results: list[Result]) -> Iterable[str]:
    def share(count: int, of: int) -> str:
        return f"{count} of {of} ({count / max(of, 1):.1%})"

    outcomes = Counter(result.outcome for result in results)
    for name in OUTCOMES:
        yield f"{name}: {share(outcomes[name], len(results))}"
    yield f"coverage of the 95% intervals: {coverage(results):.1%}"
    alarms = Counter(concern for result in results for concern in result.false_alarms)
    which = "".join(f", {concern} {count}" for concern, count in alarms.most_common())
    alarmed = sum(bool(result.false_alarms) for result in results)
    yield f"false alarms among the right: {share(alarmed, outcomes['right'])}{which}"
    if rhats := [result.rhat for result in results if result.rhat is not None]:
        poor = share(sum(result.poorly_mixed for result in results), len(rhats))
        yield f"R-hat of {MOST_RHAT} or more: {poor}; the highest is {max(rhats):.3f}"
    slowest = max(results, key=lambda result: result.fit.cpu)
    median = np.median([result.fit.cpu for result in results])
    yield f"CPU seconds: median {median:.2f}, slowest {slowest.fit.cpu:.2f} ({slowest.problem})"
    tried = [result.exact for result in results if result.exact]
    if compared := [exact for exact in tried if exact.size >= LEAST_SIZE]:
        agreed = share(sum(exact.agrees for exact in compared), len(compared))
        shifts = [abs(exact.shift[0]) for exact in compared]
        widths = [abs(exact.width[0] - 1) for exact in compared]
        yield (
            f"within {MOST_SHIFT} sd and {MOST_WIDTH_ERROR:.0%} of the exact posterior: {agreed};"
            f" {len(tried) - len(compared)} more had too few effective exact draws"
        )
        yield f"  a fit's worst centre: median {np.median(shifts):.2f} sd, most {max(shifts):.2f}"
        yield f"  a fit's worst width: median {np.median(widths):.0%} off, most {max(widths):.0%}"
