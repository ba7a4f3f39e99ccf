"""A Laplace exponent as a numerical function: how far left it continues, and its clock's tail."""

from functools import cached_property, lru_cache
from itertools import pairwise

import sympy
from sympy import Expr

from ..._definitions.symbols import s
from ..._facts.functions.mp_eval import UNDEFINED, Context, context, mp_function
from ..._facts.functions.table import function_row
from ..arithmetic.precision import NoRouteError, NotAModelError, Number
from ..arithmetic.quadrature import bisect
from .given import Point, at

_ENTIRE = (sympy.exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh, sympy.erf, sympy.erfc)
_EDGE_DIGITS = 120
_OCTAVES = 200
_DIFFERENCES = 80


class Exponent:
    """ψ, with numbers for all its parameters, in a context."""

    def __init__(self, expr: Expr, ctx: Context) -> None:
        self.expr, self.ctx = expr, ctx
        self._evaluate = mp_function(expr, ctx)

    def __call__(self, z: Number) -> Number:
        return self._evaluate({s: z}) if z != 0 else self.ctx.zero

    @cached_property
    def has_jumps(self) -> bool:
        return not (self.expr.is_polynomial(s) and sympy.degree(self.expr, s) <= 1)

    @property
    def is_regular_off_axis(self) -> bool:
        """Whether ψ, as written, has no singularity or cut off the real axis."""
        return all(g.is_polynomial(s) and sympy.degree(g, s) == 1 for g in _guards(self.expr))

    @property
    def abscissa(self) -> Number:
        """The θ beyond which E exp(θL) is infinite: the first singularity is at −θ."""
        return self.ctx.convert(_abscissa(self.expr))

    def is_at_edge(self, theta: Number) -> bool:
        """Whether θ is the abscissa itself, up to rounding."""
        return abs(theta - self.abscissa) * 10 ** (min(self.ctx.dps, _EDGE_DIGITS) - 10) < theta

    def has_exponential_moment(self, theta: Number) -> bool:
        """Whether E exp(θL) is finite."""
        at_edge = self.is_at_edge(theta)
        if not (at_edge or theta < self.abscissa):
            return False
        if not self.is_regular_off_axis and not _continues_to(self.expr, float(theta)):
            return False
        if not at_edge:
            return True
        with self.ctx.workdps(_EDGE_DIGITS + 100):
            gaps = (self.ctx.mpf(10) ** -power for power in (25, 50, 75, 100))
            values = [self(self.abscissa * (gap - 1)) for gap in gaps]
            first, second, third = (abs(b - a) for a, b in pairwise(values))
            if third >= second * (1 - 1e-9):
                return False
            # Steps that shrink as a power of the gap have a sum.
            if third * 10**6 < second or abs(first * third / second**2 - 1) < 1e-6:
                return True
        raise NoRouteError("the moment is on the very edge of existence")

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


def exponent_at(expr: Expr, values: Point, ctx: Context) -> Exponent:
    """An exponent at exact values, unless it is seen not to be one."""
    psi = Exponent(at(expr, values), ctx)
    if fault := _fault(psi.expr):
        raise NotAModelError(f"the noise is not a Bernstein function, as {fault}")
    return psi


@lru_cache(maxsize=1024)
def _fault(expr: Expr) -> str | None:
    """A sign that the Lévy measure is negative somewhere."""
    if not expr.has(s):
        return None if expr == 0 else "it is not 0 at s = 0"
    terms = sympy.Add.make_args(sympy.expand_mul(expr)) if expr.has(sympy.exp) else ()
    waves = [term for term in terms if term.has(sympy.exp, sympy.cosh, sympy.sinh, sympy.tanh)]
    atoms = [(-term.diff(s) / term, term.xreplace({s: 0})) for term in waves if term.has(s)]
    if all(size.is_number for size, _ in atoms):
        for size, _ in atoms:
            if sympy.Add(*(weight for other, weight in atoms if other == size)).is_positive:
                return f"its jumps of size {size} have a negative rate"
    constants = [abs(c.p).bit_length() - c.q.bit_length() for c in expr.atoms(sympy.Rational)]
    scales = {j // 2 * 2 + i for c in (0, *constants) for j in (c, -c) for i in (-4, -2, 0, 2)}
    for scale in sorted(scales, key=abs) if Exponent(expr, context(15)).has_jumps else [0]:
        # A fault is real if it stays where it is at a much higher precision.
        if (order := _wrong_sign(expr, scale, 60)) and order == _wrong_sign(expr, scale, 400):
            return f"its differences of order {order}, in steps of 2^{scale}, have the wrong sign"
    return None


def _wrong_sign(expr: Expr, scale: int, digits: int) -> int | None:
    """The least k for which some (−1)^(k+1) Δ^k ψ, a rate of k deaths at once, is negative."""
    ctx = context(digits)
    psi = Exponent(expr, ctx)
    values = [ctx.re(psi(ctx.ldexp(j, scale))) for j in range(_DIFFERENCES + 1)]
    unit = 150 - ctx.mag(max(map(abs, values)))
    row = [-int(ctx.ldexp(value, unit)) for value in values]
    for order in range(1, _DIFFERENCES + 1):
        row = [a - b for a, b in pairwise(row)]
        if min(row) < -(4 << order):
            return order
    return None


@lru_cache(maxsize=1024)
def _continues_to(expr: Expr, theta: float) -> bool:
    """Whether discs on which ψ is regular lead from 0 almost to −θ. Guards may vanish unseen."""
    ctx = context(90)
    psi, place, radius = Exponent(expr, ctx), ctx.zero, ctx.mpf(theta) / 3
    turns = [ctx.expjpi(ctx.mpf(2 * j + 1) / 64) for j in range(32)]
    for _ in range(400):
        if place > theta * (1 - 1e-9):
            return True
        if radius < theta * 1e-12:
            guards = [mp_function(guard, ctx) for guard in _guards(expr)]
            if any(abs(g({s: -place})) * 1e4 < abs(g({s: -place / 2})) for g in guards):
                return False
            break
        values = [psi(radius * turn - place) for turn in turns]
        means = (ctx.re(ctx.fdot(values, [turn**j for turn in turns])) for j in (1, 2, 3))
        if max(map(abs, means)) * 10**27 < max(map(abs, values)):
            place += radius * 0.99
            room = _abscissa(expr) - place
            radius = min(radius * 1.5, room / 3)
        else:
            radius /= 3
    raise NoRouteError("the noise cannot be followed along the negative axis")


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
            singular = function_row(part).singular
            if singular is None or any(order.has(s) for order in part.args[:-1]):
                raise NoRouteError(f"the singularities of {part.func} in the noise are not known")
            guards.append(sympy.expand_mul(sympy.Mul(*singular(u))))
    simple = (
        sympy.sqf_part(g, s) if g.is_polynomial(s) and g.has(sympy.Pow) else g for g in guards
    )
    return tuple(dict.fromkeys(simple))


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
    if any(vanishing):
        # A branch point of high order is too faint for a small circle, but its cut still shows.
        further = ctx.ldexp(ctx.pi, -20)
        is_cut = signs(theta) == signs(further) and _is_complex(expr, -further)
        if is_cut or _is_singular(expr, ctx.zero, theta, 900):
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


def _is_complex(expr: Expr, place: Number) -> bool:
    """Whether ψ has an imaginary part there that does not come from rounding."""
    try:
        parts = [mp_function(expr, c)({s: c.convert(place)}).imag for c in map(context, (500, 900))]
    except UNDEFINED:
        return False
    return bool(parts[1] and abs(parts[0] / parts[1] - 1) < 1e-10)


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
