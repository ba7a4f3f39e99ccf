"""The moments over a window of a q that depends on the count, with nothing left out.

The unknowns are the chances of the first K increments, and T_p = E[X^p; X ≥ K]. From K on, each
moment of the jumps is a polynomial in X, whose last coefficient is a ball if it has to be. So
the linear equations close, and their solution in balls holds the true one.
"""

from math import comb

import sympy
from flint import arb, arb_mat, fmpq
from sympy import Expr, S

from ..._definitions.models.laws import Law
from ..._definitions.quantities import RATE, Quantity, raw_moment
from ..._definitions.reading.values import Point
from ..._definitions.symbols import h, k, n
from ..._derivation.cases import Settled, resolve
from ..._derivation.derive import derive
from ..._derivation.laws.protocol import largest_jump
from ..._facts.balls.arithmetic import afford, ball, precision, sign
from ..._facts.balls.evaluation import evaluator
from ..._facts.balls.matrices import exponential
from ..._facts.balls.tails import with_constants, written_out
from ..._facts.infinity.asymptotics import expansion
from ..._facts.infinity.expansions import Expansion, Far
from ..._facts.infinity.monomials import X
from ..._facts.placing import placed
from ..._facts.signs import enclosure
from ..._facts.truth import Undecided
from ..._runtime.errors import AccuracyError
from .chain import BallMoments

_LENGTHS = (4, 8, 16, 32, 64, 96, 128, 192, 256, 384, 512)


def window_moment(law: Law, quantity: Quantity, point: Point, bits: int) -> arb:
    """A moment or a dispersion of a law given by q, at values for its own symbols."""
    highest = quantity.highest
    values = {x: point[x] for x in law.parameters if x in point}
    later = values | {n: point[n] + n}
    largest = placed(largest_jump(law), later)
    q = sympy.Piecewise((placed(law.intensity, later), k <= largest), (0, True))
    moments = [
        sympy.Piecewise((placed(_jump_moment(law, order, values), later), largest >= 1), (0, True))
        for order in range(highest + 1)
    ]
    for length in _LENGTHS:
        with precision(2 * bits + 64 + length):
            try:
                matrix = _equations(q, moments, length)
            except Undecided:
                continue
            state = exponential(matrix * enclosure(point[h]))
            raw = [
                sum((x**p * state[0, x] for x in range(length)), state[0, length + p])
                for p in range(highest + 1)
            ]
            value = ball(quantity.from_moments(BallMoments(False, raw.__getitem__)))
            if value.is_zero() or (value.is_finite() and value.rel_accuracy_bits() >= bits):
                return value
    raise AccuracyError("cannot bound what the large counts add to this moment")


def _jump_moment(law: Law, order: int, values: Point) -> Expr:
    quantity = raw_moment(order, infinitesimal=True) if order else RATE
    case = resolve(derive(law, quantity), values)
    return case.value if isinstance(case, Settled) else case.expr


def _equations(q: Expr, moments: list[Expr], length: int) -> arb_mat:
    """The matrix that multiplies the row of unknowns from the right."""
    matrix = arb_mat(length + len(moments), length + len(moments))
    for order, moment in enumerate(moments[1:], 1):
        for degree, coefficient in enumerate(_polynomial(moment, order, length)):
            for p in range(order, len(moments)):
                matrix[length + p - order + degree, length + p] += comb(p, order) * coefficient
    jump, reached = evaluator(q), {0}
    for x in filter(reached.__contains__, range(length)):
        afford()
        totals = [ball(evaluator(moment)({n: fmpq(x)})) for moment in moments]
        row = {y: jump({n: fmpq(x), k: fmpq(y - x)}) for y in range(x + 1, length)}
        reached |= {y for y, rate in row.items() if sign(rate)}
        matrix[x, x] = -totals[0]
        for y, rate in row.items():
            matrix[x, y] = ball(rate)
        for p in range(len(moments)):
            whole = sum(comb(p, i) * x ** (p - i) * totals[i] for i in range(p + 1))
            matrix[x, length + p] = whole - sum(y**p * rate for y, rate in row.items())
    return matrix


def _polynomial(moment: Expr, degree: int, start: int) -> list[arb]:
    """Balls that hold the coefficients of a polynomial which equals the moment from `start` on."""
    found = expansion(written_out(with_constants(moment)), n, Far(start, 3))
    powers = [X**power for power in range(degree + 1)]
    coefficients = [enclosure(found.terms.get(power, S.Zero)) for power in powers]
    others = ((x, c) for x, c in found.terms.items() if x not in powers)
    rest = Expansion(found.far, others, found.errors.items())
    if (top := rest.leading().monomial).trend() > 0 and (top / powers[-1]).trend() > 0:
        raise AccuracyError("the jumps grow so fast with the count that the process may explode")
    place = next(j for j, power in enumerate(powers) if (top / power).trend() <= 0)
    coefficients[place] += rest.over(powers[place])
    if not (found.is_bounded and coefficients[place].is_finite()):
        raise Undecided
    return coefficients
