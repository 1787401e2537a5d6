"""SBML's mathematics as SymPy expressions, with function definitions written out."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import libsbml
import sympy as sp

from tvmagi._petab.formulas import TIME, Expr, as_condition, as_number, number, piecewise, symbol
from tvmagi.errors import InputError

_CONSTANTS = {
    libsbml.AST_NAME_TIME: TIME,
    libsbml.AST_CONSTANT_E: sp.E,
    libsbml.AST_CONSTANT_PI: sp.pi,
    libsbml.AST_CONSTANT_TRUE: sp.true,
    libsbml.AST_CONSTANT_FALSE: sp.false,
}
_COMPARISONS = {
    libsbml.AST_RELATIONAL_EQ: sp.Eq,
    libsbml.AST_RELATIONAL_NEQ: sp.Ne,
    libsbml.AST_RELATIONAL_LT: sp.Lt,
    libsbml.AST_RELATIONAL_LEQ: sp.Le,
    libsbml.AST_RELATIONAL_GT: sp.Gt,
    libsbml.AST_RELATIONAL_GEQ: sp.Ge,
}
_LOGIC = {
    libsbml.AST_LOGICAL_AND: sp.And,
    libsbml.AST_LOGICAL_OR: sp.Or,
    libsbml.AST_LOGICAL_NOT: sp.Not,
    libsbml.AST_LOGICAL_XOR: sp.Xor,
    libsbml.AST_LOGICAL_IMPLIES: sp.Implies,
}
_ARITHMETIC: dict[int, Callable[..., Expr]] = {
    libsbml.AST_PLUS: sp.Add,
    libsbml.AST_TIMES: sp.Mul,
    libsbml.AST_MINUS: lambda a, b=None: -a if b is None else a - b,
    libsbml.AST_DIVIDE: lambda a, b: a / b,
    libsbml.AST_POWER: sp.Pow,
    libsbml.AST_FUNCTION_POWER: sp.Pow,
    # libSBML supplies the default degree and base as a first argument.
    libsbml.AST_FUNCTION_ROOT: lambda degree, x: x ** (1 / degree),
    libsbml.AST_FUNCTION_LOG: lambda base, x: sp.log(x) / sp.log(base),
    libsbml.AST_FUNCTION_LN: sp.log,
    libsbml.AST_FUNCTION_ABS: sp.Abs,
    libsbml.AST_FUNCTION_MIN: sp.Min,
    libsbml.AST_FUNCTION_MAX: sp.Max,
    libsbml.AST_FUNCTION_FLOOR: sp.floor,
    libsbml.AST_FUNCTION_CEILING: sp.ceiling,
    libsbml.AST_FUNCTION_FACTORIAL: sp.factorial,
    libsbml.AST_FUNCTION_EXP: sp.exp,
} | {
    getattr(libsbml, f"AST_FUNCTION_{arc}{name}{h}".upper()): getattr(sp, f"{arc[:1]}{name}{h}")
    for name in ("sin", "cos", "tan", "sec", "csc", "cot")
    for arc in ("", "arc")
    for h in ("", "h")
}
_REFUSED = {libsbml.AST_FUNCTION_DELAY: "delay", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}


def read(element: Any, place: str, local: Mapping[str, Expr] | None = None) -> Expr:
    """The mathematics of an SBML element, in which `local` names hide the model's."""
    if element is None or not element.isSetMath():
        raise InputError(f"{place} has no formula")
    model = element.getModel()

    def convert(node: Any, scope: Mapping[str, Expr], callers: tuple[str, ...]) -> Expr:
        kind = node.getType()
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if node.isNumber() or kind == libsbml.AST_NAME_AVOGADRO:
            return number(node.getValue())
        if kind == libsbml.AST_NAME:
            return scope.get(node.getName(), symbol(node.getName()))
        parts = [convert(node.getChild(i), scope, callers) for i in range(node.getNumChildren())]
        if kind != libsbml.AST_FUNCTION:
            return _apply(node, parts, place)
        name = node.getName()
        function = model.getFunctionDefinition(name)
        if function is None or function.getNumArguments() != len(parts) or name in callers:
            raise InputError(f"{place} calls `{name}`, which no function definition matches")
        arguments = {function.getArgument(i).getName(): part for i, part in enumerate(parts)}
        return convert(function.getBody(), arguments, (*callers, name))

    return convert(element.getMath(), local or {}, ())


def _apply(node: Any, parts: list[Expr], place: str) -> Expr:
    kind = node.getType()
    if not node.hasCorrectNumberArguments():
        raise InputError(f"{place} gives an operator the wrong number of arguments")
    if kind in _ARITHMETIC:
        return _ARITHMETIC[kind](*map(as_number, parts))
    if kind in _COMPARISONS:
        return sp.And(*(_COMPARISONS[kind](a, b) for a, b in pairwise(map(as_number, parts))))
    if kind in _LOGIC:
        return _LOGIC[kind](*map(as_condition, parts))
    if kind == libsbml.AST_FUNCTION_PIECEWISE:
        # SBML leaves the value open where no piece holds and there is no `otherwise`.
        otherwise = parts[-1] if len(parts) % 2 else sp.S.Zero
        return piecewise(zip(parts[::2], parts[1::2], strict=False), otherwise)
    name = _REFUSED.get(kind, node.getName())
    raise InputError(f"{place} uses the function `{name}`, which a config cannot express")
