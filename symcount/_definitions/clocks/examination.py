"""Whether an expression is a Laplace exponent: proved, refused with the cause, or left open."""

from functools import lru_cache

import sympy
from sympy import Expr, S
from sympy.core.function import AppliedUndef

from ..._facts import algebra
from ..._facts.limits import is_finite, proved_limit
from ..._facts.truth import Truth
from ..._runtime.errors import ModelError, shorten
from ..._runtime.time_limit import require
from ..symbols import s
from . import any_clock, bernstein
from .refutation import by_levy_measure, fault_of


@lru_cache(maxsize=1024)
def fault_at_values(exponent: Expr) -> str | None:
    """Why an exponent without parameters is no Bernstein function, if that can be shown."""
    if exponent == 0 or bernstein.prove(exponent):
        return None
    return require("examining the Laplace exponent", lambda: fault_of(exponent))


@lru_cache(maxsize=256)
def examine(exponent: Expr) -> bernstein.Proof | None:
    """Refuse what is not a Laplace exponent, and prove what the rules can."""
    typed = shorten(exponent)
    if not exponent.has(s):
        raise ModelError(
            f"The Laplace exponent {typed} has no s. Write it as a function of s, such as "
            "log(1 + tau*s)/tau."
        )
    proof = bernstein.prove(exponent)
    if calls := exponent.atoms(AppliedUndef):
        if proof is None or any(len(call.args) != 1 for call in calls):
            raise ModelError(
                f"Cannot show that {typed} is a Laplace exponent whenever its undefined functions "
                "are. Use sums, positive multiples and compositions, as in f(tau*s)/tau + g(s)."
            )
        for part in (*(call.args[0] for call in calls), exponent):
            if proved_limit(any_clock.known_part(part), s, S.Zero, proof.conditions) != 0:
                raise ModelError(
                    f"In the Laplace exponent {typed}, the whole and the argument of each "
                    f"undefined function must be 0 at s = 0, and {shorten(part)} is not seen to be."
                )
        return proof
    if proof is None and by_levy_measure(exponent)[0] is Truth.TRUE:
        proof = bernstein.Proof(complete=False, by_rules=False)
    start = proved_limit(exponent, s, S.Zero, proof.conditions if proof else ())
    if start == 1 and not proof and not fault_of(-sympy.log(exponent)):
        cure = sympy.expand_log(-sympy.log(exponent), force=True)
        raise ModelError(
            f"{typed} is 1 at s = 0: it looks like a Laplace transform, not a Laplace exponent. "
            f"Give minus its logarithm, {shorten(cure)}."
        )
    if start is not None and not (is_finite(start) and algebra.simplify(start) == 0):
        raise ModelError(
            f"A Laplace exponent must be 0 at s = 0, but {typed} is {shorten(start)} there."
            + (" Subtract that value." if is_finite(start) else "")
        )
    if proof is None and (fault := fault_of(exponent)):
        raise ModelError(
            f"{typed} is not a Bernstein function, so no subordinator has it as its Laplace "
            f"exponent: {fault}. An exponent rises and is concave, like log(1 + tau*s)/tau."
        )
    if start is None:
        raise ModelError(f"Cannot confirm that {typed} is 0 at s = 0. Write it in a simpler form.")
    return proof
