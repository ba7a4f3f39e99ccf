"""Laws that nothing has examined, so that even an invalid one can be built."""

from typing import NamedTuple

import sympy

from symcount._definitions.models import laws
from symcount._definitions.reading.expressions import read_expression
from symcount._definitions.symbols import k, n, s, t


class TypedClock(NamedTuple):
    laplace_exponent: sympy.Expr


def clocked(rate, noise="s"):
    clock = TypedClock(read_expression(noise, "noise", [s]))
    return laws.Subordinated(read_expression(rate, "rate", [n, t]), clock)


def jumps(q, largest=None):
    return laws.Compound(read_expression(q, "q", [n, k, t]), largest and sympy.S(largest))
