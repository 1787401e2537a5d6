"""The totals that a system's rates conserve."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import product

import numpy as np
import sympy as sp
from scipy.linalg import null_space, qr

from tvmagi._petab.formulas import Expr, Symbol, number

# Coefficients that agree to this many digits differ only by rounding.
DIGITS = 12


def conserved_totals(rates: Mapping[Symbol, Expr]) -> dict[Symbol, Expr]:
    """Each weighted sum of states whose rates cancel, by a state that is in no other sum.

    That state has the weight 1. A sum whose weights depend on a parameter is not found.
    """
    states = list(rates)
    columns: dict[Expr, list[float]] = defaultdict(lambda: [0.0] * len(states))
    for i, rate in enumerate(rates.values()):
        for term in _terms(rate):
            coefficient, rest = term.as_coeff_Mul()
            columns[rest][i] += float(coefficient)
    rows = [np.array(each) / np.abs(each).max() for each in columns.values() if any(each)]
    basis = null_space(np.array(rows or [[0.0] * len(states)]), rcond=10.0**-DIGITS).T
    if not len(basis):
        return {}
    pivots = qr(basis, pivoting=True)[2][: len(basis)]
    weights = np.linalg.solve(basis[:, pivots], basis).round(DIGITS)
    return {
        states[pivot]: sp.Add(*(number(w) * state for w, state in zip(row, states, strict=True)))
        for pivot, row in zip(pivots, weights, strict=True)
    }


def _terms(expr: Expr) -> list[Expr]:
    """With products multiplied out. Unlike SymPy's `expand`, it leaves denominators as they are."""
    if expr.is_Add:
        return [term for part in expr.args for term in _terms(part)]
    if expr.is_Mul:
        return [sp.Mul(*factors) for factors in product(*map(_terms, expr.args))]
    return [expr]
