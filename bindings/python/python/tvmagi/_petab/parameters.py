"""The parameter table's rows as entries of `[parameters]`."""

import math
from dataclasses import dataclass
from typing import Any

from tvmagi._petab.tables import Row, read_number
from tvmagi.errors import InputError

# A guess must be strictly within its bounds, and published estimates often lie on one. Such a
# guess moves inward by this share of itself, or of the range if that is less.
INSET = 1e-6

# The natural logarithm of each scale's base.
_LOG_BASE = {"lin": None, "log": 1.0, "log10": math.log(10)}


@dataclass
class Parameter:
    guess: float
    lower: float = -math.inf
    upper: float = math.inf
    prior: str | None = None

    def entry(self) -> dict[str, Any]:
        bounds = {"lower": self.lower, "upper": self.upper}
        finite = {key: bound for key, bound in bounds.items() if math.isfinite(bound)}
        return {"guess": self.guess} | finite | ({"prior": self.prior} if self.prior else {})


def is_estimated(name: str, row: Row) -> bool:
    flag = read_number(row, "estimate", f"the parameter `{name}`")
    if flag not in (0, 1):
        raise InputError(f"the parameter `{name}` has {flag:g} for `estimate`, not 0 or 1")
    return flag == 1


def read_parameter(name: str, row: Row, notes: list[str]) -> Parameter:
    """An initialisation prior is not read: it only says where other tools draw their starts."""
    place = f"the parameter `{name}`"
    scale = row.get("parameterScale", "lin")
    if scale not in _LOG_BASE:
        raise InputError(f"{place} has the scale `{scale}`, not lin, log or log10")
    log_base = _LOG_BASE[scale]
    lower, upper = read_number(row, "lowerBound", place), read_number(row, "upperBound", place)
    if log_base and lower < 0:
        raise InputError(f"{place} is on a log scale, so its `lowerBound` cannot be negative")
    prior, (low, high) = _prior(row, log_base, place)
    lower, upper = max(lower, low), min(upper, high)
    if not lower < upper:
        raise InputError(f"{place} has no room between {lower:g} and {upper:g}; fix its bounds")
    is_bounded = math.isfinite(upper - lower) and not (log_base and lower == 0)
    if prior is None and is_bounded:
        prior = f"{'loguniform' if log_base else 'uniform'}({lower!r}, {upper!r})"
    if "nominalValue" in row:
        guess = read_number(row, "nominalValue", place)
        if not lower - abs(lower) * INSET <= guess <= upper + abs(upper) * INSET:
            notes.append(f"the `nominalValue` of `{name}` is out of bounds, so it starts at one")
    elif is_bounded:
        guess = math.sqrt(lower * upper) if log_base else (lower + upper) / 2
    else:
        guess = 1.0
    return Parameter(_within(guess, lower, upper), lower, upper, prior)


def _within(guess: float, lower: float, upper: float) -> float:
    def inset(bound: float) -> float:
        return INSET * min(abs(bound) or abs(guess) or 1.0, upper - lower)

    low = lower + inset(lower) if math.isfinite(lower) else lower
    high = upper - inset(upper) if math.isfinite(upper) else upper
    return min(max(guess, low), high)


def _prior(row: Row, log_base: float | None, place: str) -> tuple[str | None, tuple[float, float]]:
    """The prior and its support. `None` is PEtab's default: flat on the parameter's scale."""
    kind = row.get("objectivePriorType", "parameterScaleUniform")
    anywhere = (-math.inf, math.inf)
    if kind == "parameterScaleUniform" and "objectivePriorParameters" not in row:
        return None, anywhere
    try:
        a, b = map(float, str(row.get("objectivePriorParameters")).split(";"))
    except ValueError:
        raise InputError(f"{place} needs two `objectivePriorParameters`, as in `0;1`") from None
    match kind, log_base:
        case "parameterScaleUniform", None:
            return None, (a, b)
        case "parameterScaleUniform", float(base):
            return None, (math.exp(a * base), math.exp(b * base))
        case "uniform", _:
            return f"uniform({a!r}, {b!r})", (a, b)
        case ("normal", _) | ("parameterScaleNormal", None):
            return f"normal({a!r}, {b!r})", anywhere
        case ("laplace", _) | ("parameterScaleLaplace", None):
            return f"laplace({a!r}, {b!r})", anywhere
        case "logLaplace", _:
            return f"loglaplace({a!r}, {b!r})", (0, math.inf)
        case "parameterScaleLaplace", float(base):
            return f"loglaplace({a * base!r}, {b * base!r})", (0, math.inf)
        case "logNormal", _:
            return f"lognormal({a!r}, {b!r})", (0, math.inf)
        case "parameterScaleNormal", float(base):
            return f"lognormal({a * base!r}, {b * base!r})", (0, math.inf)
    raise InputError(f"{place} has a `{kind}` prior, which is not a kind that PEtab 1 has")
