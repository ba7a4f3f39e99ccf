"""Where an exponent is analytic, and the parts that a contour integral should take one by one."""

from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Expr, S

from .._definitions.clocks.bernstein import prove
from .._definitions.clocks.refutation import fault_of
from .._definitions.clocks.terms import Term, linear_parts, split_terms
from .._definitions.symbols import s
from .._facts.functions.table import function_row
from .._facts.limits import substitute
from .programs import Tabulated, inputs_of
from .sectors import is_analytic_in_sector

_KNOWN = (sympy.Add, sympy.Mul, sympy.Pow, sympy.log, sympy.exp, sympy.polygamma, sympy.loggamma)


class Domain(NamedTuple):
    """A function is analytic to the right of the first zero of any of its `guards`.

    Each guard is monotone in s. A contour may `bend` round that zero if all the singularities
    lie on the real axis. The function `revives` if it may be periodic in Im s, in whole or in part.
    It is `complete` if it is proved to be a complete Bernstein function, up to a constant.
    """

    guards: tuple[Expr, ...]
    bends: bool
    revives: bool
    complete: bool


class Parts(NamedTuple):
    """ψ(s) is a constant, plus drift·s, minus Σ weight·exp(−jump·s) over `atoms`, plus `curved`."""

    drift: Expr
    atoms: tuple[tuple[Expr, Expr], ...]
    curved: tuple[Expr, ...]


@lru_cache(maxsize=512)
def domain_of(function: Expr) -> Domain:
    """What the form of a function of s shows. Where it shows nothing, Re s > 0 is still safe.

    >>> domain_of(sympy.log(1 + sympy.log(1 + s)))
    Domain(guards=(s + 1, log(s + 1) + 1), bends=True, revives=False, complete=True)
    """
    if tables := function.atoms(Tabulated):
        outside = domain_of(function.xreplace({x: sympy.Dummy(positive=True) for x in tables}))
        gaps = (x.args[1] - inputs_of(x.args[0])[0] for x in sympy.ordered(tables))
        written = function.replace(Tabulated, lambda own, at: own(at))
        complete = (proof := prove(written)) is not None and proof.complete
        return outside._replace(guards=(*outside.guards, *gaps), complete=complete)
    phases = [x.args[-1] for x in function.atoms(sympy.Function) if function_row(x).waves]
    phases += [x.exp for x in function.atoms(sympy.Pow)]
    revives = any(split_parts(phase).drift != 0 for phase in phases if phase.has(s))
    complete = (proof := prove(function)) is not None and proof.complete
    guards, bends = [], not revives
    for part in sympy.postorder_traversal(function):
        if part.is_Atom or not part.has(s):
            continue
        base, power = part.as_base_exp() if isinstance(part, _KNOWN) else (s, s)
        if base.has(s) and power.has(s):
            return _cautious(function, revives, complete)
        if isinstance(part, (sympy.log, sympy.polygamma, sympy.loggamma)):
            guards.append(part.args[-1])
        elif part.is_Pow and base.has(s) and not (power.is_Integer and power > 0):
            guards.append(base)
    for guard in guards:
        if linear_parts(guard) is None:
            if (proof := prove(guard) or prove(-guard)) is None:
                return _cautious(function, revives, complete)
            bends = bends and proof.complete
    if not bends and s in guards:
        return _cautious(function, revives, complete)
    kept = (guard for guard in dict.fromkeys(guards) if not _is_removable(guard, function))
    return Domain(tuple(kept), bends, revives, complete)


def _cautious(function: Expr, revives: bool, complete: bool) -> Domain:
    bends = not revives and (complete or is_analytic_in_sector(function))
    return Domain((s,), bends, revives, complete)


def _is_removable(guard: Expr, function: Expr) -> bool:
    """Whether the guard only divides terms, and is zero at s = 0, where no exponent has a pole."""
    factors = {x for term in sympy.Add.make_args(function) for x in sympy.Mul.make_args(term)}
    if guard.xreplace({s: S.Zero}) != 0 or 1 / guard not in factors:
        return False
    return guard != s and not any(factor.has(guard) for factor in factors - {1 / guard})


@lru_cache(maxsize=512)
def continued(exponent: Expr) -> Expr:
    """The exponent in a form that neither overflows nor crosses a cut where Re s > 0.

    >>> continued(sympy.acosh(1 + s))
    log(sqrt(s)*sqrt(s + 2) + s + 1)
    """

    def rewritten(part: Expr) -> Expr:
        x = part.args[0]
        if part.is_Pow and not part.exp.is_Integer and x.is_Add and x.is_polynomial(s):
            factors = sympy.Mul.make_args(sympy.factor(x))
            if sum(y.has(s) for y in factors) > 1 and all(y.is_nonnegative for y in factors):
                return sympy.Mul(*(y**part.exp for y in factors))
        if isinstance(part, sympy.gamma):
            return sympy.exp(sympy.loggamma(x))
        if isinstance(part, sympy.asinh):
            return sympy.log(x + sympy.sqrt(x**2 + 1))
        if isinstance(part, sympy.acosh):
            return sympy.log(x + sympy.sqrt(x - 1) * sympy.sqrt(x + 1))
        if isinstance(part, sympy.tanh):
            return 2 / (1 + sympy.exp(-2 * x)) - 1
        if isinstance(part, sympy.log) and isinstance(x, sympy.cosh):
            return x.args[0] + sympy.log((1 + sympy.exp(-2 * x.args[0])) / 2)
        return part

    result = exponent.replace(lambda x: (x.is_Function or x.is_Pow) and x.has(s), rewritten)
    return sympy.powsimp(result, combine="exp") if exponent.has(sympy.gamma) else result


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
    is_doubtful = atoms and rest != 0 and not rest.has(Tabulated) and not prove(rest)
    if is_doubtful and fault_of(rest - substitute(rest, {s: S.Zero})):
        # The rest is no clock by itself, so these are no jumps of fixed size.
        rest, atoms = (
            rest - sympy.Add(*(weight * sympy.exp(-jump * s) for weight, jump in atoms)),
            [],
        )
    curved += [rest] if rest != 0 else []
    if len(curved) > 1 and any(prove(part) is None for part in curved):
        # A term that is no exponent by itself has no saddle point of its own.
        curved = [sympy.Add(*curved)]
    return Parts(drift, tuple(atoms), tuple(curved))


def _written(term: Term) -> Expr:
    line = term.offset + term.scale * s
    if term.kind == "polygamma":
        return term.coefficient * sympy.polygamma(term.order, line)
    return term.coefficient * line**term.order * sympy.log(line) ** term.logs
