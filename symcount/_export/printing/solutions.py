"""A system's moments in time, written by the structure of their equations.

Where the equations y' = My can be solved one after another, each unknown is a sum over the paths
that lead to it: the product of the entries of M on the path, times the divided difference of
x ↦ exp(xt) at its diagonal entries. With names for the entries and for those differences, that
is far shorter than the same solution multiplied out.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import combinations

import sympy
from sympy import Basic, Dummy, Expr, S, Symbol

from ..._definitions.symbols import t
from ..._derivation.result import Derivation
from ..._derivation.systems.linear_moments import SolvedMoments, solve_moments, y
from ..._facts.conditions import nonzero
from ..._facts.special import MatrixExponential

Nodes = tuple[Expr, ...]
Gaps = frozenset[tuple[Expr, Expr]]

_MOST_PATHS = 200
_LONGEST_UNNAMED = 2  # operations


@dataclass
class Solutions:
    """Writes solutions, with the meanings of their names in `constants` and `in_time`."""

    constants: dict[Symbol, Expr] = field(default_factory=dict)
    in_time: dict[Symbol, Expr] = field(default_factory=dict)
    _entries: dict[Expr, Expr] = field(default_factory=lambda: {S.Zero: S.Zero})
    _differences: dict[tuple[Nodes, Expr], tuple[Expr, Gaps]] = field(default_factory=dict)

    def copy(self) -> "Solutions":
        return Solutions(*map(dict, vars(self).values()))

    def short_forms(self, derivation: Derivation) -> dict[Basic, Basic]:
        """The formula and its conditions, each with its short form. Empty if there is none."""
        if not isinstance(derivation, SolvedMoments) or derivation.request is None:
            return {}
        matrix, start, time = derivation.equations
        unusable = derivation.expr.has(S.Infinity, S.NegativeInfinity, S.NaN, MatrixExponential)
        # The equations describe the formula only while nothing has been done to it.
        if unusable or matrix.has(t) or solve_moments(derivation.request).expr != derivation.expr:
            return {}
        rows = [{j: entry for j, entry in enumerate(row.args) if entry != 0} for row in matrix.args]
        if not (paths := self._paths(rows, start.args)):
            return {}
        gaps: set[tuple[Expr, Expr]] = set()
        totals = {y[i]: S.Zero for i in paths if derivation.readout.has(y[i])}
        for i in (i for i in paths if y[i] in totals):
            for nodes in sorted((x for x in paths[i] if paths[i][x] != 0), key=len):
                difference, divisors = self._difference(nodes, time)
                totals[y[i]] += paths[i][nodes] * difference
                gaps |= divisors
        if (conditions := self._conditions(gaps, derivation.conditions)) is None:
            return {}
        return {derivation.expr: _divided(derivation.readout.xreplace(totals)), **conditions}

    def _paths(self, rows: list[dict[int, Expr]], start: Nodes) -> dict[int, dict[Nodes, Expr]]:
        """For each unknown, the weight of each list of diagonal entries on a path to it."""
        sorter = TopologicalSorter({i: set(row) - {i} for i, row in enumerate(rows)})
        try:
            order = list(sorter.static_order())
        except CycleError:
            return {}
        for entry in sorted((x for row in rows for x in row.values()), key=sympy.count_ops):
            self._constant(entry)
        paths: dict[int, dict[Nodes, Expr]] = {}
        for i in order:
            speed = self._constant(rows[i].get(i, S.Zero))
            paths[i] = defaultdict(lambda: S.Zero, {(speed,): start[i]})
            for j in sorted(rows[i].keys() - {i}):
                for nodes, weight in paths[j].items():
                    longer = sorted((*nodes, speed), key=list(self._entries.values()).index)
                    paths[i][tuple(longer)] += self._constant(rows[i][j]) * weight
            if len(paths[i]) > _MOST_PATHS:
                return {}
        return paths

    def _constant(self, entry: Expr) -> Expr:
        """An entry of the matrix, in terms of earlier ones if that is shorter."""
        value = sympy.expand_mul(entry)
        if value not in self._entries:
            short = entry if sympy.count_ops(entry) <= _LONGEST_UNNAMED else self._multiple(value)
            if short is None:
                self.constants[short := Dummy()] = self._sum(entry, value)
            self._entries[value] = short
        return self._entries[value]

    def _multiple(self, value: Expr) -> Expr | None:
        ratios = ((_ratio(value, known), short) for known, short in self._entries.items())
        return next((ratio * short for ratio, short in ratios if ratio), None)

    def _sum(self, entry: Expr, value: Expr) -> Expr:
        forms = [entry]
        for known, short in self._entries.items():
            for multiple in (1, -1, 2, -2) if short.is_Dummy else ():
                rest = value - multiple * known
                if (other := self._multiple(rest)) is not None:
                    forms.append(multiple * short + other)
                elif len(sympy.Add.make_args(rest)) < len(sympy.Add.make_args(value)):
                    forms.append(multiple * short + sympy.factor_terms(rest))
        return min(forms, key=sympy.count_ops)

    def _difference(self, nodes: Nodes, time: Expr) -> tuple[Expr, Gaps]:
        """The divided difference by Newton's recursion, and the pairs of nodes that must differ."""
        if len(set(nodes)) == 1:
            order = len(nodes) - 1
            return time**order * sympy.exp(nodes[0] * time) / sympy.factorial(order), frozenset()

        def without(node: Expr) -> Nodes:
            return nodes[: nodes.index(node)] + nodes[nodes.index(node) + 1 :]

        def novelty(pair: tuple[Expr, Expr]) -> int:
            rests = map(without, pair)
            return sum(len(set(x)) > 1 and (x, time) not in self._differences for x in rests)

        if (nodes, time) not in self._differences:
            low, high = min(combinations(dict.fromkeys(nodes), 2), key=novelty)
            (lower, one), (upper, other) = (self._difference(without(x), time) for x in (high, low))
            self.in_time[name := Dummy()] = (upper - lower) / (high - low)
            self._differences[nodes, time] = name, one | other | {(low, high)}
        return self._differences[nodes, time]

    def _conditions(
        self, gaps: set[tuple[Expr, Expr]], stated: tuple[Basic, ...]
    ) -> dict[Basic, Basic] | None:
        """The conditions on the gaps, in short. None if one cannot be stated."""
        values = {short: value for value, short in self._entries.items()}
        exceptions = [c for c in stated if isinstance(c, sympy.Ne)]
        short: dict[Basic, Basic] = {}
        unstated = []
        for low, high in sorted(gaps, key=lambda pair: [*map(list(values).index, pair)]):
            gap = values[high] - values[low]
            sides = (high, low) if low == 0 else (low, high)
            sign = -1 if sides[0].could_extract_minus_sign() else 1
            apart = sympy.Ne(*(sign * side for side in sides), evaluate=False)
            same = [c for c in exceptions if _ratio(sympy.expand_mul(c.lhs - c.rhs), gap)]
            if same and apart.atoms(Dummy):
                short |= dict.fromkeys(same, apart)
            elif not same and not set(nonzero(sympy.factor_terms(gap))) <= set(stated):
                unstated.append(apart)
        # A pole that cancels between paths is no exception for the formula, but is for this form.
        if unstated and (not exceptions or not all(x.free_symbols for x in unstated)):
            return None
        for last in exceptions[-1:] * bool(unstated):
            short[last] = sympy.And(short.get(last, last), *unstated, evaluate=False)
        return short


def _divided(quotient: Expr) -> Expr:
    """(E[N²] − E[N]²)/E[N] as E[N²]/E[N] − E[N], with what is common cancelled."""
    if not quotient.is_Mul:
        return quotient
    above, below = quotient.as_numer_denom()
    squares = [term for term in sympy.Add.make_args(above) if term == -(below**2)]
    if not squares:
        return quotient
    return sympy.factor_terms(above - squares[0]) / sympy.factor_terms(below) - below


def _ratio(value: Expr, other: Expr) -> Expr | None:
    """The number by which `other` must be multiplied, if there is one. Both are multiplied out."""
    mine, theirs = value.as_coefficients_dict(), other.as_coefficients_dict()
    if other == 0 or mine.keys() != theirs.keys():
        return None
    ratios = {mine[term] / theirs[term] for term in mine}
    return ratios.pop() if len(ratios) == 1 else None
