"""The contour again, for an exponent that cancels or has no compiled form, from a table."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import sympy
from sympy import Expr, S

from ..._definitions.clocks.bernstein import without_scales
from ..._definitions.symbols import s
from ..._facts.limits import is_finite, proved_limit
from ..arrays import Batch
from ..estimates import Compiled, Estimator, no_estimates
from ..exponents import split_parts
from ..programs import Tabulated, Unsupported
from ..structure import Chain
from .contour import Contour
from .problem import Offers, Problem
from .resolvent import added, directing_law, estimators, simple_jumps, weighted

_FEWEST_ENTRIES = 8
_X = sympy.Dummy("x", positive=True)


def offers(problem: Problem) -> Offers:
    if (chain := problem.probabilities) is not None:
        last = replace(chain, is_last_try=True)
        yield "contour on a table", _Later(lambda: _by_jumps(last))
        yield "contour on a table", _Later(lambda: _whole(last))
        yield "contour", _Later(lambda: estimators(last)[-1][1])


class _Later:
    """An estimator that is made only once there are entries enough for it."""

    def __init__(self, make: Callable[[], Estimator | None]) -> None:
        self._make = make

    @cached_property
    def _estimator(self) -> Estimator | None:
        with suppress(Unsupported):
            return self._make()
        return None

    def __call__(self, batch: Batch, logs: bool) -> np.ndarray:
        if batch.size < _FEWEST_ENTRIES or self._estimator is None:
            return no_estimates(batch.size)
        return self._estimator(batch, logs)


def _at_infinity(function: Expr) -> Expr | None:
    found = proved_limit(function, s, S.Infinity)
    return found if found is not None and is_finite(found) else None


def _parts(exponent: Expr) -> tuple[Expr, Expr, Expr]:
    """The drift, the jumps of fixed sizes, and the rest. The first two would spoil a table."""
    drift, atoms, _ = split_parts(exponent)
    fixed = sympy.Add(*(weight * (1 - sympy.exp(-x * s)) for weight, x in atoms))
    drift += _at_infinity((exponent - drift * s - fixed) / s) or 0
    return drift, fixed, exponent - drift * s - fixed


def _whole(chain: Chain) -> Estimator | None:
    if not split_parts(chain.typed).curved:
        return None
    drift, fixed, rest = _parts(chain.typed)
    return estimators(replace(chain, exponent=drift * s + fixed + _table(rest)))[0][1]


def _by_jumps(chain: Chain) -> Estimator | None:
    """A law with finitely many jumps has a step where they begin, past which a contour cancels."""
    if chain.profile is not None or not split_parts(chain.typed).curved:
        return None
    drift, fixed, rest = _parts(chain.typed)
    if fixed != 0 or (rate := _at_infinity(rest)) is None:
        return None
    if least := _at_infinity(-sympy.log(rate - rest) / s):
        excess = -sympy.log(_table((rate - rest) * sympy.exp(least * s)) / rate)
        if chain.window is not None:
            return None
        jump = Contour(replace(chain, exponent=least * s + excess, window=S.One))
        return partial(
            added, [partial(weighted, Compiled(rate), jump), *simple_jumps(chain, drift, ())]
        )
    if chain.window is None or drift == 0:
        return None
    mean, time = chain.window * rate, chain.window * drift
    given_jumps = (sympy.exp(chain.window * _table(rate - rest)) - 1) / (sympy.exp(mean) - 1)
    moved = Contour(replace(chain, exponent=time * s - sympy.log(given_jumps), window=S.One))
    laws: dict[Expr, Estimator] = {
        sympy.exp(-mean): directing_law(chain, time),
        1 - sympy.exp(-mean): moved,
    }
    return partial(added, [partial(weighted, Compiled(x), law) for x, law in laws.items()])


def _table(function: Expr) -> Expr:
    """One table serves every value of a parameter that only scales the function."""
    shape, scale = without_scales(function) or (function, S.One)
    multiple, own = sympy.factor_terms(function.xreplace({s: s / scale})).as_independent(
        s, as_Add=False
    )
    if shape == function or own.free_symbols != {s}:
        multiple, own, scale = S.One, function, S.One
    return multiple * Tabulated(sympy.Lambda(_X, own.xreplace({s: _X})), scale * s)
