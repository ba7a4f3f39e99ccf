"""A Laplace exponent as a numerical function: how far left it continues, and its clock's tail."""

from functools import cached_property, lru_cache

import sympy
from sympy import Expr

from .._definitions.subordinator import Subordinator, clock_at, is_complete
from .._definitions.symbols import s
from .._definitions.values import Point
from .._facts.mp_eval import UNDEFINED, Context, context, mp_function
from .precision import NoRouteError, Number
from .quadrature import bisect

_ENTIRE = (sympy.exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh, sympy.erf, sympy.erfc)
_EDGE_DIGITS = 120
_OCTAVES = 200


class Exponent:
    """ψ, with numbers for all its parameters, in a context."""

    def __init__(self, expr: Expr, ctx: Context, *, complete: bool = False) -> None:
        self.expr, self.ctx, self._complete = expr, ctx, complete
        self._evaluate = mp_function(expr, ctx)

    def __call__(self, z: Number) -> Number:
        return self._evaluate({s: z}) if z != 0 else self.ctx.zero

    @cached_property
    def has_jumps(self) -> bool:
        return not (self.expr.is_polynomial(s) and sympy.degree(self.expr, s) <= 1)

    @property
    def is_regular_off_axis(self) -> bool:
        """Whether ψ, as written, has no singularity or cut off the real axis."""
        guards = _guards(self.expr)
        return self._complete or all(g.is_polynomial(s) and sympy.degree(g, s) == 1 for g in guards)

    @property
    def abscissa(self) -> Number:
        """The θ beyond which E exp(θL) is infinite: the first singularity is at −θ."""
        return self.ctx.convert(_abscissa(self.expr))

    def is_at_edge(self, theta: Number) -> bool:
        """Whether θ is the abscissa itself, up to rounding."""
        return abs(theta - self.abscissa) * 10 ** (min(self.ctx.dps, _EDGE_DIGITS) - 10) < theta

    def has_exponential_moment(self, theta: Number) -> bool:
        """Whether E exp(θL) is finite."""
        if not self.is_at_edge(theta):
            return theta < self.abscissa
        with self.ctx.workdps(_EDGE_DIGITS):
            gaps = (self.ctx.mpf(10) ** -power for power in (20, 45, 95))
            first, second, third = (self(self.abscissa * (gap - 1)) for gap in gaps)
            return abs(third - second) <= abs(second - first) * 0.9

    def has_moment(self, order: Number) -> bool:
        """Whether E L^order is finite, from how fast a derivative of ψ blows up at 0."""
        if self.abscissa > 0:
            return True
        ctx, derivative = self.ctx, int(order) + 2
        with ctx.workdps(200 * derivative + 50):
            # A difference of step x is about x^α, where P(L > y) falls like y^(−α).
            near, nearer = (
                abs(ctx.difference([self(j * x) for j in range(1, derivative + 2)], derivative))
                for x in (ctx.mpf(10) ** -100, ctx.mpf(10) ** -200)
            )
            return nearer == 0 or ctx.log10(near / nearer) / 100 > order + 1e-9

    def split_lattice(self) -> tuple["Exponent", list[tuple[Expr, Expr]]]:
        """ψ without its terms w·(1 − exp(−a s)), and their (w, a): jumps of one size a."""
        rest, atoms = [], []
        for term in sympy.Add.make_args(sympy.expand_mul(self.expr)):
            weight, wave = term.as_independent(s, as_Add=False)
            size = -wave.exp.diff(s) if isinstance(wave, sympy.exp) else sympy.S.Zero
            if size.is_number and size.is_positive and weight.is_negative and wave.exp == -size * s:
                atoms.append((-weight, size))
            rest.append(weight if atoms and atoms[-1] == (-weight, size) else term)
        return (Exponent(sympy.Add(*rest), self.ctx) if atoms else self), atoms


def exponent_at(clock: Subordinator, values: Point, ctx: Context) -> Exponent:
    """The clock's exponent at exact values, of which a zero is a limit."""
    limit = clock_at(clock, {symbol: value for symbol, value in values.items() if value == 0})

    def placed(part: Expr) -> Expr:
        if part.is_Atom:
            return values.get(part, part)
        # SymPy would write digamma(10**6) out as a fraction of a million terms.
        held = {"evaluate": False} if isinstance(part, (sympy.polygamma, sympy.gamma)) else {}
        return part.func(*map(placed, part.args), **held)

    return Exponent(placed(limit.laplace_exponent), ctx, complete=is_complete(clock))


@lru_cache(maxsize=256)
def _guards(expr: Expr) -> tuple[Expr, ...]:
    """Expressions of which one vanishes wherever ψ is singular."""
    guards: list[Expr] = []
    for part in sympy.preorder_traversal(expr):
        if not part.has(s) or part.is_Atom or part.is_Add or part.is_Mul:
            continue
        u = part.args[-1]
        if part.is_Pow:
            natural = part.exp.is_Integer and part.exp > 0
            guards += [part.base] if part.base.has(s) and not natural else []
        elif isinstance(part, (sympy.gamma, sympy.loggamma, sympy.polygamma)):
            guards += [u, u + 1]
        elif not isinstance(part, _ENTIRE):
            guards.append(_guard_of(type(part).__name__, u))
    simple = (
        sympy.sqf_part(g, s) if g.is_polynomial(s) and g.has(sympy.Pow) else g for g in guards
    )
    return tuple(dict.fromkeys(simple))


def _guard_of(function: str, u: Expr) -> Expr:
    guards = {"log": u, "LambertW": u + sympy.exp(-1), "tan": sympy.cos(u), "tanh": sympy.cosh(u)}
    guards |= dict.fromkeys(("atan", "asinh"), 1 + u**2)
    guards |= dict.fromkeys(("atanh", "acosh", "asin", "acos"), 1 - u**2)
    if function not in guards:
        raise NoRouteError(f"the singularities of {function} in the noise are not known")
    return guards[function]


@lru_cache(maxsize=256)
def _abscissa(expr: Expr) -> Number:
    """Walk left along the real axis, and stop at the first zero of a guard that is singular."""
    ctx = context(_EDGE_DIGITS)
    guards = [mp_function(guard, ctx) for guard in _guards(expr)]
    if not guards:
        return ctx.inf

    def signs(theta: Number) -> list[bool] | None:
        try:
            values = [guard({s: -theta}) for guard in guards]
        except UNDEFINED:
            return None
        return [ctx.re(value) + ctx.im(value) > 0 for value in values]

    def next_zero(start: Number, beyond: Number) -> Number:
        first = signs(start)
        return bisect(ctx, lambda theta: signs(theta) == first, start, beyond)

    theta = ctx.ldexp(ctx.pi, -_OCTAVES)
    vanishing = (abs(g({s: 2 * theta}) - g({s: theta})) * 1e9 > abs(g({s: theta})) for g in guards)
    if any(vanishing) and _is_singular(expr, ctx.zero, theta, 900):
        return ctx.zero
    while theta < 2**_OCTAVES:
        if signs(theta) == signs(2 * theta):
            theta *= 2
            continue
        theta = next_zero(theta, 2 * theta)
        if _is_singular(expr, -theta, theta / 10**20, 200):
            return theta
        theta *= 1 + ctx.mpf(10) ** -20
    return ctx.inf


def _is_singular(expr: Expr, centre: Number, radius: Number, digits: int) -> bool:
    """Cauchy's theorem: on a small circle, ψ(z)·(z − centre)^j has mean 0 if ψ is regular."""
    ctx = context(digits)
    psi = mp_function(expr, ctx)
    turns = [ctx.expjpi(ctx.mpf(2 * j + 1) / 16) for j in range(16)]
    try:
        values = [psi({s: ctx.convert(centre) + ctx.convert(radius) * turn}) for turn in turns]
    except UNDEFINED:
        return True
    means = [abs(ctx.fdot(values, [turn**j for turn in turns])) for j in (1, 2, 3)]
    return max(means) > abs(values[0]) * ctx.mpf(10) ** -130
