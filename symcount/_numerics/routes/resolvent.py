"""P(k) or q(k) by contours round the rates, with the exponent taken whole or in parts."""

from dataclasses import replace
from functools import partial

import numpy as np
import sympy
from sympy import Expr, S

from ..._definitions.symbols import s
from ..._facts.limits import is_finite
from ..._facts.placing import placed
from ..arrays import Batch
from ..estimates import Compiled, Estimator, loaded, logarithms, product, total
from ..exponents import split_parts
from ..kernels.series import concave_sums
from ..programs import Program
from ..structure import OFFSET, Chain
from .contour import Contour
from .problem import Offers, Problem, Route
from .window import OverWindow

_JUMPS = sympy.Dummy("m", integer=True, nonnegative=True)
_MOST_TERMS = 400
# Beyond this mean, the terms that matter are too many, and the lattice is seldom seen.
_MOST_JUMPS = 2000
_NEGLIGIBLE = 1e-17


def offers(problem: Problem) -> Offers:
    if problem.probabilities is not None:
        yield from estimators(problem.probabilities)


def estimators(chain: Chain) -> list[Route]:
    if chain.profile is not None:
        return [("contour", OverWindow(chain))]
    drift, atoms, curved = split_parts(chain.exponent)
    starts = [placed(part, {s: S.Zero}) for part in curved]
    whole: list[Route] = [("contour", Contour(chain))]
    if not all(map(is_finite, starts)):
        return whole
    terms = [part - start for part, start in zip(curved, starts, strict=True)]
    if chain.window is None:
        parts = [Contour(replace(chain, exponent=term)) for term in terms]
        return [("contour", partial(added, [*parts, *simple_jumps(chain, drift, atoms)]))]
    if len(atoms) == 1 and not terms and chain.slope is not None:
        return [("Poisson mixture", _AffineMixture(chain, drift, *atoms[0])), *whole]
    if len(atoms) == 1:
        return [("Poisson mixture", _Mixture(chain, drift, *atoms[0], sympy.Add(*terms))), *whole]
    products = chain.exponent.atoms(sympy.Mul)
    if not atoms and any(sum(factor.has(s) for factor in x.args) > 1 for x in products):
        # The change in s/(1 + s) cancels at large s, and that in its partial fractions does not.
        split = replace(chain, exponent=sympy.Add(drift * s, *terms))
        return [("contour", Contour(split)), *whole]
    return whole


def added(parts: list[Estimator], batch: Batch, logs: bool) -> np.ndarray:
    """q is linear in ψ, so each term gets the path that suits its own singularity."""
    return total([part(batch, logs) for part in parts]) if parts else np.zeros((3, batch.size))


def weighted(weight: Estimator, law: Estimator, batch: Batch, logs: bool) -> np.ndarray:
    return product(weight(batch, logs), law(batch, logs))


def simple_jumps(
    chain: Chain, drift: Expr, atoms: tuple[tuple[Expr, Expr], ...]
) -> list[Estimator]:
    """The parts of q that come from the drift, and from jumps of fixed sizes."""
    parts: list[Estimator] = [
        partial(weighted, Compiled(weight), directing_law(chain, jump)) for weight, jump in atoms
    ]
    if drift != 0:
        first = placed(chain.rate, {OFFSET: S.Zero})
        parts.append(Compiled(drift * first * sympy.KroneckerDelta(chain.size, 1)))
    return parts


def directing_law(chain: Chain, time: Expr) -> Estimator:
    """The probability of `size` events in this time: Poisson, binomial or negative binomial."""
    if chain.slope is None:
        return Contour(replace(chain, exponent=s, window=time))
    return Compiled(sympy.exp(_log_affine_law(chain, time), evaluate=False))


def _log_affine_law(chain: Chain, time: Expr) -> Expr:
    def log(x: Expr) -> Expr:
        return sympy.log(x, evaluate=False)

    def ways(top: Expr) -> Expr:
        return _log_factorial(top) - _log_factorial(top - size) - _log_factorial(size)

    first, slope, size = placed(chain.rate, {OFFSET: S.Zero}), chain.slope, chain.size
    assert slope is not None
    if slope == 0:
        return size * log(first * time) - first * time - _log_factorial(size)
    if chain.room is not None:
        rest = slope * time * (chain.room - size)
        return ways(chain.room) + size * log(1 - sympy.exp(slope * time)) + rest
    return ways(first / slope + size - 1) + size * log(1 - sympy.exp(-slope * time)) - first * time


def _log_factorial(x: Expr) -> Expr:
    return sympy.loggamma(x + 1, evaluate=False)


class _AffineMixture:
    """The same sum as `_Mixture`, in one kernel, where the law given the jumps is closed."""

    def __init__(self, chain: Chain, drift: Expr, weight: Expr, jump: Expr) -> None:
        mean, time = chain.window * weight, chain.window * drift + _JUMPS * jump
        level = _JUMPS * sympy.log(mean, evaluate=False) - mean - _log_factorial(_JUMPS)
        self._program = Program([level + _log_affine_law(chain, time)], (_JUMPS,))
        self._inner = self._program.chosen(lambda needs: _JUMPS in needs)
        self._unmoved = None
        if drift == 0:
            self._unmoved = Compiled(sympy.KroneckerDelta(chain.size, 0) * sympy.exp(-mean))

    def __call__(self, batch: Batch, logs: bool) -> np.ndarray:
        program, results = self._program, np.empty((3, batch.size))
        registers, sources = loaded(program, batch)
        places = program.inputs[_JUMPS], program.outputs[0]
        concave_sums(
            (program.instructions, self._inner, registers, *places),
            *program.phases(batch.varying, frozenset([_JUMPS])),
            sources,
            batch.columns,
            float(self._unmoved is not None),
            results,
        )
        return results if self._unmoved is None else total([results, self._unmoved(batch)])


class _Mixture:
    """The law given the number of jumps of one size, summed outwards from the largest term.

    With no `other` noise the terms are log-concave, so each tail is under a geometric series.
    Otherwise the sum starts from no jumps, and its tail is under that of the Poisson weights.
    """

    def __init__(self, chain: Chain, drift: Expr, weight: Expr, jump: Expr, other: Expr) -> None:
        mean, time = chain.window * weight, chain.window * drift + _JUMPS * jump
        self._mean, self._concave = Compiled(mean), other == 0
        self._weight = Compiled(mean**_JUMPS * sympy.exp(-mean) / sympy.factorial(_JUMPS))
        self._unmoved = None
        if self._concave:
            self._law = directing_law(chain, time)
            if time.is_Mul or time == _JUMPS:
                self._unmoved = Compiled(sympy.KroneckerDelta(chain.size, 0))
        else:
            exponent = chain.window * other + time * s
            self._law = Contour(replace(chain, exponent=exponent, window=S.One))

    def _at(self, batch: Batch, jumps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The terms, and their weights."""
        wider = batch.with_columns((_JUMPS,), jumps)
        law, weight = self._law(wider, True), self._weight(wider)
        if self._unmoved is not None and not jumps.all():
            law[:, jumps == 0] = self._unmoved(batch.take(np.flatnonzero(jumps == 0)))
        return product(weight, law), weight

    def _peak(self, batch: Batch) -> np.ndarray:
        low, high = np.full(batch.size, -1.0), np.full(batch.size, np.inf)
        while len(active := np.flatnonzero((high - low > 1) & (low < 2**30))):
            trial = np.where(high < np.inf, (low + high) // 2, 2 * low + 3)[active]
            here, beyond = (logarithms(self._at(batch.take(active), trial + j)[0]) for j in (0, 1))
            rising = beyond > here
            low[active[rising]], high[active[~rising]] = trial[rising], trial[~rising]
        return high

    def __call__(self, batch: Batch, logs: bool) -> np.ndarray:
        peak = self._peak(batch) if self._concave else np.zeros(batch.size)
        results, means = self._at(batch, peak)[0], self._mean(batch)[0]
        results[1, peak > _MOST_JUMPS if self._concave else means > _MOST_TERMS / 3] = np.nan
        for direction in (1, -1):
            active = np.flatnonzero(results[1] >= 0)
            previous = logarithms(self._at(batch, peak)[0])
            for distance in range(1, _MOST_TERMS):
                if not len(active := active[peak[active] + direction * distance >= 0]):
                    break
                term, weight = self._at(batch.take(active), peak[active] + direction * distance)
                results[:, active] = summed = total([results[:, active], term])
                if self._concave:
                    level = logarithms(term)
                    ratio, previous[active] = np.exp(level - previous[active]), level
                else:
                    level, ratio = logarithms(weight), means[active] / distance
                tail = np.exp(level - logarithms(summed)) * ratio
                active = active[tail > _NEGLIGIBLE * (1 - ratio)]
            results[1, active] = np.nan
        return results
