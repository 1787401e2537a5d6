"""A config's formulas and priors, evaluated by NumPy for many values at once."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from types import CodeType
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[np.float64]

# NumPy has all of a formula's functions under the same names, but for these two.
FUNCTIONS: dict[str, Any] = vars(np) | {"min": np.minimum, "max": np.maximum}


@cache
def compiled(formula: str) -> CodeType:
    return compile(re.sub(r"\bif\(", "where(", formula).replace("^", "**"), formula, "eval")


def evaluate(formula: Any, names: Mapping[str, Any]) -> Any:
    """The value of a formula from the suite's own files; a number or a list stands for itself."""
    return eval(compiled(formula), FUNCTIONS, names) if isinstance(formula, str) else formula


@dataclass(frozen=True)
class Scale:
    """The scale on which an unknown is fitted: natural, log or logit, by its bounds."""

    lower: float | None = None
    upper: float | None = None

    def fitted(self, value: Any) -> Any:
        if self.lower is None:
            return value
        if self.upper is None:
            return np.log(value - self.lower)
        return special.logit((value - self.lower) / (self.upper - self.lower))

    def natural(self, z: Any) -> Any:
        if self.lower is None:
            return z
        if self.upper is None:
            return self.lower + np.exp(z)
        return self.lower + (self.upper - self.lower) * special.expit(z)

    def log_slope(self, z: Any) -> Any:
        """The logarithm of d natural / d fitted, up to a constant."""
        if self.lower is None:
            return 0 * z
        return z if self.upper is None else special.log_expit(z) + special.log_expit(-z)


LOG = Scale(0)


def named_prior(text: Any) -> tuple[str, float, float] | None:
    """The family and the two arguments of `normal(..)` or `lognormal(..)`."""
    found = isinstance(text, str) and re.match(r"(normal|lognormal)(\(.*?\))($| on )", text)
    if not found:
        return None
    centre, sd = evaluate(found[2], {})
    return found[1], centre, sd


def log_prior(text: str, scale: Scale, z: Array) -> Any:
    """The log density on the fitted scale of a prior as summary.json words it, less a constant."""
    if text.startswith("flat"):
        return 0 * z
    if found := re.fullmatch(r"as if (\S+) more measurements had a noise level of (\S+)", text):
        return -float(found[1]) * (z + 0.5 * (float(found[2]) * np.exp(-z)) ** 2)
    if not (prior := named_prior(text)):
        raise ValueError(f"the suite cannot read the prior `{text}`: add it to log_prior")
    family, centre, sd = prior
    if " on " in text:
        return -0.5 * ((z - centre) / sd) ** 2
    value = scale.natural(z)
    if family == "normal":
        return -0.5 * ((value - centre) / sd) ** 2 + scale.log_slope(z)
    return -0.5 * ((np.log(value) - centre) / sd) ** 2 - np.log(value) + scale.log_slope(z)
