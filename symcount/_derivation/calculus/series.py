"""The expansion in h of a calculation, from those of its terms."""

from itertools import takewhile

import sympy
from sympy import Expr, KroneckerDelta, S

from ..._definitions.symbols import h, k
from ..._facts.conditions import Conditions, condition_at, merged, strongest
from ..._facts.intervals.switches import switches_in
from ..._facts.limits import is_finite
from ..._facts.signs import is_zero
from ..._facts.truth import Truth
from ..._runtime.errors import DerivationError
from ..algebra.expansion import coefficient, polynomial, quotient_coefficients, truncated
from ..algebra.tidy import tidy
from ..result import Derivation
from ..substitution import expanded
from .arithmetic import apart_from_zero
from .nodes import Arithmetic, Calculation, Series

_DEEPEST_ZERO = 4


def series(operand: Derivation, order: int) -> Series:
    """The Taylor polynomial of a number. A divisor may vanish at h = 0, if the rest does too."""
    for depth in range(_DEEPEST_ZERO + 1):
        terms = _Terms(order + depth)
        above, below = sympy.together(terms.of(operand)).as_numer_denom()
        zeros = (is_zero(terms.coefficient(below, j)) is Truth.TRUE for j in range(depth + 1))
        if (first := sum(1 for _ in takewhile(bool, zeros))) > depth:
            continue
        tops, bottoms = (
            [terms.coefficient(x, j) for j in range(first + order + 1)] for x in (above, below)
        )
        if not sympy.Tuple(*tops, *bottoms).has(*terms.remainders):
            break
    else:
        raise _no_series("too many of its first terms vanish")
    needs = merged(terms.conditions)
    if any(x.has(KroneckerDelta(k, 0)) for x in tops[:first]):
        needs = merged([k >= 1], needs)
        tops = [x.xreplace({KroneckerDelta(k, 0): S.Zero}) for x in tops]
    if any(is_zero(x) is not Truth.TRUE for x in tops[:first]):
        raise _no_series("it is not seen to stay finite as h goes to 0")
    expr = polynomial(list(map(tidy, quotient_coefficients(tops[first:], bottoms[first:]))))
    needs = strongest(merged(needs, apart_from_zero(tidy(bottoms[first]), needs)))
    return Series(expr, requires=needs, operands=(operand,), order=order)


def _no_series(cause: str) -> DerivationError:
    return DerivationError(
        f"Cannot expand the formula in h: {cause}. Expand its parts, or give k a value."
    )


class _Terms:
    """Polynomials for the terms of a calculation, with symbols for their long coefficients."""

    def __init__(self, order: int) -> None:
        self.order = order
        self.masks: dict[Expr, Expr] = {}
        self.conditions: Conditions = ()
        self.remainders: list[Expr] = []

    def of(self, node: Derivation) -> Expr:
        if isinstance(node, Arithmetic) and h in node.arguments:
            inherited = merged(*(x.conditions for x in node.operands))
            self.conditions += tuple(
                c for c in node.requires if c not in inherited and not c.has(h)
            )
            return node.operation(*map(self.of, node.operands))
        if node.law is None and any(switches_in(node.expr, h)):
            raise _no_series("a part of it has a switch in h")
        if node.law is None and not isinstance(node, Calculation):
            self.conditions += node.conditions
            return node.expr
        if h not in node.arguments:
            expr, needs = node.expr, node.conditions
        elif isinstance(node, Calculation):
            expr, needs = truncated(node.expr, self.order), node.conditions
            # A window that is short enough meets whatever an empty one does.
            needs = tuple(
                x if (x := condition_at(c, {h: S.Zero})) is sympy.true else c for c in needs
            )
        else:
            found = expanded(node, self.order)
            expr, needs = found.expr, found.conditions
        if expr in (S.Infinity, S.NegativeInfinity, S.NaN):
            raise _no_series(f"a part of it is {expr}")
        self.conditions += needs
        known = [self._masked(coefficient(expr, j)) for j in range(self.order + 1)]
        if h not in node.arguments:
            return known[0]
        # With a term for all that is left out, it shows if that would have mattered.
        self.remainders.append(sympy.Dummy(real=True))
        return polynomial([*known, self.remainders[-1]])

    def _masked(self, value: Expr) -> Expr:
        return value if value.is_Rational else self.masks.setdefault(value, sympy.Dummy(real=True))

    def coefficient(self, expr: Expr, order: int) -> Expr:
        if not is_finite(found := coefficient(expr, order)):
            raise _no_series("it is not smooth at h = 0")
        return sympy.expand_mul(found).xreplace({y: x for x, y in self.masks.items()})
