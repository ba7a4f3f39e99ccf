"""One SymPy expression as a line of a kernel, which holds no name and no parameter's value.

Every symbol, and every part that stays fixed through a run, is printed as `v[i[j]]`: the slot
named by operand j. So expressions of one shape print alike, and share their machine code.
"""

from collections.abc import Callable, Iterable, Set

import sympy
from sympy import Basic, Expr, S, Symbol
from sympy.core.relational import Relational

from ..._definitions.symbols import t
from ..._facts.functions.steps import Steps
from ..._facts.functions.table import function_row
from ..kernels.layout import LOWER_BOUND, TIME, WINDOW_END

_LEAST_ARGUMENTS = {"math.log": 0.0, "math.log1p": -1.0}
GAMMA_LIKE = (sympy.gamma, sympy.factorial, sympy.binomial, sympy.rf, sympy.ff, sympy.beta)
_LONGEST_WRITTEN_OUT = 8
# Beyond these, the rates of many like groups would differ in shape, and each be compiled.
_MOST_SHARED = 4


class Unprintable(Exception):
    """The expression holds a function that the kernels lack."""


def _nested(function: str, arguments: Iterable[str]) -> str:
    first, *others = arguments
    for other in others:
        first = f"{function}({first}, {other})"
    return first


def _as_pieces(expression: Basic) -> Basic:
    if isinstance(expression, sympy.KroneckerDelta):
        return sympy.Piecewise((1, sympy.Eq(*expression.args[:2])), (0, True))
    if isinstance(expression, sympy.Heaviside):
        return expression.rewrite(sympy.Piecewise)
    if isinstance(expression, sympy.ITE):
        return expression.to_nnf()
    return expression


def _expm1_argument(e: Expr) -> Expr | None:
    """x, if `e` is ±(exp(x) − 1)."""
    constant, rest = e.as_coeff_Add()
    growth = -constant * rest
    return growth.args[0] if constant in (1, -1) and isinstance(growth, sympy.exp) else None


def written_out(expression: Expr) -> Expr:
    """binomial(n, 2) as the polynomial that it is."""
    return expression.replace(
        lambda e: (
            isinstance(e, sympy.binomial)
            and e.args[1].is_Integer
            and 0 <= e.args[1] <= _LONGEST_WRITTEN_OUT
        ),
        lambda e: (
            sympy.Mul(*(e.args[0] - j for j in range(e.args[1]))) / sympy.factorial(e.args[1])
        ),
    )


class Printer:
    """Prints one formula. `slot` gives the slot of a variable, or of a constant expression."""

    def __init__(self, variables: Set[Symbol], slot: Callable[[Expr], int]) -> None:
        self.operands: list[int] = []
        self._variables, self._slot = variables, slot

    def value(self, expression: Expr) -> list[str]:
        return [f"return {self._number(expression)}"]

    def bounds(self, expression: Expr) -> list[str]:
        """Lines that return an upper bound over the window, and leave a lower one in its slot."""
        return [f"v[{LOWER_BOUND}], high = outwards({self._span(expression)})", "return high"]

    def _is_fixed(self, expression: Basic) -> bool:
        return self._variables.isdisjoint(expression.free_symbols)

    def _operand(self, expression: Expr) -> str:
        slot = self._slot(expression)
        # One operand for each variable lets the compiler add up a total only once.
        if expression not in self._variables or slot not in self.operands[:_MOST_SHARED]:
            self.operands.append(slot)
            return f"v[i[{len(self.operands) - 1}]]"
        return f"v[i[{self.operands.index(slot)}]]"

    def _table(self, steps: Steps) -> str:
        """The arguments that name a table. Its length and its numbers are data, not code."""
        if not all(map(self._is_fixed, steps.args[2:])):
            raise Unprintable("a table of counts")
        self.operands.append(self._slot(steps.func(t, *steps.args[1:])))
        return f"v, i[{len(self.operands) - 1}]"

    def _number(self, e: Expr) -> str:
        if e.is_Symbol or self._is_fixed(e):
            return self._operand(e)
        e = _as_pieces(e)
        if any(isinstance(f.as_base_exp()[0], GAMMA_LIKE) for f in sympy.Mul.make_args(e)):
            return f"antilog({' + '.join(map(self._logarithm, sympy.Mul.make_args(e)))})"
        if e.is_Add:
            return self._sum(e)
        if e.is_Mul or e.is_Pow:
            return self._product(e)
        if isinstance(e, Steps):
            return f"looked_up({self._table(e)}, {self._number(e.args[0])})"
        if isinstance(e, sympy.Piecewise):
            pieces = (f"{self._number(x)} if {self._truth(c)} else " for x, c in e.args)
            return f"({''.join(pieces)}math.nan)"
        if isinstance(e, (sympy.Max, sympy.Min)):
            return _nested(
                "larger" if e.func is sympy.Max else "smaller", map(self._number, e.args)
            )
        if isinstance(e, sympy.log) and S.One in sympy.Add.make_args(e.args[0]):
            return f"math.log1p({self._number(e.args[0] - 1)})"
        if (kernel := function_row(e).kernel) is None:
            raise Unprintable(type(e).__name__)
        return f"{kernel}({', '.join(map(self._number, e.args))})"

    def _sum(self, e: Expr) -> str:
        fixed = sympy.Add(*(term for term in e.args if self._is_fixed(term)))
        moving = [term for term in e.args if not self._is_fixed(term)]
        if (power := _expm1_argument(e)) is not None:
            return f"({-fixed} * math.expm1({self._number(power)}))"
        added = [term for term in moving if not term.could_extract_minus_sign()]
        taken = [-term for term in moving if term.could_extract_minus_sign()]
        if fixed != 0 and (fixed.is_nonnegative or not added):
            added.append(fixed)
        elif fixed != 0:
            taken.append(-fixed)
        plus, minus = (" + ".join(map(self._number, terms)) for terms in (added, taken))
        return f"difference({plus or '0.0'}, {minus})" if minus else f"({plus})"

    def _product(self, e: Expr) -> str:
        factors = sympy.Mul.make_args(e)
        fixed = sympy.Mul(*(factor for factor in factors if self._is_fixed(factor)))
        text = "1.0" if fixed == 1 else self._operand(fixed)
        for factor in factors:
            if self._is_fixed(factor):
                continue
            base, power = factor.args if factor.is_Pow else (factor, S.One)
            if power.is_Integer and abs(power) <= _LONGEST_WRITTEN_OUT:
                raised = "" if abs(power) == 1 else f" ** {abs(int(power))}"
                text += f" {'*' if power > 0 else '/'} {self._number(base)}{raised}"
            elif abs(power) is S.Half:
                text += f" {'*' if power > 0 else '/'} math.sqrt({self._number(base)})"
            else:
                text += f" * {self._number(base)} ** {self._number(power)}"
        return f"({text})"

    def _logarithm(self, factor: Expr) -> str:
        base, power = factor.as_base_exp()
        if not isinstance(base, GAMMA_LIKE):
            return f"log_power({self._number(base)}, {self._number(power)})"
        x, y = base.args[0], base.args[-1]
        if isinstance(base, (sympy.gamma, sympy.factorial)):
            text = f"log_gamma({self._number(x if base.func is sympy.gamma else x + 1)})"
        elif isinstance(base, sympy.beta):
            text = (
                f"log_gamma({self._number(y)}) - log_rising({self._number(x)}, {self._number(y)})"
            )
        elif isinstance(base, sympy.rf):
            text = f"log_rising({self._number(x)}, {self._number(y)})"
        else:
            count = self._number(y)
            text = f"log_falling({self._number(x)}, {count})"
            text += f" - log_gamma({count} + 1)" if base.func is sympy.binomial else ""
        return text if power == 1 else f"log_scaled({text}, {self._number(power)})"

    def _truth(self, condition: Basic) -> str:
        condition = _as_pieces(condition)
        if condition in (sympy.true, sympy.false):
            return str(bool(condition))
        if isinstance(condition, Relational):
            if self._is_fixed(condition):
                return f"({self._operand(condition.lhs - condition.rhs)} {condition.rel_op} 0)"
            if condition.rhs == 0:
                return f"({self._number(condition.lhs)} {condition.rel_op} 0)"
            sides = ", ".join(map(self._number, condition.args))
            return f"(difference({sides}) {condition.rel_op} 0)"
        if isinstance(condition, (sympy.And, sympy.Or)):
            word = " and " if condition.func is sympy.And else " or "
            return f"({word.join(map(self._truth, condition.args))})"
        if isinstance(condition, sympy.Not):
            return f"(not {self._truth(condition.args[0])})"
        raise Unprintable(type(condition).__name__)

    def _monotone_span(self, function: str, argument: Expr) -> str:
        inner = self._span(argument)
        low = f"{inner}[0]"
        if function in _LEAST_ARGUMENTS:
            low = f"max({low}, {_LEAST_ARGUMENTS[function]})"
        return f"span({function}({low}), {function}({inner}[1]))"

    def _span(self, e: Expr) -> str:
        """The range over the window, by the same library functions as the value."""
        if not e.has(t):
            return f"point({self._number(e)})"
        if e == t:
            return f"(v[{TIME}], v[{WINDOW_END}])"
        e = _as_pieces(e)
        name, first = type(e).__name__, e.args[0]
        if (power := _expm1_argument(e)) is not None:
            growth = self._monotone_span("math.expm1", power)
            return f"span_product(point({-float(e.as_coeff_Add()[0])}), {growth})"
        if isinstance(e, sympy.log) and S.One in sympy.Add.make_args(first):
            return self._monotone_span("math.log1p", first - 1)
        if e.is_Add or e.is_Mul:
            still, moving = e.as_independent(t, as_Add=e.is_Add)
            parts = [still, *e.func.make_args(moving)]
            return _nested("span_sum" if e.is_Add else "span_product", map(self._span, parts))
        if e.is_Pow and not e.exp.has(t):
            return f"span_power({self._span(first)}, {self._number(e.exp)})"
        if e.is_Pow:
            return self._span(sympy.exp(e.exp * sympy.log(first), evaluate=False))
        if isinstance(e, Steps):
            return f"span_looked_up({self._table(e)}, {self._span(first)})"
        if isinstance(e, sympy.Piecewise):
            # Past the last case it counts as negative, so that a window closes in on that time.
            text = "span(-1.0, 0.0)"
            for piece, condition in reversed(e.args):
                text = f"span_choice({self._truth_span(condition)}, {self._span(piece)}, {text})"
            return text
        if isinstance(e, (sympy.Max, sympy.Min)):
            return _nested(
                "span_larger" if name == "Max" else "span_smaller", map(self._span, e.args)
            )
        if (row := function_row(e)).span:
            return f"{row.span}({self._span(first)})"
        if name == "Mod" and not e.args[1].has(t):
            return f"span_modulo({self._span(first)}, {self._number(e.args[1])})"
        # Outside the range in which it is monotone, such a function is not real.
        if row.kernel and row.monotone_from is not None and row.monotone_from <= 1:
            return self._monotone_span(row.kernel, first)
        raise Unprintable(name)

    def _truth_span(self, condition: Basic) -> str:
        if not condition.has(t):
            return f"point(1.0 if {self._truth(condition)} else 0.0)"
        condition = (
            condition.to_nnf() if isinstance(condition, (sympy.Not, sympy.ITE)) else condition
        )
        if isinstance(condition, (sympy.And, sympy.Or)):
            function = "span_smaller" if condition.func is sympy.And else "span_larger"
            return _nested(function, map(self._truth_span, condition.args))
        if isinstance(condition, (sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge)):
            strict = isinstance(condition, (sympy.Lt, sympy.Gt))
            return f"span_positive({self._span(condition.gts - condition.lts)}, {strict})"
        if isinstance(condition, (sympy.Eq, sympy.Ne)):
            gap = self._span(condition.lhs - condition.rhs)
            if condition.func is sympy.Ne:
                return f"span_positive(span_absolute({gap}), True)"
            return f"span_positive(span_product(point(-1.0), span_absolute({gap})), False)"
        raise Unprintable(type(condition).__name__)
