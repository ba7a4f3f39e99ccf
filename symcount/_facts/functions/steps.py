"""A step function as a table that is searched. SymPy sees the whole table as one atom."""

import hashlib
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self

import sympy
from flint import fmpq
from sympy import Basic, Expr, Rational, S
from sympy.core.logic import fuzzy_and
from sympy.printing.printer import Printer

from ..truth import Undecided


class Table(sympy.AtomicExpr):
    """Rising `knots`, and `entries` for before the first, between each two, and after the last."""

    is_commutative = True
    knots: tuple[Rational, ...]
    entries: tuple[Rational, ...]
    digest: str

    def __new__(cls, knots: Sequence[Rational], entries: Sequence[Rational]) -> Self:
        table = super().__new__(cls)
        table.knots, table.entries = tuple(knots), tuple(entries)
        spelled = " ".join(f"{x.p:x}/{x.q:x}" for x in (*knots, *entries))
        table.digest = hashlib.sha256(spelled.encode()).hexdigest()
        return table

    def __getnewargs__(self) -> tuple[tuple[Rational, ...], ...]:
        return self.knots, self.entries

    def _hashable_content(self) -> tuple[str]:
        return (self.digest,)

    def _sympystr(self, printer: Printer) -> str:
        return f"table_{self.digest[:6]}"

    @cached_property
    def exact_knots(self) -> list[fmpq]:
        return [fmpq(x.p, x.q) for x in self.knots]

    @cached_property
    def doubles(self) -> tuple[list[float], list[float]]:
        """The knots and the entries, rounded."""
        return list(map(float, self.knots)), list(map(float, self.entries))

    @cached_property
    def extremes(self) -> tuple[Rational, Rational]:
        return min(self.entries), max(self.entries)

    def place(self, side: Callable[[Rational], int]) -> int:
        """The index of the entry at some x, given the sign of knot − x."""
        return bisect_right(self.knots, 0, key=side)

    def place_of(self, x: Expr) -> int:
        """The index of the entry at a number; else Undecided."""
        if x.is_Rational:
            return bisect_right(self.exact_knots, fmpq(x.p, x.q))
        from ..signs import sign_of

        return self.place(lambda knot: sign_of(knot - x))


class Steps(sympy.Function):
    """Steps(x, table) is the table's entry at x; at a knot, the entry after it.

    Values that are not all rational follow as further arguments, which the entries then index.
    None of them may change with x. `rewrite(Piecewise)` writes the table out.

    >>> x = sympy.Symbol("x", real=True)
    >>> steps = step_function(x, [S(1), S(2)], [S(5), S(7), S(3)])
    >>> steps.subs(x, 1), steps.rewrite(sympy.Piecewise)
    (7, Piecewise((5, x < 1), (7, x < 2), (3, True)))
    """

    is_commutative = True

    @classmethod
    def eval(cls, x: Expr, table: Table, *choices: Expr) -> Expr | None:
        if choices and all(choice.is_Rational for choice in choices):
            return step_function(x, table.knots, [choices[j] for j in table.entries])
        if not x.is_number:
            return None
        try:
            place = table.place_of(Rational(x) if x.is_Float else x)
        except Undecided:
            return None
        return choices[table.entries[place]] if choices else table.entries[place]

    @property
    def table(self) -> Table:
        return self.args[1]

    def value(self, place: int) -> Expr:
        entry = self.table.entries[place]
        return self.args[2 + entry.p] if len(self.args) > 2 else entry

    @property
    def values(self) -> list[Expr]:
        return [self.value(place) for place in range(len(self.table.entries))]

    def _always(self, fact: str) -> bool | None:
        """Each fact asked for holds on an interval, so the extremes decide it for all entries."""
        return (
            fuzzy_and(getattr(x, f"is_{fact}") for x in self.args[2:] or self.table.extremes)
            or None
        )

    def _eval_is_real(self) -> bool | None:
        return self._always("real")

    def _eval_is_positive(self) -> bool | None:
        return self._always("positive")

    def _eval_is_nonnegative(self) -> bool | None:
        return self._always("nonnegative")

    def _eval_derivative(self, symbol: sympy.Symbol) -> Expr:
        slopes = [choice.diff(symbol) for choice in self.args[2:]]
        return self.func(*self.args[:2], *slopes) if any(x != 0 for x in slopes) else S.Zero

    def _eval_evalf(self, prec: int) -> None:
        return None

    def _eval_rewrite_as_Piecewise(self, x: Expr, *_: Basic, **hints: object) -> Expr:
        before = [sympy.Lt(x, knot, evaluate=False) for knot in self.table.knots]
        return sympy.Piecewise(*zip(self.values, [*before, True], strict=True), evaluate=False)

    @property
    def name(self) -> str:
        """Its name in formulas, which tells it from any other table."""
        if len(self.args) == 2:
            return str(self.table)
        spelled = self.table.digest + str(self.args[2:])
        return f"table_{hashlib.sha256(spelled.encode()).hexdigest()[:6]}"

    def _sympystr(self, printer: Printer) -> str:
        return f"{self.name}({printer._print(self.args[0])})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        head = rf"\mathrm{{table}}_{{\mathrm{{{self.name[6:]}}}}}"
        call = rf"{head}\left({printer._print(self.args[0])}\right)"
        return call if exp is None else f"{call}^{{{exp}}}"


def step_function(x: Expr, knots: Sequence[Rational], values: Sequence[Expr]) -> Expr:
    """The function of x with these values around the knots, less the knots that change nothing."""
    changes = [j for j in range(len(knots)) if values[j] != values[j + 1]]
    kept = [values[0], *(values[j + 1] for j in changes)]
    if not changes:
        return values[0]
    if all(value.is_Rational for value in kept):
        return Steps(x, Table([knots[j] for j in changes], kept))
    choices = {value: S(j) for j, value in enumerate(dict.fromkeys(kept))}
    return Steps(x, Table([knots[j] for j in changes], [choices[y] for y in kept]), *choices)
