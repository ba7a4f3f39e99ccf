"""Solving y' = Ay exactly, as sums of t^p·exp(λt)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import product

import sympy
from sympy import Expr, S
from sympy.polys.matrices import DomainMatrix
from sympy.utilities.iterables import strongly_connected_components

from ..._definitions.symbols import fresh, t
from ..._facts.conditions import nonzero
from ..._facts.limits import is_finite
from ..._facts.placing import placed
from ..._facts.signs import is_zero
from ..._facts.special import Kept
from ..._facts.truth import Truth
from ..._runtime.errors import DerivationError
from .antiderivatives import antiderivative, without_logarithms
from .indicators import with_steps
from .rational_functions import Field, RationalFunction
from .tidy import positive_factors, tidy

_MOST_TERMS_TIDIED = 2
# A longer solution says less than the matrix exponential does.
_MOST_TERMS = 6000
_LARGEST_POWER = 1000

Rows = list[dict[int, Expr]]
"""A sparse matrix: for each row, {column: coefficient}."""

Curve = dict[tuple[RationalFunction, int], RationalFunction]
"""{(λ, p): c} for Σ c·t^p·exp(λt), with λ and c rational functions."""


class ExactSolution:
    """The solution for constant coefficients, if every eigenvalue is rational in them.

    The arithmetic is in a field of rational functions, where zero is always recognised. A
    logarithm or any other such part of a coefficient is one more variable of that field.
    """

    def __init__(self, rows: Rows, start: list[Expr]) -> None:
        self.meanings: dict[Expr, Expr] = {}
        masked = [{j: self._masked(c) for j, c in row.items()} for row in rows]
        masked_start = [self._masked(value) for value in start]
        parts = [*masked_start, *(c for row in masked for c in row.values())]
        symbols = sorted(set().union(*(part.free_symbols for part in parts)), key=str)
        self.field, self.masked = Field(symbols), masked
        self.initial = set(symbols).difference(
            self.meanings, *(c.free_symbols for row in masked for c in row.values())
        )
        self.zero, self.one = self.field.of(S.Zero), self.field.of(S.One)
        self.rows = [{j: self.field.of(c) for j, c in row.items()} for row in masked]
        self.start = [self.field.of(value) for value in masked_start]
        self.curves: dict[int, Curve] = {}
        edges = [(i, j) for i, row in enumerate(rows) for j in row]
        for block in strongly_connected_components((list(range(len(rows))), edges)):
            self._solve(block)

    def _masked(self, coefficient: Expr) -> Expr:
        masks = {meaning: mask for mask, meaning in self.meanings.items()}
        terms = []
        for term in _additive_terms(coefficient):
            multiple, part = term.as_coeff_Mul()
            powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(part))
            if part != 1 and not all(x.is_Symbol and p.is_Integer and p > 0 for x, p in powers):
                if part not in masks:
                    masks[part] = sympy.Dummy(f"c{len(masks)}")
                    self.meanings[masks[part]] = part
                part = masks[part]
            terms.append(multiple * part)
        return sympy.Add(*terms)

    def _solve(self, block: list[int]) -> None:
        """Putzer's form of the resolvent: one scalar equation for each eigenvalue in turn."""
        inputs = [_combined(self._terms(i, self.curves)) for i in block]
        start = [self.start[i] for i in block]
        totals: list[Curve] = [{} for _ in block]
        one = self.one
        for eigenvalue in self._eigenvalues(block):
            stage = [_driven(eigenvalue, f, y) for f, y in zip(inputs, start, strict=True)]
            totals = [_combined([(one, a), (one, b)]) for a, b in zip(totals, stage, strict=True)]
            if len(block) > 1:
                own = dict(zip(block, stage, strict=True))
                inputs = [_combined([(-eigenvalue, own[i]), *self._terms(i, own)]) for i in block]
            start = [self.zero] * len(block)
        if sum(c.size for curve in totals for c in curve.values()) > _MOST_TERMS:
            raise NotImplementedError("the solution is too long to be of use")
        # Equal eigenvalues can be spelt so differently that the field takes them to be apart.
        for x in {x for curve in totals for x in self.divisors(curve)}:
            if is_zero(x) is not Truth.FALSE if x.is_number else sympy.false in nonzero(x):
                raise NotImplementedError("two eigenvalues coincide")
        self.curves |= dict(zip(block, totals, strict=True))

    def _terms(self, i: int, curves: dict[int, Curve]) -> list[tuple[RationalFunction, Curve]]:
        return [(c, curves[j]) for j, c in self.rows[i].items() if j in curves]

    def _eigenvalues(self, block: list[int]) -> Iterator[RationalFunction]:
        if len(block) == 1:
            yield self.rows[block[0]].get(block[0], self.zero)
            return
        entries = sympy.Matrix([[self.masked[i].get(j, S.Zero) for j in block] for i in block])
        matrix = DomainMatrix.from_Matrix(entries)
        for coefficients, multiplicity in matrix.charpoly_factor_list():
            if len(coefficients) > 2:
                raise NotImplementedError("an eigenvalue is irrational")
            slope, constant = (self.field.of(matrix.domain.to_sympy(c)) for c in coefficients)
            yield from [-constant / slope] * multiplicity

    def covariance(self, product: int, first: int, second: int) -> Curve:
        """The curve at `product`, less the product of those at `first` and `second`."""
        shifted = (
            (-c, {(speed + other, power + p): d for (other, p), d in self.curves[second].items()})
            for (speed, power), c in self.curves[first].items()
        )
        return _combined([(self.one, self.curves[product]), *shifted])

    def expression(self, curve: Curve, time: Expr) -> Expr:
        """A curve in SymPy: by its exponentials or by the initial counts, whichever is shorter."""
        waves = {key: time ** key[1] * self._growth(key[0], time) for key in curve}
        by_wave = sympy.Add(*(self._unmasked(c) * waves[key] for key, c in curve.items()))
        forms = [tidy(by_wave) if len(curve) <= _MOST_TERMS_TIDIED else by_wave]
        # Exponentials whose coefficients are multiples of each other share a bracket.
        brackets: dict[Expr, dict[Expr, Expr]] = defaultdict(lambda: defaultdict(lambda: S.Zero))
        for key, c in curve.items():
            for monomial, part in self.field.split(c, self.initial).items():
                multiple, shared = self._unmasked(part).as_coeff_Mul()
                brackets[monomial][shared] += multiple * waves[key]
        by_count = (
            monomial * _gathered([positive_factors(a * _gathered([b])) for a, b in parts.items()])
            for monomial, parts in brackets.items()
        )
        return min(map(_gathered, (list(by_count), forms)), key=sympy.count_ops)

    def _growth(self, speed: RationalFunction, time: Expr) -> Expr:
        """exp(speed·time), with exp(c·log u) written as a power."""
        powers, rest = [], []
        for term in _additive_terms(self._unmasked(speed)):
            logs = [x for x in sympy.Mul.make_args(term) if isinstance(x, sympy.log)]
            if len(logs) == 1:
                powers.append(logs[0].args[0] ** (time * term / logs[0]))
            else:
                rest.append(term)
        exponent = time * sympy.Add(*rest) if powers else self._unmasked(speed, time)
        return sympy.Mul(*powers, sympy.exp(exponent))

    def divisors(self, curve: Curve) -> list[Expr]:
        """The factors that a curve divides by: differences of eigenvalues."""
        factors = {f for c in curve.values() for f, power in self.field.factors(c)[1] if power < 0}
        return sorted((factor.xreplace(self.meanings) for factor in factors), key=str)

    def _unmasked(self, value: RationalFunction, times: Expr = S.One) -> Expr:
        constant, powers = self.field.factors(value)
        factors = (factor.xreplace(self.meanings) ** power for factor, power in powers)
        return positive_factors(sympy.Mul(constant, times, *factors))


def _gathered(terms: list[Expr]) -> Expr:
    """The sum, with the factors that all of its terms have written once."""
    terms = list(sympy.Add.make_args(sympy.Add(*terms)))
    common = sympy.Mul(*set.intersection(*(set(sympy.Mul.make_args(term)) for term in terms)))
    return common * sympy.Add(*(term / common for term in terms)) if common != 0 else common


def _additive_terms(expression: Expr) -> list[Expr]:
    """The terms after multiplying out, with the insides of functions and fractions left alone."""
    if expression.is_Add:
        return [term for argument in expression.args for term in _additive_terms(argument)]
    if expression.is_Mul:
        first, rest = expression.as_two_terms()
        return [a * b for a in _additive_terms(first) for b in _additive_terms(rest)]
    if expression.is_Pow and expression.exp == 2 and expression.base.is_Add:
        return [a * b for a, b in product(_additive_terms(expression.base), repeat=2)]
    if isinstance(expression, sympy.log) and expression.args[0].is_Rational:
        return list(sympy.Add.make_args(sympy.expand_log(expression)))
    return [expression]


def _combined(terms: Iterable[tuple[RationalFunction, Curve]]) -> Curve:
    """Σ weight·curve over (weight, curve) pairs."""
    total: Curve = {}
    for weight, curve in terms:
        for key, c in curve.items():
            total[key] = total[key] + weight * c if key in total else weight * c
    return {key: c for key, c in total.items() if c}


def _driven(eigenvalue: RationalFunction, forcing: Curve, start: RationalFunction) -> Curve:
    """The solution of y' = eigenvalue·y + forcing with y(0) = start."""
    solution: Curve = defaultdict(lambda: start * 0, {(eigenvalue, 0): start})
    for (speed, power), c in forcing.items():
        if not (gap := speed - eigenvalue):
            solution[speed, power + 1] += c / (power + 1)
            continue
        term = c / gap
        for lower in range(power, 0, -1):
            solution[speed, lower] += term
            term = -term * lower / gap
        solution[speed, 0] += term
        solution[eigenvalue, 0] -= term
    return {key: c for key, c in solution.items() if c}


def by_integrating_factors(rows: Rows, start: list[Expr]) -> list[Expr]:
    """The solution for coefficients in t, one equation after another."""
    order = TopologicalSorter({i: set(row) - {i} for i, row in enumerate(rows)})
    try:
        places = list(order.static_order())
    except CycleError:
        raise DerivationError(
            "The rates change with t and the flows form a loop, so the moments have no formula. "
            "Integrate moment_equations() numerically."
        ) from None
    # SymPy looks inside an integral in an exponent, and would write out the power in 10^8·log x.
    products = (x for row in rows for c in row.values() for x in c.atoms(sympy.Mul))
    factors = (abs(x.as_coeff_Mul()[0]) for x in products if x.has(sympy.log))
    large = {x: sympy.Dummy(positive=True) for x in factors if x > _LARGEST_POWER}
    hidden = large | {-x: -mask for x, mask in large.items()}

    def hide(part: Expr) -> Expr:
        factor, rest = part.as_coeff_Mul()
        return hidden.get(factor, factor) * rest

    rows = [
        {j: c.replace(lambda x: x.is_Mul and x.has(sympy.log), hide) for j, c in row.items()}
        for row in rows
    ]
    masks: dict[Expr, Expr] = {}
    solution: dict[int, Expr] = {}
    for i in places:
        # After one integral without a closed form, the search for the others is not worth its time.
        closed = not any(x.has(sympy.Integral) for x in solution.values())
        exponent = without_logarithms(_from_zero(rows[i].get(i, S.Zero), closed), masks)
        factor = sympy.exp(sympy.expand_mul(exponent, deep=False) if masks else exponent)
        forcing = sympy.Add(*(c * solution[j] for j, c in rows[i].items() if j != i))
        gained = without_logarithms(_from_zero(forcing / factor, closed), masks)
        solution[i] = multiplied_out(factor * (start[i] + gained))
    is_open = any(x.has(sympy.Integral) for x in solution.values())
    meanings = {mask: Kept(x) if is_open else x for x, mask in large.items()}
    meanings |= {mask: x for x, mask in masks.items()}
    return [placed(solution[i], meanings) for i in range(len(rows))]


def multiplied_out(solution: Expr) -> Expr:
    """With one exponential in each term, if that is shorter."""
    if solution.has(sympy.Integral):
        return solution
    terms = (sympy.powsimp(term, combine="exp") for term in _additive_terms(solution))
    merged = sympy.Add(
        *(x.replace(sympy.exp, lambda y: sympy.exp(sympy.expand_mul(y))) for x in terms)
    )
    return min(merged, solution, key=sympy.count_ops)


def _from_zero(function: Expr, closed: bool) -> Expr:
    if not function.has(t):
        return function * t
    u = fresh("uvw", function, nonnegative=True)
    integrand = with_steps(function).xreplace({t: u})
    is_sought = closed and not function.has(sympy.Integral)
    primitive = antiderivative(integrand, u) if is_sought else None
    if primitive is None or not is_finite(first := primitive.xreplace({u: S.Zero})):
        return sympy.Integral(integrand, (u, 0, t))
    return primitive.xreplace({u: t}) - first
