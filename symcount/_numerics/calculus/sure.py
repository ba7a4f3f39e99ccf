"""A calculation at one exact point: its operands give more digits until enough are left."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress

import mpmath
import sympy
from flint import arb
from sympy import Expr, Mul, Pow, S

from ..._definitions.reading.values import Point, check_range, refuse_missing, show_point
from ..._definitions.symbols import t
from ..._derivation.calculus.arithmetic import no_value
from ..._derivation.calculus.nodes import (
    Analysis,
    Arithmetic,
    Calculation,
    Entry,
    Grid,
    Limit,
    Placed,
    Slope,
    terms_of,
)
from ..._derivation.calculus.operations import at
from ..._derivation.calculus.slopes import is_written_out
from ..._derivation.cases import resolve
from ..._derivation.result import Derivation
from ..._facts.balls.arithmetic import (
    BUDGET_SECONDS,
    afford,
    bits_for,
    blurred,
    budget,
    precision,
    to_mpf,
)
from ..._facts.balls.tails import written_out
from ..._facts.claims import Claim
from ..._facts.conditions import failing
from ..._facts.placing import placed
from ..._facts.signs import enclosure, is_zero
from ..._facts.truth import Truth
from ..._runtime.errors import AccuracyError, DerivationError, ParameterError
from ..._runtime.time_limit import attempt, require
from ..balls.exact import outcome_at
from ..systems.combination import evaluate_entries

_MOST_EXTRA_BITS = 1 << 16
_SMALLEST_STEP_BITS = 1 << 11
_NOT_FINITE = {S.Infinity: math.inf, S.NegativeInfinity: -math.inf, S.NaN: math.nan}


def evaluate(node: Derivation, point: Point, digits: int) -> mpmath.mpf | mpmath.matrix:
    """An mpf, or for a vector or a matrix an mpmath.matrix."""
    refuse_missing(point, node.arguments)
    balls, bits = Balls(point, {}), bits_for(digits)
    entries = node.operands if isinstance(node, Grid) else (node,)
    found = [balls.value(entry, bits) for entry in entries]
    for warning in balls.warnings:
        warnings.warn(warning, RuntimeWarning, stacklevel=4)
    values = [to_mpf(x, bits) if x.is_finite() else mpmath.mpf(float(x)) for x in found]
    if not isinstance(node, Grid):
        return values[0]
    width = node.expr.cols
    return mpmath.matrix([values[j : j + width] for j in range(0, len(values), width)])


class Balls:
    """Values at one point: balls of a given relative accuracy, or exactly 0, ±inf or NaN."""

    def __init__(self, point: Point, due: dict[str, None]) -> None:
        self.point, self.warnings = point, due
        self._known: dict[Derivation, tuple[int, arb]] = {}
        self._solutions: dict[tuple[Derivation, int], list[mpmath.mpf]] = {}

    def value(self, node: Derivation, bits: int) -> arb:
        if (known := self._known.get(node)) is None or known[0] < bits:
            with budget(BUDGET_SECONDS):
                known = self._known[node] = bits, self._value(node, bits)
        return known[1]

    def _moved(self, values: Point) -> "Balls":
        return Balls(self.point | values, self.warnings)

    def _value(self, node: Derivation, bits: int) -> arb:
        if isinstance(node, Arithmetic):
            return self._arithmetic(node, bits)
        if isinstance(node, Placed):
            values = {x: placed(value, self.point) for x, value in node.bindings}
            values = {x: value for x, value in values.items() if not value.free_symbols}
            for x, value in values.items():
                check_range(x, value)
            others = {x: v for x, v in self.point.items() if x not in dict(node.bindings)}
            return Balls(others | values, self.warnings).value(node.operands[0], bits)
        known = node.known if isinstance(node, Limit) else None
        if known is not None and (known.law is not None or self._is_inside(node)):
            return self.value(known, bits)
        if isinstance(node, Analysis):
            return self._analysis(node, bits)
        if isinstance(node, Entry):
            return _widened(self._entry(node, bits), bits)
        if node.law is None and not node.conditions:
            return self._literal(node.expr, bits)
        value, _, warning = outcome_at(node, self.point, bits + 4)
        self.warnings |= {warning: None} if warning else {}
        return _widened(value, bits)

    def _literal(self, expr: Expr, bits: int) -> arb:
        if expr.has(S.Infinity, S.NegativeInfinity) and expr.is_Mul:
            expr = placed(expr, self.point)
        if expr in _NOT_FINITE:
            return arb(_NOT_FINITE[expr])
        return outcome_at(Derivation(expr), self.point, bits).value

    def _entry(self, node: Entry, bits: int) -> arb:
        key = solved, digits = node.solved, math.ceil(bits * math.log10(2)) + 2
        if key not in self._solutions:
            found = evaluate_entries(solved, self.point, digits)
            self._solutions[key] = list(found) if solved.expr.is_Matrix else [found]
        value = self._solutions[key][node.place]
        if not mpmath.isfinite(value):
            return arb(float(value))
        with precision(bits + 64):
            return arb(tuple(map(int, value.man_exp))) * int(mpmath.sign(value))

    def _arithmetic(self, node: Arithmetic, bits: int) -> arb:
        extra, may_be_zero = 8 + len(node.operands).bit_length(), True
        while extra <= _MOST_EXTRA_BITS:
            values = [self.value(operand, bits + extra) for operand in node.operands]
            with precision(bits + extra + 32):
                value = self._applied(node.operation, values)
            accuracy = value.rel_accuracy_bits()
            if not all(x.is_finite() for x in values) or (value.is_finite() and accuracy >= bits):
                return value
            # No precision shows that a sum cancels exactly.
            if may_be_zero and extra > 100 and value.contains(0):
                if self._vanishes(node):
                    return arb(0)
                may_be_zero = False
            extra += bits - accuracy + 16 if accuracy > 2 else max(extra, 100)
        raise self._unsure("its terms cancel too closely to tell their sum from zero")

    def _applied(self, operation: type[Expr], values: Sequence[arb]) -> arb:
        if any(x.is_nan() for x in values):
            return arb.nan()
        is_finite = all(x.is_finite() for x in values)
        if operation is not Pow:
            # Beside an infinity only signs matter.
            numbers = values if is_finite else [_sign_or_infinity(x) for x in values]
            total = arb(math.prod(numbers) if operation is Mul else sum(numbers))
            if not total.is_nan():
                return total
        else:
            base, exponent = values
            whole = exponent.unique_fmpz() if exponent.is_exact() else None
            is_real = base >= 0 or whole is not None
            if exponent.is_finite() and is_real and not (base.is_zero() and exponent < 0):
                if base.is_finite() and not base.is_zero():
                    return base ** (exponent if whole is None else whole)
                parity = 1 if whole is None or whole % 2 else 2
                return arb(float(base) ** (_sign_or_infinity(exponent) * parity))
        shown = [0 if x.is_zero() else f"{float(x):.6g}" for x in values]
        place = f" at {show_point(self.point)}" if self.point else ""
        raise ParameterError(no_value(operation, shown, place))

    def _vanishes(self, node: Derivation) -> bool:
        """Whether algebra shows that it is 0: for all values, or else at these."""

        def forms() -> Iterator[Expr]:
            if self._is_inside(node):
                yield node.expr
            yield written_out(at(node, self.point).expr)

        with suppress(DerivationError):
            return bool(attempt(lambda: any(is_zero(x) is Truth.TRUE for x in forms()), 10.0))
        return False

    def _is_inside(self, node: Derivation) -> bool:
        """Whether its expression holds here as it stands, with no limit to be taken."""
        zeros = (x for x, value in self.point.items() if value == 0)
        is_limit = any(not x.is_integer and x != t for x in zeros)
        return not is_limit and not failing(node.conditions, self.point)

    def _analysis(self, node: Analysis, bits: int) -> arb:
        is_slope, expr = isinstance(node, Slope), node.expr
        for term in terms_of(node.operands[0]) if is_slope else ():
            if term.law is not None:
                resolve(term, self.point)
            elif not isinstance(term, Calculation) and set(term.arguments) <= self.point.keys():
                self.value(term, 8)
        # Only values to both sides show that a claim does not end just here.
        has_edge = any(isinstance(c, Claim) and c.has(node.symbol) for c in node.conditions)
        if self._is_inside(node):
            if not (is_slope and has_edge) and is_written_out(expr):
                with suppress(AccuracyError):
                    return self._literal(expr, bits)
            if isinstance(node, Slope):
                return self._differences(node, bits)
        expr = require("substituting", lambda: at(node, self.point)).expr
        try:
            if is_written_out(expr):
                return self._literal(expr, bits)
        except AccuracyError:
            if not is_slope:
                raise
        return self._differences(node, bits)

    def _differences(self, node: Analysis, bits: int) -> arb:
        """A derivative from values nearby. The next term of Newton's series estimates the error."""
        if not isinstance(node, Slope):
            raise self._unsure("it holds a derivative that has no formula")
        (operand,), x, order = node.operands, node.symbol, node.order
        refuse_missing(self.point, [x])
        centre = self.point[x]
        offsets = (
            range(order + 3) if centre == 0 else range(-1 - order // 2, order + 2 - order // 2)
        )
        fine, coarse = (
            sympy.finite_diff_weights(order, list(offsets), 0)[order][last] for last in (-1, -2)
        )
        closeness = bits // 2 + 16
        while closeness <= _SMALLEST_STEP_BITS + bits:
            afford()
            step, working = (centre or S.One) / 2**closeness, bits + (order + 1) * closeness
            values = [self._moved({x: centre + j * step}).value(operand, working) for j in offsets]
            if not all(value.is_finite() for value in values):
                raise self._unsure("the formula is not finite on both sides of it")
            with precision(working + 32):
                first, second = (
                    sum(enclosure(w / step**order) * y for w, y in zip(row, values, strict=True))
                    for row in (fine, coarse)
                )
                found = blurred(first, first - second)
            if found.is_zero() or found.rel_accuracy_bits() >= bits:
                return found
            closeness *= 2
        raise self._unsure("its differences do not settle, so it may be 0 or not exist")

    def _unsure(self, cause: str) -> AccuracyError:
        return AccuracyError(
            f"Cannot vouch for the value at {show_point(self.point) or 'this point'}: {cause}. "
            "Try nearby values."
        )


def _sign_or_infinity(x: arb) -> float:
    return float(x) if not x.is_finite() else float(int(x > 0) - int(x < 0))


def _widened(value: arb, bits: int) -> arb:
    """Some routes estimate their error, and leave it out of the ball."""
    if not value.is_finite():
        return value
    with precision(bits + 64):
        return blurred(value, value * arb(2) ** -bits)
