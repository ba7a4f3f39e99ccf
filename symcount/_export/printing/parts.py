"""Names for the parts of long formulas, as in "where A = …"."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from graphlib import TopologicalSorter
from itertools import count

import sympy
from sympy import Basic, Dummy, Expr, Symbol

from ..._definitions.symbols import k, s
from ..._derivation.result import Derivation
from ..._facts.special import Label, WindowMaximum
from .abbreviations import printed_width, with_name
from .letters import Letters
from .order import transformed
from .solutions import Solutions

_LETTERS = "ABCFGHJUWYZ"
_MOST_PARTS = 11
# A part is named if it is at least this wide and that saves this many ems in all.
_WORTH_A_NAME = ((8.0, 20.0), (4.0, 60.0))
# Sizes, in nodes of an expression's tree.
_LONG_SOLUTION, _LONG_FORMULA, _TOO_LONG = 150, 200, 10_000


class Parts:
    """Names the parts of some formulas, with letters that are not `taken`.

    >>> x = Symbol("x")
    >>> long = 1 + x + x**2 + x**3 + x**4
    >>> formula = sympy.log(long) + sympy.sin(long) / long + sympy.tan(long)
    >>> parts = Parts([formula], taken={"A"})
    >>> parts.shortened(formula), parts.meanings
    (log(B) + tan(B) + sin(B)/B, {B: x**4 + x**3 + x**2 + x + 1})
    """

    def __init__(
        self, formulas: Sequence[Basic], taken: Collection[str], solved: Iterable[Derivation] = ()
    ) -> None:
        self._solutions = Solutions()
        self._whole: dict[Basic, Basic] = {}
        self._repeated: list[tuple[Expr, Symbol]] = []
        self._letters: dict[Symbol, Symbol] = {}
        for derivation in solved:
            self._add_solution(derivation)
        meanings = self._solutions.constants | self._solutions.in_time
        formulas = [self._whole.get(x, x) for x in formulas]
        for _ in range(_MOST_PARTS if sum(map(_size, formulas)) < _TOO_LONG else 0):
            if (part := _most_repeated([*formulas, *meanings.values()])) is None:
                break
            name = Dummy()
            self._repeated.append((part, name))
            formulas = [with_name(x, part, name) for x in formulas]
            meanings = {x: with_name(y, part, name) for x, y in meanings.items()} | {name: part}
        order = list(dict.fromkeys(x for formula in formulas for x in _needed([formula], meanings)))
        in_time = [x for x in order if x in self._solutions.in_time]
        letters = _lettered([[x for x in order if x not in in_time], in_time], taken)
        self._letters = {name: letters[name] for name in order}
        self.meanings = {
            letter: _renamed(meanings[x], self._letters) for x, letter in self._letters.items()
        }

    def _add_solution(self, derivation: Derivation) -> None:
        if _size(derivation.expr) < _LONG_SOLUTION:
            return
        trial = self._solutions.copy()
        if short := trial.short_forms(derivation):
            meanings = trial.constants | trial.in_time
            formula = short[derivation.expr]
            size = sum(map(_size, [formula, *map(meanings.get, _needed([formula], meanings))]))
            if 4 * size < 3 * _size(derivation.expr):
                self._solutions, self._whole = trial, self._whole | short

    def shortened(self, expr: Basic) -> Basic:
        """An expression with the names in it."""
        expr = self._whole.get(expr, expr)
        for part, name in self._repeated:
            expr = with_name(expr, part, name)
        return _renamed(expr, self._letters)

    def needed_by(self, expressions: Iterable[Basic]) -> list[Symbol]:
        """The names that a reader of these shortened expressions must be told, in order."""
        needed = _needed(expressions, self.meanings)
        return [name for name in self.meanings if name in needed]


def named(
    derivation: Derivation, letters: Letters
) -> tuple[Basic, list[Basic], list[tuple[Symbol, Expr]]]:
    """One formula and its conditions, with names for its parts if it is long, and those parts."""
    expr, conditions = derivation.expr, list(derivation.conditions)
    parts = Parts([expr], letters.taken, [derivation]) if _size(expr) >= _LONG_FORMULA else None
    shown = (parts.shortened(x) if parts else x for x in (expr, *conditions))
    expr, *conditions = map(letters.applied, shown)
    meanings = parts.meanings.items() if parts else ()
    return expr, conditions, [(name, letters.applied(part)) for name, part in meanings]


def _size(expr: Basic) -> int:
    return sum(1 for _ in sympy.preorder_traversal(expr))


def _needed(formulas: Iterable[Basic], meanings: dict[Symbol, Expr]) -> list[Symbol]:
    """The names in the formulas and in those names, each after those that it is made of."""
    needs = {x: [y for y in meanings if meaning.has(y)] for x, meaning in meanings.items()}
    found = [x for formula in formulas for x in meanings if formula.has(x)]
    for name in found:
        found += [x for x in needs[name] if x not in found]
    order: dict[Symbol, None] = {}
    for name in filter(found.__contains__, meanings):
        graph = [name]
        for x in graph:
            graph += [y for y in needs[x] if y not in graph]
        order |= dict.fromkeys(TopologicalSorter({x: needs[x] for x in graph}).static_order())
    return list(order)


def _lettered(families: Sequence[list[Symbol]], taken: Collection[str]) -> dict[Symbol, Symbol]:
    """A letter for each name; or, if they are many, one for each family with an index."""
    plain = {name.replace("_", "") for name in taken}
    free = [x for x in _LETTERS if x not in {name.rstrip("0123456789") for name in plain}]
    names = [name for family in families for name in family]
    if len(names) <= min(len(free), _MOST_PARTS // 2 if all(families) else _MOST_PARTS):
        return dict(zip(names, map(Symbol, free), strict=False))
    lettered: dict[Symbol, Symbol] = {}
    for family, letter in zip(families, dict.fromkeys([*free, *_LETTERS]), strict=False):
        indexed = (f"{letter}{number}" for number in count(1))
        lettered |= zip(family, (Symbol(x) for x in indexed if x not in plain), strict=False)
    return lettered


def _renamed(expr: Basic, names: dict[Symbol, Symbol]) -> Basic:
    return transformed(expr, lambda x: names.get(x, x), leaves=True) if names else expr


def _most_repeated(expressions: Sequence[Basic]) -> Expr | None:
    """The recurring part whose name would save the most room, if that is worth a name."""
    counts = Counter(part for expr in expressions for part in _parts(expr, frozenset([k, s])))
    widths = {
        part: printed_width(part)
        for part, times in counts.items()
        if times > 1 and part not in expressions
    }
    savings = {part: (counts[part] - 1) * width for part, width in widths.items()}
    worthy = (
        part
        for part, width in widths.items()
        if any(width >= least and savings[part] >= saving for least, saving in _WORTH_A_NAME)
    )
    return max(worthy, key=savings.__getitem__, default=None)


def _parts(expr: Basic, bound: frozenset[Basic]) -> Iterator[Expr]:
    """Each occurrence of a part that means the same outside its formula."""
    if expr.is_Atom or isinstance(expr, Label):
        return
    nameless = sympy.Lambda, sympy.MatrixBase, WindowMaximum
    is_value = isinstance(expr, Expr) and not isinstance(expr, nameless)
    if is_value and not expr.free_symbols & bound and not expr.has(Label):
        yield expr
    inner = bound | {x for part in expr.args for x in part.free_symbols} - expr.free_symbols
    if isinstance(expr, sympy.Derivative):
        inner |= {variable for variable, _ in expr.variable_count}
    for part in list(expr) if isinstance(expr, sympy.MatrixBase) else expr.args:
        yield from _parts(part, inner)
