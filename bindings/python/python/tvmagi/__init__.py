"""Fit differential equations with time-varying parameters to noisy, sparse data.

>>> import tvmagi
>>> model, data = tvmagi.example("seird")
>>> fit = tvmagi.fit(model, data)
>>> beta = fit.curves.query("name == 'beta'")
"""

from tvmagi._fit import Fit
from tvmagi._importing import from_petab
from tvmagi._native import VERSION
from tvmagi._running import Check, check, example, fit, load, resume, simulate
from tvmagi.errors import FitError, InputError, TvmagiError, TvmagiWarning

__version__ = VERSION
__all__ = [
    "Check",
    "Fit",
    "FitError",
    "InputError",
    "TvmagiError",
    "TvmagiWarning",
    "check",
    "example",
    "fit",
    "from_petab",
    "load",
    "resume",
    "simulate",
]
