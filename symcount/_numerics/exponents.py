"""Where an exponent is analytic, and the parts that a contour integral should take one by one."""

from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Expr, S

from .._definitions.bernstein import prove
from .._definitions.symbols import s
from .._definitions.terms import Term, linear_parts, split_terms

_KNOWN = (sympy.Add, sympy.Mul, sympy.Pow, sympy.log, sympy.exp, sympy.polygamma)


class Domain(NamedTuple):
    """A function is analytic to the right of the first zero of any of its `guards`.

    Each guard is monotone in s. A contour may `bend` round that zero if all the singularities
    lie on the real axis.
    """

    guards: tuple[Expr, ...]
    bends: bool


class Parts(NamedTuple):
    """ψ(s) is a constant, plus drift·s, minus Σ weight·exp(−jump·s) over `atoms`, plus `curved`."""

    drift: Expr
    atoms: tuple[tuple[Expr, Expr], ...]
    curved: tuple[Expr, ...]


@lru_cache(maxsize=512)
def domain_of(function: Expr) -> Domain:
    """What the form of a function of s shows. Where it shows nothing, Re s > 0 is still safe.

    >>> domain_of(sympy.log(1 + sympy.log(1 + s)))
    Domain(guards=(s + 1, log(s + 1) + 1), bends=True)
    """
    guards, bends = [], True
    for part in sympy.postorder_traversal(function):
        if part.is_Atom or not part.has(s):
            continue
        base, power = part.as_base_exp() if isinstance(part, _KNOWN) else (s, s)
        if base.has(s) and power.has(s):
            return Domain((s,), (proof := prove(function)) is not None and proof.complete)
        if power.has(s):
            bends = bends and split_parts(power).drift == 0
        elif isinstance(part, (sympy.log, sympy.polygamma)):
            guards.append(part.args[-1])
        elif part.is_Pow and not (power.is_Integer and power > 0):
            guards.append(base)
    for guard in guards:
        if linear_parts(guard) is None:
            if (proof := prove(guard) or prove(-guard)) is None:
                return Domain((s,), False)
            bends = bends and proof.complete
    return Domain(tuple(dict.fromkeys(guards)), bends)


@lru_cache(maxsize=512)
def split_parts(exponent: Expr) -> Parts:
    """The drift, the jumps of fixed size, and the other terms of an exponent.

    >>> split_parts(2*s + 1 - sympy.exp(-3*s) + sympy.log(1 + s))
    Parts(drift=2, atoms=((1, 3),), curved=(log(s + 1),))
    """
    terms, rest = split_terms(exponent)
    drift, atoms, curved = S.Zero, [], []
    for term in terms:
        if term.kind == "exp":
            atoms.append((-term.coefficient, -term.scale))
        elif term.kind == "power" and not term.logs and term.order in (0, 1):
            drift += term.coefficient * term.scale * term.order
        else:
            curved.append(_written(term))
    return Parts(drift, tuple(atoms), (*curved, *([rest] if rest != 0 else [])))


def _written(term: Term) -> Expr:
    line = term.offset + term.scale * s
    if term.kind == "polygamma":
        return term.coefficient * sympy.polygamma(term.order, line)
    return term.coefficient * line**term.order * sympy.log(line) ** term.logs
