"""Parts and cases that the tests of the campaign share."""

from fractions import Fraction

from mpmath import mp, mpf

from campaign.cases import Case
from campaign.grammar.parts import part
from campaign.oracle.quantities import Question

INF, INVALID = mp.inf, None
GAMMA, QUARTER, YULE = part("gamma"), part("gamma", tau="1/4"), part("linear")
ONE, SEASON = part("constant"), part("seasonal", epsilon="0.8")
G = part("gamma_law", shape=2, theta=1)


def case(model, quantity, t=0, h=1, **counts):
    return Case(model, Question(quantity, t=Fraction(t), h=Fraction(h), **counts))


def truth(*arguments, route="evaluate", **values):
    return case(*arguments, **values).truth()[route]


def agrees(found, expected, digits=20):
    if mp.isinf(expected):
        return found == expected
    return abs(found - expected) <= mpf(10) ** -digits * abs(expected)


def timed(factor, clock, rate=YULE, quantity="increment_mean", **values):
    return case(part("timed", rate, factor, clock), quantity, **values)
