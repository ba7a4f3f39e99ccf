"""What the oracle says of a calculation with a case's formula. Each may raise NotPosed."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

from mpmath import mp, mpf

from campaign.grammar.parts import Number, Part, meaning
from campaign.oracle import quantities
from campaign.oracle.base import Invalid, NotPosed, real
from campaign.oracle.quantities import Question

STEP = Fraction(1, 2**20)


def arithmetic(entries: list[mpf], question: Question) -> list[mpf]:
    if not all(map(mp.isfinite, entries)):
        raise NotPosed("∞ − ∞")
    return [x / (3 if question.of_system else 1 + x**2) - 2 * x for x in entries]


def derivative(model: Part, question: Question, number: Number) -> list[mpf]:
    """From five values, whose fourth difference shows a kink."""
    try:
        moved = (_moved(model, number, number.value * (1 + j * STEP)) for j in range(-2, 3))
        rows = [quantities.value(meaning(each), question) for each in moved]
    except Invalid:
        raise NotPosed("the edge of the model") from None
    found = []
    for values in zip(*rows, strict=True):
        size, slope = abs(values[2]), mp.fdot(values, (1, -8, 0, 8, -1)) / (12 * real(STEP))
        is_smooth = mp.isfinite(size) and abs(mp.fdot(values, (1, -4, 6, -4, 1))) <= 1e-19 * size
        if not (is_smooth and mp.isfinite(slope) and abs(slope) >= 1e-4 * size):
            raise NotPosed("a kink, or too few digits")
        found.append(slope / real(number.value))
    return found


def _moved(tree: Part, number: Number, value: Fraction) -> Part:
    numbers = tuple(replace(x, value=value) if x is number else x for x in tree.numbers)
    children = tuple(_moved(child, number, value) for child in tree.children)
    return replace(tree, numbers=numbers, children=children)


def limit(model: Any, question: Question) -> list[mpf]:
    """Of the quantity over h, or of a dispersion itself, as h goes to 0."""
    if not question.over_window or (question.statistic == "probability" and question.k == 0):
        raise NotPosed("there is no window, or no finite limit")
    if question.statistic == "dispersion":
        return [quantities.taylor_polynomial(model, replace(question, terms=0))]
    return [quantities.taylor_polynomial(model, replace(question, terms=1)) / real(question.h)]
