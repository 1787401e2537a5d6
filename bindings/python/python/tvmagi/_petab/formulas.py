"""SymPy expressions, and how a config spells them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import sympy as sp
from sympy.logic.boolalg import Boolean
from sympy.printing.str import StrPrinter

from tvmagi.errors import InputError

# SymPy has no type annotations.
Expr: TypeAlias = Any
Symbol: TypeAlias = Any

TIME = sp.Dummy("t", real=True)

# A config's own words.
RESERVED = frozenset({
    "t", "time", "pi", "if", "and", "or", "not", "steady", "estimated",
    "exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh", "abs", "min", "max",
})  # fmt: skip
# These would make a table read as NONMEM's layout.
NONMEM_COLUMNS = frozenset({"AMT", "EVID", "MDV", "CMT", "RATE", "ADDL", "II", "SS"})


class If(sp.Function):  # type: ignore[misc]
    """`if(condition, a, b)`. SymPy's `Piecewise` would reorder and merge its conditions."""

    @classmethod
    def eval(cls, condition: Expr, then: Expr, otherwise: Expr) -> Expr:
        if condition is sp.true or then == otherwise:
            return then
        return otherwise if condition is sp.false else None

    def _eval_derivative(self, by: Symbol) -> Expr:
        condition, then, otherwise = self.args
        return If(condition, then.diff(by), otherwise.diff(by))

    def _eval_is_commutative(self) -> bool:
        return True


def symbol(name: str) -> Symbol:
    """The same symbol that the `petab` package makes of a name."""
    return sp.Symbol(name, real=True)


def number(value: float) -> Expr:
    """Whole numbers stay exact, so that `x^2` is defined for a negative `x`."""
    value = float(value)
    return sp.Integer(int(value)) if value.is_integer() and abs(value) < 1e15 else sp.Float(value)


def is_condition(expr: Expr) -> bool:
    return isinstance(expr, Boolean) and not expr.is_Symbol


def as_condition(expr: Expr) -> Expr:
    return expr if is_condition(expr) else sp.Ne(expr, 0)


def as_number(expr: Expr) -> Expr:
    return If(expr, 1, 0) if is_condition(expr) else expr


def piecewise(pieces: Iterable[tuple[Expr, Expr]], otherwise: Expr) -> Expr:
    """The value of the first `(value, condition)` that holds."""
    result = as_number(otherwise)
    for value, condition in reversed(list(pieces)):
        result = If(as_condition(condition), as_number(value), result)
    return result


def substitute(expr: Expr, formulas: Mapping[Symbol, Expr]) -> Expr:
    """Replaces names by their formulas until none is left."""
    for _ in range(len(formulas) + 1):
        found = expr.free_symbols & formulas.keys()
        if not found:
            return expr
        expr = expr.xreplace({name: formulas[name] for name in found})
    raise InputError(f"{listed(found)} is defined in terms of itself")


def dependants(formulas: Mapping[Symbol, Expr], sources: Iterable[Symbol]) -> set[Symbol]:
    """The sources, and each name whose formula leads to one of them."""
    uses = {name: formula.free_symbols for name, formula in formulas.items()}
    found = set(sources)
    while more := {name for name in uses.keys() - found if uses[name] & found}:
        found |= more
    return found


def needs(roots: Iterable[Expr], formulas: Mapping[Symbol, Expr]) -> set[Symbol]:
    """Each name that the roots use, directly or through the formulas."""
    found: set[Symbol] = set()
    pending = list(roots)
    while pending:
        new = pending.pop().free_symbols - found
        found |= new
        pending += [formulas[name] for name in new if name in formulas]
    return found


def listed(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in sorted(map(str, names)))


class Names:
    """Hands out names that nothing else has, and respells those that a config reserves."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)
        self._respelt = {name: self.fresh(name) for name in sorted(self._taken & RESERVED)}

    def fresh(self, wanted: str) -> str:
        while wanted in self._taken or wanted in RESERVED:
            wanted += "_"
        self._taken.add(wanted)
        return wanted

    def of(self, name: Symbol) -> str:
        return "t" if name == TIME else self._respelt.get(name.name, str(name.name))

    def column(self, name: Symbol) -> str:
        """The table's column for a constant that differs between experiments."""
        spelt = self.of(name)
        return f"{spelt} value" if spelt.upper() in NONMEM_COLUMNS else spelt

    def spell(self, expr: Expr, place: str) -> str | float:
        """A config's value for a formula. `place` is for the error, if there can be none."""
        try:
            text = str(_Printer(self).doprint(expr))
        except _InexpressibleError as error:
            raise InputError(f"{place} uses {error}, which a config cannot express") from None
        return float(expr) if expr.is_Number else text


_KEPT = {sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.tanh, sp.Abs, sp.Min, sp.Max, If}
# The functions that a config lacks, in terms of those that it has.
_REWRITTEN: dict[Any, Callable[[Expr], Expr]] = {
    sp.sinh: lambda x: (sp.exp(x) - sp.exp(-x)) / 2,
    sp.cosh: lambda x: (sp.exp(x) + sp.exp(-x)) / 2,
    sp.coth: lambda x: 1 / sp.tanh(x),
    sp.sech: lambda x: 1 / sp.cosh(x),
    sp.csch: lambda x: 1 / sp.sinh(x),
    sp.sec: lambda x: 1 / sp.cos(x),
    sp.csc: lambda x: 1 / sp.sin(x),
    sp.cot: lambda x: sp.cos(x) / sp.sin(x),
    sp.asinh: lambda x: sp.log(x + sp.sqrt(x**2 + 1)),
    sp.acosh: lambda x: sp.log(x + sp.sqrt(x**2 - 1)),
    sp.atanh: lambda x: sp.log((1 + x) / (1 - x)) / 2,
    sp.sign: lambda x: If(x > 0, 1, If(x < 0, -1, 0)),
}


class _InexpressibleError(Exception):
    pass


class _Printer(StrPrinter):  # type: ignore[misc]
    def __init__(self, names: Names) -> None:
        super().__init__()
        self._names = names

    def _print(self, expr: Expr, **settings: Any) -> Any:
        if not isinstance(expr, sp.Basic):
            return super()._print(expr, **settings)
        if expr.is_Symbol:
            return self._names.of(expr)
        if expr in (sp.nan, sp.oo, -sp.oo, sp.zoo, sp.I):
            raise _InexpressibleError("a value that is not a finite number")
        if expr.is_Float:
            return repr(float(expr))
        if expr is sp.E:
            return "exp(1)"
        if is_condition(expr):
            return self._condition(expr)
        if expr.func in _KEPT:
            return f"{expr.func.__name__.lower()}({', '.join(map(self._print, expr.args))})"
        if expr.func in _REWRITTEN:
            return f"({self._print(_REWRITTEN[expr.func](*expr.args))})"
        if expr.is_Atom or expr.is_Add or expr.is_Mul or expr.is_Pow:
            return super()._print(expr, **settings).replace("**", "^")
        raise _InexpressibleError(f"the function `{expr.func.__name__}`")

    def _condition(self, expr: Expr) -> str:
        if expr.is_Relational:
            left, right = map(self._print, expr.args)
            if isinstance(expr, sp.Ne):
                return f"{left} < {right} or {left} > {right}"
            return f"{left} {expr.rel_op} {right}"
        if isinstance(expr, sp.And | sp.Or):
            word = " and " if isinstance(expr, sp.And) else " or "
            return word.join(f"({self._print(part)})" for part in expr.args)
        return self._condition(expr.to_nnf(simplify=False))
