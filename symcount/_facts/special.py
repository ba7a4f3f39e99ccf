"""The few SymPy objects that formulas need and SymPy lacks."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Self

import sympy
from sympy import Expr, Lambda, S
from sympy.core.symbol import Str
from sympy.printing.printer import Printer

from .._runtime.errors import AccuracyError
from . import algebra
from .functions.mp_eval import context, mp_value
from .truth import Undecided

_DOUBLE_BITS = 53
_PROBE_SECONDS = 0.2


class Label(Expr):
    """The name of a quantity on the left of an equation, in ASCII and in LaTeX."""

    is_commutative = True

    def __new__(cls, text: str | Str, latex: str | Str) -> Self:
        return super().__new__(cls, Str(str(text)), Str(str(latex)))

    @property
    def is_number(self) -> bool:
        return False

    def _sympystr(self, printer: Printer) -> str:
        return str(self.args[0].name)

    def _latex(self, printer: Printer) -> str:
        return str(self.args[1].name)


class _Deferred(sympy.Function):
    """A function of Lambdas that `doit` writes out once its arguments allow."""

    is_commutative = True

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    @classmethod
    def _should_evalf(cls, argument: Expr) -> int:
        return -1

    def _written_out(self) -> Expr | None:
        raise NotImplementedError

    def doit(self, **hints: object) -> Expr:
        written = self._written_out()
        if written is None:
            return self
        is_done = not hints.get("deep", True) or (written.has(sympy.Sum) and written.free_symbols)
        return written if is_done else written.doit(**hints)

    def _eval_evalf(self, prec: int) -> Expr | None:
        written = None if self.free_symbols else self._written_out()
        if written is None:
            return None
        return written.evalf(sympy.core.evalf.prec_to_dps(prec) + 5, maxn=5000)


def _raised(body: str, exponent: str | None) -> str:
    return body if exponent is None else rf"\left({body}\right)^{{{exponent}}}"


def divided_difference(function: Lambda, nodes: Sequence[Expr]) -> Expr:
    """f[x_0, …, x_k] written out, with derivatives at the nodes that are identical."""
    from .placing import placed

    x = sympy.Dummy("x", positive=True)
    spellings: dict[Expr, Expr] = {}
    multiplicities = Counter(spellings.setdefault(sympy.expand(node), node) for node in nodes)
    residues = []
    for node, multiplicity in multiplicities.items():
        others = [(other, m) for other, m in multiplicities.items() if other != node]
        if multiplicity == 1:
            gaps = sympy.Mul(*(algebra.factor(node - other) ** m for other, m in others))
            residues.append(placed(function(x), {x: node}) / gaps)
        else:
            part = function(x) / sympy.Mul(*((x - other) ** m for other, m in others))
            derivative = placed(part.diff(x, multiplicity - 1), {x: node})
            residues.append(derivative / sympy.factorial(multiplicity - 1))
    return sympy.Add(*residues)


class DividedDifference(_Deferred):
    """f[x(0), …, x(k)], with derivatives where nodes coincide.

    Substitute any values that make nodes coincide before `doit()`: the written-out form divides
    by the gaps between distinct nodes.

    Parameters
    ----------
    f, x : sympy.Lambda
        The function, and the node for each index.
    k : expression
        The order. `doit()` writes the difference out if it is whole.

    Examples
    --------
    >>> x, j = sympy.symbols("x j")
    >>> sc.DividedDifference(sympy.Lambda(x, sympy.exp(x)), sympy.Lambda(j, 0), 2).doit()
    1/2
    """

    nargs = 3

    def _written_out(self) -> Expr | None:
        from .placing import applied

        function, node, order = self.args
        if not order.is_Integer:
            return None
        return divided_difference(function, [applied(node, j) for j in range(order + 1)])

    def _eval_derivative(self, symbol: sympy.Symbol) -> Expr | None:
        function, node, order = self.args
        if symbol in node.free_symbols | order.free_symbols:
            return None
        return self.func(Lambda(function.variables, function.expr.diff(symbol)), node, order)

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        function, node, order = self.args
        mapping = (
            rf"{printer._print(function.variables[0])} \mapsto {printer._print(function.expr)}"
        )
        nodes = rf"{printer._print(node(0))}, \dots, {printer._print(node(order))}"
        body = rf"\left({mapping}\right)\left[{nodes}\right]"
        return _raised(body, exp)


class GeneratorExponential(_Deferred):
    """The entry (n, n + k) of exp(hQ).

    Parameters
    ----------
    q, rate : sympy.Lambda
        The generator Q has q(m, j) at (m, m + j), and −rate(m) on its diagonal.
    n, k, h : expression
        For a whole k, `doit()` writes out the sum over the ways to make it from jumps.

    Examples
    --------
    >>> m, j = sympy.symbols("m j")
    >>> sc.GeneratorExponential(sympy.Lambda((m, j), 2), sympy.Lambda(m, 2), 0, 1, sc.h).doit()
    2*h*exp(-2*h)
    """

    nargs = 5

    def rates(self) -> list[Expr]:
        """The total rates of the states from n to n + k, for a whole k.

        Returns
        -------
        list of expressions
            Short sums are added up.

        Examples
        --------
        >>> m, j = sympy.symbols("m j")
        >>> sc.GeneratorExponential(sympy.Lambda((m, j), m), sympy.Lambda(m, m), 3, 2, sc.h).rates()
        [3, 4, 5]
        """
        from .balls.tails import written_out
        from .placing import placed

        _, rate, start, size, _ = self.args
        rates = (placed(rate.expr, {rate.variables[0]: start + j}) for j in range(size + 1))
        return [x if x.free_symbols else written_out(x) for x in rates]

    def _written_out(self) -> Expr | None:
        from .placing import applied

        q, _, start, size, window = self.args
        if not size.is_Integer:
            return None
        x = sympy.Dummy("x")
        decay = Lambda(x, sympy.exp(-window * x))
        rates = self.rates()
        # Paths through the same rates share their divided difference, so they are added first.
        paths: list[dict[tuple[Expr, ...], Expr]] = [{(rates[0],): S.One}]
        for end in range(1, size + 1):
            arrivals: dict[tuple[Expr, ...], Expr] = {}
            for last in range(end):
                if (jump := applied(q, start + last, end - last)) != 0:
                    for visited, weight in paths[last].items():
                        key = tuple(sorted((*visited, rates[end]), key=sympy.default_sort_key))
                        arrivals[key] = arrivals.get(key, S.Zero) - jump * weight
            paths.append(arrivals)
        return sympy.Add(*(w * divided_difference(decay, nodes) for nodes, w in paths[-1].items()))

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        _, _, start, size, window = self.args
        entry = f"{printer._print(start)},\\,{printer._print(start + size)}"
        scale = printer.parenthesize(window, sympy.printing.precedence.PRECEDENCE["Mul"])
        body = rf"\left[e^{{{scale} Q}}\right]_{{{entry}}}"
        return _raised(body, exp)


class WindowMaximum(_Deferred):
    """The supremum of c from a to b.

    Parameters
    ----------
    c : sympy.Lambda
        A value that it takes only at an instant, such as that of a switch, does not count.
    a, b : expression
        The ends of the window. `doit()` finds the supremum once no symbol is left.

    Examples
    --------
    >>> sc.WindowMaximum(sympy.Lambda(sc.t, sc.t*(2 - sc.t)), 0, 3).doit()
    1
    """

    nargs = 3
    is_extended_real = True

    def _written_out(self) -> Expr | None:
        from .intervals.pieces import first_form, maximum

        function, start, end = self.args
        if self.free_symbols:
            return None
        (u,) = function.variables
        try:
            if start == end:
                return first_form(function.expr, u, start).subs(u, start)
            return maximum(function.expr, u, start, end)
        except Undecided:
            return None

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        function, start, end = self.args
        u, body = function.variables[0], printer._print(function.expr)
        window = rf"{printer._print(start)} \le {printer._print(u)} \le {printer._print(end)}"
        body = rf"\max_{{{window}}}\left({body}\right)"
        return _raised(body, exp)


class Root(_Deferred):
    """Root(g, a, b) is the zero of the Lambda g, which is monotone and changes sign from a to b."""

    nargs = 3
    is_real = True

    @property
    def free_symbols(self) -> set[sympy.Symbol]:
        return set()

    def _written_out(self) -> None:
        return None

    def _eval_evalf(self, prec: int) -> Expr | None:
        return _ball_value(self, max(prec, _DOUBLE_BITS))


class Kept(sympy.UnevaluatedExpr):
    """A positive number that stands as a symbol would, so that no huge power is written out."""

    is_positive = True

    def _eval_evalf(self, prec: int) -> Expr | None:
        """What is not rational is kept because no function of it could be rounded."""
        return self.args[0]._evalf(prec) if self.args[0].is_Rational else None

    def as_real_imag(self, deep: bool = True, **hints: object) -> tuple[Expr, Expr]:
        return self, S.Zero

    def doit(self, **hints: object) -> Expr:
        return self


class _InBalls:
    """SymPy's own sums and quadratures stop on small terms, miss pulses, and fail on steps."""

    def _eval_evalf(self: sympy.Sum | sympy.Integral, prec: int) -> Expr | None:
        is_probe = prec < _DOUBLE_BITS
        if self.free_symbols or (is_probe and not is_closed(self.function)):
            return None
        return _ball_value(self, max(prec, _DOUBLE_BITS), is_probe)


class NumericIntegral(_InBalls, sympy.Integral):
    """An Integral without symbols, whose `evalf` is as sure as `Formula.evaluate`."""


class NumericSum(_InBalls, sympy.Sum):
    """The same for a Sum."""


@lru_cache(maxsize=256)
def _ball_value(number: Expr, bits: int, is_probe: bool = False) -> Expr | None:
    """SymPy probes a number for its sign at every turn, and can do without the answer."""
    from .balls.arithmetic import BUDGET_SECONDS, budget, refine, to_mpf
    from .balls.evaluation import evaluator

    try:
        with budget(_PROBE_SECONDS if is_probe else BUDGET_SECONDS):
            value = refine(lambda: evaluator(number)({}), bits)
    except AccuracyError:
        return None
    return sympy.Float(to_mpf(value, bits), precision=bits)


class MatrixExponential(_Deferred):
    """The entry i of exp(tA) v. It stands where the eigenvalues have no short form.

    Parameters
    ----------
    A, v : sympy.Tuple
        The rows of the matrix, and the vector.
    i, t : expression
        The index, from 0, and the time.

    Examples
    --------
    >>> sc.MatrixExponential(sympy.Tuple((0, 1), (1, 0)), sympy.Tuple(1, 0), 0, 1).evalf(6)
    1.54308
    """

    nargs = 4

    def _written_out(self) -> Expr | None:
        _, start, entry, time = self.args
        return start[entry] if time == 0 else None

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.free_symbols:
            return None
        rows, start, entry, time = self.args
        ctx = context(2 * sympy.core.evalf.prec_to_dps(prec) + 20)
        matrix = ctx.matrix([[mp_value(time * x, {}, ctx) for x in row] for row in rows])
        vector = ctx.expm(matrix) * ctx.matrix([mp_value(x, {}, ctx) for x in start])
        return sympy.Float(vector[int(entry)], precision=prec)

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        rows, start, entry, time = self.args
        matrix, vector = (printer._print(sympy.Matrix(x)) for x in (rows, start))
        product = rf"\exp\left({printer._print(time)} {matrix}\right) {vector}"
        body = rf"\left({product}\right)_{{{entry + 1}}}"
        return body if exp is None else rf"{body}^{{{exp}}}"


_OPEN_FORMS = (
    sympy.Sum,
    sympy.Product,
    sympy.Integral,
    sympy.Derivative,
    sympy.besselk,
    sympy.bell,
    sympy.laguerre,
    sympy.assoc_laguerre,
    sympy.hyper,
    DividedDifference,
    GeneratorExponential,
)


def is_closed(expression: Expr) -> bool:
    """Whether the work of evaluating an expression does not grow with the counts in it."""
    return not expression.has(*_OPEN_FORMS)
