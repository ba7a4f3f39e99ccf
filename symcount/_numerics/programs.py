"""SymPy expressions as programs for the compiled interpreter. No text is generated or run."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from fractions import Fraction
from functools import cache, reduce

import numpy as np
import sympy
from flint import arb, fmpq
from sympy import Basic, Expr, S, Symbol

from .._definitions.symbols import s
from .._facts.balls.arithmetic import ball, log2, precision
from .._facts.balls.evaluation import evaluator
from .._facts.conditions import whole_part
from .._facts.functions.steps import Table
from .._facts.functions.table import function_row
from .._facts.limits import substitute
from .._runtime.errors import AccuracyError
from .kernels import codes

_LARGEST_UNROLLED = 64
_WINDOW_PIECES = 8
STRETCH = sympy.Rational(67, 64)
"""Moves a table's centres off places where a formula is often 0/0, such as s = 0 and s = 1."""


class Unsupported(Exception):
    """The interpreter has no instruction for part of an expression."""


class Snapped(sympy.Function):
    """Its argument, moved to a whole number if it is within a few ulps of one."""

    nargs = 1
    is_real = True


class Blurred(sympy.Function):
    """Its first argument, give or take the second."""

    nargs = 2
    is_real = True


class Tabulated(sympy.Function):
    """A Lambda, to be read from a table, at its second argument."""

    nargs = 2
    is_real = True

    @classmethod
    def eval(cls, function: sympy.Lambda, at: Expr) -> Expr | None:
        return substitute(function(s), {s: S.Zero}) if at == 0 else None


@cache
def inputs_of(function: sympy.Lambda) -> tuple[Symbol, Symbol]:
    """What stands in a program for the function's edge, and for the row of its directory."""
    return sympy.Dummy("edge", real=True), sympy.Dummy("directory", positive=True)


class Every(Basic):
    """And, which SymPy leaves as it is written."""


class Choice(Basic):
    """If, then, else."""


class Program:
    """Instructions for `outputs`. Each symbol is an input, with a register of its own."""

    def __init__(self, outputs: Sequence[Basic], symbols: Iterable[Symbol] = ()) -> None:
        self._rows: list[tuple[int, int, int, int]] = []
        self._starts: list[tuple[float, ...]] = []
        self._needs: list[frozenset[Symbol]] = []
        self._made: dict[Basic | tuple[int, ...], int] = {}
        self._phases: dict[Hashable, tuple[np.ndarray, np.ndarray]] = {}
        self._tables: dict[Hashable, tuple[int, int, frozenset[Symbol]]] = {}
        self.inputs: dict[Symbol, int] = {}
        for symbol in symbols:
            self._register(symbol)
        self.outputs = [self._register(output) for output in outputs]
        self.instructions = np.array(self._rows, dtype=np.int64)
        self.registers = np.array(self._starts)

    def chosen(self, wanted: Callable[[frozenset[Symbol]], object]) -> np.ndarray:
        """The instructions for which the symbols that they depend on are `wanted`."""
        rows = enumerate(zip(self._rows, self._needs, strict=True))
        found = [i for i, (row, needs) in rows if row[0] > codes.CONSTANT and wanted(needs)]
        return np.array(found, dtype=np.int64)

    def phases(
        self, varying: tuple[Symbol, ...], inner: frozenset[Symbol] = frozenset()
    ) -> tuple[np.ndarray, np.ndarray]:
        """The instructions to run once, and for each entry. Those that need `inner` are left."""
        if (found := self._phases.get((varying, inner))) is None:
            found = self._phases[varying, inner] = (
                self.chosen(inner.union(varying).isdisjoint),
                self.chosen(lambda needs: needs.intersection(varying) and not needs & inner),
            )
        return found

    def _append(
        self, row: tuple[int, ...], needs: Iterable[Symbol], start: tuple[float, ...]
    ) -> int:
        self._rows.append((row[0], row[1], row[2], row[3]))
        self._needs.append(frozenset(needs))
        self._starts.append(start)
        return len(self._rows) - 1

    def _emit(self, code: int, *operands: int) -> int:
        row = (code, *operands, *operands[:1] * (3 - len(operands)))
        if row not in self._made:
            needs = frozenset().union(*(self._needs[i] for i in operands))
            self._made[row] = self._append(row, needs, (0.0,) * 4)
        return self._made[row]

    def _apply(self, code: int, *arguments: Basic) -> int:
        return self._emit(code, *map(self._register, arguments))

    def _register(self, x: Basic) -> int:
        if x not in self._made:
            self._made[x] = self._translate(x)
        return self._made[x]

    def _translate(self, x: Basic) -> int:
        if x.is_Symbol:
            self.inputs[x] = self._append((codes.INPUT, 0, 0, 0), [x], (0.0,) * 4)
            return self.inputs[x]
        if x.is_Atom or (
            isinstance(x, Expr) and not x.free_symbols and not x.has(Snapped, Blurred)
        ):
            return self._append((codes.CONSTANT, 0, 0, 0), [], _constant(x))
        if (part := whole_part(x)) is not None:
            return self._apply(codes.IS_ZERO, part - sympy.floor(part, evaluate=False))
        name = type(x).__name__
        if isinstance(x, sympy.core.function.AppliedUndef):
            raise Unsupported(name)
        if name == "log" and x.args[0].is_Add and S.One in x.args[0].args:
            rest = x.args[0] - 1
            if not isinstance(-rest, sympy.exp) or any(map(_is_argument, rest.free_symbols)):
                return self._apply(codes.LOG1P, rest)
        row = function_row(x)
        if (method := getattr(self, f"_of_{name.lower()}", None)) is not None:
            return method(*x.args)
        if isinstance(form := row.instruction or row.rewrite, str):
            return self._apply(getattr(codes, form), *x.args)
        if form is None:
            raise Unsupported(name)
        return self._register(form(*x.args))

    def _of_snapped(self, x: Expr) -> int:
        return self._apply(codes.SNAP, x)

    def _of_blurred(self, x: Expr, error: Expr) -> int:
        return self._apply(codes.BLUR, x, error)

    def _of_tabulated(self, function: sympy.Lambda, x: Expr) -> int:
        edge, directory = inputs_of(function)
        gap = self._emit(codes.DIVIDE, self._difference(x, edge), self._register(STRETCH))
        return self._emit(codes.TABLE, gap, self._register(directory))

    _of_kept = _of_unevaluatedexpr = _register

    def _chained(self, code: int, parts: Iterable[int]) -> int:
        # What depends on fewer symbols comes first, and so is more often computed only once.
        ordered = sorted(
            parts, key=lambda i: (any(map(_is_inner, self._needs[i])), len(self._needs[i]))
        )
        return reduce(lambda a, b: self._emit(code, a, b), ordered)

    def _negated(self, i: int) -> int:
        return self._emit(codes.SUBTRACT, self._register(S.Zero), i)

    def _of_add(self, *terms: Expr) -> int:
        for sign in (1, -1):
            growth = [sign * term for term in terms if term != -sign]
            is_expm1 = len(terms) == 2 and len(growth) == 1 and isinstance(growth[0], sympy.exp)
            if is_expm1 and not any(map(_is_argument, growth[0].free_symbols)):
                excess = self._apply(codes.EXPM1, growth[0].args[0])
                return excess if sign == 1 else self._negated(excess)
        minus = [-term for term in terms if term.as_coeff_Mul()[0] == -1]
        plus = [term for term in terms if term.as_coeff_Mul()[0] != -1] or [S.Zero]
        total = self._chained(codes.ADD, map(self._register, plus))
        if not minus:
            return total
        return self._emit(
            codes.SUBTRACT, total, self._chained(codes.ADD, map(self._register, minus))
        )

    def _of_mul(self, *factors: Expr) -> int:
        above, below = [], []
        for factor in factors:
            divides = factor.is_Pow and factor.exp.is_Integer and factor.exp < 0
            if divides and not _winds(*factor.args):
                below.append(self._of_pow(factor.base, -factor.exp))
            elif factor.is_Rational and factor.q & (factor.q - 1):
                above += [self._register(S(factor.p))] * (factor.p != 1)
                below.append(self._register(S(factor.q)))
            else:
                above.append(self._register(factor))
        result = self._chained(codes.MULTIPLY, above or [self._register(S.One)])
        if below:
            result = self._emit(codes.DIVIDE, result, self._chained(codes.MULTIPLY, below))
        for factor in factors:
            if isinstance(factor, sympy.KroneckerDelta):
                result = self._select(factor, result, self._register(S.Zero))
        return result

    def _of_pow(self, base: Expr, exponent: Expr) -> int:
        if exponent.is_Integer and exponent < 0 and not _winds(base, exponent):
            return self._emit(codes.DIVIDE, self._register(S.One), self._of_pow(base, -exponent))
        if exponent.is_Integer and 0 < exponent <= _LARGEST_UNROLLED and not _winds(base, exponent):
            if exponent == 1:
                return self._register(base)
            return self._emit(
                codes.MULTIPLY, *(self._of_pow(base, x) for x in (exponent // 2, -(-exponent // 2)))
            )
        if base == -1 and exponent.is_integer:
            return self._register(1 - 2 * sympy.Mod(exponent, 2, evaluate=False))
        if base.is_negative and exponent.is_integer:
            return self._emit(codes.MULTIPLY, *(self._of_pow(x, exponent) for x in (S(-1), -base)))
        logarithm = self._register(sympy.log(base, evaluate=False))
        power = self._emit(
            codes.EXP, self._emit(codes.MULTIPLY, self._register(exponent), logarithm)
        )
        if any(map(_is_argument, base.free_symbols)):
            return power
        at_zero = self._select(_test(exponent), self._register(S.Zero), self._register(S.NaN))
        power = self._emit(codes.SELECT, self._apply(codes.IS_ZERO, base), at_zero, power)
        return self._emit(
            codes.SELECT, self._apply(codes.IS_ZERO, exponent), self._register(S.One), power
        )

    def _select(self, condition: Basic, then: int, otherwise: int) -> int:
        return self._emit(codes.SELECT, self._register(condition), then, otherwise)

    def _of_piecewise(self, *pieces: Basic) -> int:
        result = self._register(S.NaN)
        for value, applies in reversed(pieces):
            own = self._register(value)
            result = own if applies is sympy.true else self._select(applies, own, result)
        return result

    def _of_steps(self, x: Expr, table: Table, *choices: Expr) -> int:
        if (table, choices) not in self._tables:
            values = [self._register(choices[y] if choices else y) for y in table.entries]
            for value, knot in zip(values, (*table.knots, S.Zero), strict=True):
                last = self._append((codes.CONSTANT, value, 0, 0), (), _constant(knot))
            needs = frozenset().union(*(self._needs[i] for i in values))
            self._tables[table, choices] = last - len(table.knots), last, needs
        axis, (*ends, needs) = self._register(x), self._tables[table, choices]
        return self._append((codes.LOOKUP, axis, *ends), needs | self._needs[axis], (0.0,) * 4)

    def _of_heaviside(self, x: Expr, at_zero: Expr) -> int:
        pieces = (S.One, x > 0), (S.Zero, x < 0), (at_zero, sympy.true)
        return self._register(sympy.Piecewise(*pieces))

    def _of_gamma(self, x: Expr) -> int:
        plain = self._emit(codes.EXP, self._apply(codes.LOG_GAMMA, x))
        if x.is_positive or x.is_integer or any(map(_is_argument, x.free_symbols)):
            return plain
        # Γ(x) = π/(sin(πx) Γ(1 − x)) on the left.
        mirrored = self._emit(codes.EXP, self._apply(codes.LOG_GAMMA, 1 - x))
        below = self._emit(codes.MULTIPLY, self._apply(codes.SIN, sympy.pi * x), mirrored)
        return self._select(_test(x), plain, self._emit(codes.DIVIDE, self._register(S.Pi), below))

    def _of_polygamma(self, order: Expr, x: Expr) -> int:
        if order != 0:
            raise Unsupported("polygamma")
        return self._apply(codes.DIGAMMA, x)

    def _of_binomial(self, top: Expr, bottom: Expr) -> int:
        if bottom.is_Integer and 0 <= bottom <= 16:
            factors = (top - j for j in range(bottom))
            return self._register(sympy.Mul(*factors) / sympy.factorial(bottom))
        return self._gamma_ratio(top + 1, bottom + 1, top - bottom + 1)

    def _of_risingfactorial(self, x: Expr, order: Expr) -> int:
        # Written so, it is finite at x = 0.
        ratio = self._emit(codes.MULTIPLY, self._register(x), self._gamma_ratio(x + order, x + 1))
        return self._emit(
            codes.SELECT, self._apply(codes.IS_ZERO, order), self._register(S.One), ratio
        )

    def _gamma_ratio(self, above: Expr, *below: Expr) -> int:
        """Where a count is on top, negative arguments are rare, and one exponential will do."""
        if any(x.is_integer for x in above.free_symbols):
            logs = self._chained(codes.ADD, (self._apply(codes.LOG_GAMMA, x) for x in below))
            level = self._emit(codes.SUBTRACT, self._apply(codes.LOG_GAMMA, above), logs)
            return self._emit(codes.EXP, level)
        divisor = self._chained(codes.MULTIPLY, map(self._of_gamma, below))
        return self._emit(codes.DIVIDE, self._of_gamma(above), divisor)

    def _of_fallingfactorial(self, x: Expr, order: Expr) -> int:
        return self._of_risingfactorial(x - order + 1, order)

    def _of_factorial(self, x: Expr) -> int:
        return self._of_gamma(x + 1)

    def _of_max(self, *parts: Expr) -> int:
        return self._chained(codes.MAXIMUM, map(self._register, parts))

    def _of_min(self, *parts: Expr) -> int:
        return self._negated(self._of_max(*(-part for part in parts)))

    def _of_windowmaximum(self, function: sympy.Lambda, start: Expr, end: Expr) -> int:
        """Only an enclosure, which is enough to decide most conditions."""
        half = (end - start) / (2 * _WINDOW_PIECES)
        places = (Blurred(start + (2 * j + 1) * half, half) for j in range(_WINDOW_PIECES))
        return self._of_max(*map(function, places))

    def _of_abs(self, x: Expr) -> int:
        return self._of_max(x, -x)

    def _of_ceiling(self, x: Expr) -> int:
        return self._negated(self._apply(codes.FLOOR, -x))

    def _difference(self, a: Expr, b: Expr) -> int:
        if 0 in (a, b):
            return self._register(a - b)
        return self._apply(codes.SUBTRACT, a, b)

    def _not(self, i: int) -> int:
        return self._emit(codes.IS_ZERO, i)

    def _of_strictgreaterthan(self, a: Expr, b: Expr) -> int:
        return self._emit(codes.IS_POSITIVE, self._difference(a, b))

    def _of_strictlessthan(self, a: Expr, b: Expr) -> int:
        return self._of_strictgreaterthan(b, a)

    def _of_lessthan(self, a: Expr, b: Expr) -> int:
        return self._not(self._of_strictgreaterthan(a, b))

    def _of_greaterthan(self, a: Expr, b: Expr) -> int:
        return self._of_lessthan(b, a)

    def _of_equality(self, a: Expr, b: Expr) -> int:
        return self._not(self._difference(a, b))

    _of_kroneckerdelta = _of_equality

    def _of_unequality(self, a: Expr, b: Expr) -> int:
        return self._not(self._of_equality(a, b))

    def _of_and(self, *parts: Basic) -> int:
        return self._chained(codes.AND, map(self._register, parts))

    _of_every = _of_and

    def _of_choice(self, condition: Basic, then: Basic, otherwise: Basic) -> int:
        return self._select(condition, self._register(then), self._register(otherwise))

    def _of_or(self, *parts: Basic) -> int:
        return self._not(self._chained(codes.AND, (self._apply(codes.IS_ZERO, x) for x in parts)))


def _is_argument(symbol: Symbol) -> bool:
    """An exponent is run on complex numbers too, where nothing may be tested."""
    return bool(symbol.name == "s" and not symbol.is_Dummy)


def _winds(base: Expr, exponent: Expr) -> bool:
    """A high power oscillates along a contour, and only an exponential's phase is watched."""
    return bool(abs(exponent) > 4 and any(map(_is_argument, base.free_symbols)))


def _is_inner(symbol: Symbol) -> bool:
    """Whether a symbol is likely to change in the innermost loop."""
    return bool(symbol.is_Dummy or symbol.name in ("s", "k"))


def _test(x: Expr) -> Basic:
    return sympy.Gt(x, 0, evaluate=False)


def _constant(x: Basic) -> tuple[float, float, float, float]:
    """A number as a register."""
    if x.is_Rational and max(abs(x.p), x.q) < 2**200:  # A table holds thousands of these.
        rest = Fraction(x.p, x.q) - Fraction(high := x.p / x.q)
        return high, float(rest), 2 * float(abs(rest - Fraction(float(rest)))), 0.0
    with precision(256):
        try:
            exact = evaluator(x)({})
        except (ArithmeticError, AccuracyError):
            exact = arb.nan()
        value = ball(fmpq(int(exact)) if isinstance(exact, bool) else exact)
        if not value.is_finite():
            return np.nan, 0.0, np.nan, 0.0
        order = 0 if value.is_zero() or abs(log2(value)) < 298 else round(log2(value))
        value = value / arb(2) ** order
        high = float(value)
        low = float(value - high)
        return high, low, 2 * float(abs(value - high - low).upper()), float(order)
