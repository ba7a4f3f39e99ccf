"""Ask symcount, by running the very Python that a reproduction prints."""

import warnings
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy
from mpmath import mp

import symcount as sc
from campaign.cases import IMPORTS, Case
from campaign.judge import Refused

NAMES: dict[str, Any] = {}
exec(IMPORTS, NAMES)
UNEVALUATED = (
    sympy.Sum,
    sympy.Product,
    sympy.Integral,
    sympy.Derivative,
    sympy.Subs,
    sympy.Limit,
    sc.DividedDifference,
    sc.GeneratorExponential,
    sc.MatrixExponential,
)


def ask(case: Case, route: str) -> list[Any]:
    model, method, values = case.written()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            formula = formula_of(model, method)
            return _entries(eval(case.call(route), {"formula": formula, "values": values}))
        except sc.SymcountError as error:
            raise Refused(f"{type(error).__name__}: {error}") from None


def formula_of(model: str, method: str) -> sc.Formula:
    formula = _formula(model, method)
    if isinstance(formula, sc.SymcountError):
        raise formula.with_traceback(None)
    return formula


def warm_up() -> None:
    """Load or compile the kernels, which is no part of any case's time."""
    for process in (
        sc.subordinate("1 + n^2", "gamma(1)"),
        sc.subordinate("1 + n", "poisson(1)"),
        sc.compound("(1 + n)/2^k"),
    ):
        process.increment_probability().lambdify()(n=1, k=2, h=1)
    sc.simple("1 + n").increment_mean().lambdify()(n=1, h=1)


@lru_cache(maxsize=4)
def _model(model: str) -> Any:
    return eval(model, NAMES)


@lru_cache(maxsize=4)
def _formula(model: str, method: str) -> Any:
    """A refusal is kept too, since it may have taken long."""
    try:
        return eval(f"model.{method}", {"model": _model(model)})
    except sc.SymcountError as error:
        return error


def _entries(result: Any) -> list[Any]:
    if isinstance(result, sc.Formula):
        return _value_of(result)
    return list(result) if isinstance(result, mpmath.matrix) else list(np.ravel([result]))


def _value_of(formula: sc.Formula) -> list[Any]:
    """What is printed is what a user copies, so a closed form is read without symcount's help."""
    str(formula)
    expr = formula.expr
    if not expr.has(*UNEVALUATED):
        try:
            parts = expr if isinstance(expr, sympy.MatrixBase) else [expr]
            numbers = [x.evalf(25, strict=True, maxn=400) for x in parts]
        except sympy.PrecisionExhausted:  # An exact zero, not simplified.
            return _entries(formula.evaluate({}, digits=20))
        with mp.workdps(25):
            return [mp.mpf(x) if x.is_Float else _special(x) for x in numbers]
    return _entries(formula.evaluate({}, digits=20))


def _special(x: sympy.Expr) -> Any:
    """Anything else that is no real number stays as text, and agrees with nothing."""
    return {sympy.oo: mp.inf, sympy.nan: mp.nan, sympy.S.Zero: mp.zero}.get(x, str(x))
