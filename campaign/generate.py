"""The case with a given seed and id.

Cases come in groups that share a model, and within it a few quantities, so that symcount derives
each formula once for several sets of values.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import count
from random import Random

from mpmath import mp

from campaign.cases import Case
from campaign.cost import share_kept
from campaign.grammar.models import FAMILIES
from campaign.grammar.parts import Number, Part, draw, is_dyadic, meaning, revalued
from campaign.oracle.base import DIGITS, Invalid, NotPosed, compare, real
from campaign.oracle.compound import Compound
from campaign.oracle.quantities import Question

GROUP, PER_QUANTITY = 8, 4
QUANTITIES = {
    "increment_probability": 5,
    "increment_mean": 6,
    "increment_variance": 2,
    "increment_moment": 0.7,
    "integrated_dispersion": 1,
    "excess_variance": 0.5,
    "infinitesimal_probability": 2,
    "rate": 1.5,
    "infinitesimal_mean": 4,
    "infinitesimal_variance": 1.5,
    "infinitesimal_moment": 0.7,
    "infinitesimal_dispersion": 1.2,
}
STARTS = [Fraction(x) for x in ("0", "0", "0", "1/4", "1/2", "1", "1", "3/2", "2")]
WINDOWS = [Fraction(x) for x in ("1", "1", "1", "1/2", "1/2", "1/4", "3/2", "2", "1/64")]
LOADS = [Fraction(x) for x in ("1", "1", "1", "1/2", "3/4", "15/16", "17/16", "2")]


def family_of(seed: int, case_id: int) -> str:
    return Random(f"{seed} family {case_id // GROUP}").choices(*_items(FAMILIES))[0]


def ids(seed: int, family: str | None) -> Iterator[int]:
    return (i for i in count() if family in (None, family_of(seed, i)))


def candidates(seed: int, case_id: int) -> Iterator[Case]:
    """The case is the first of these that has one right answer."""
    group, place = divmod(case_id, GROUP)
    for attempt in count():
        # After a few values another quantity is tried, and after a few of those another model.
        model_key = f"{seed} {group} {attempt // 24}"
        base = _base(family_of(seed, case_id), Random(f"{model_key} model"))
        rng = Random(f"{model_key} quantity {place // PER_QUANTITY} {attempt // 6}")
        case = replace(base, question=_quantity(base, rng))
        luck = rng.random()  # One for all the values, which share the cost of a derivation.
        rng = Random(f"{model_key} values {place} {attempt}")
        if place % PER_QUANTITY or attempt:
            case = replace(case, model=revalued(case.model, rng))
            case = replace(case, question=_values(case, rng))
            case = _aimed(case, rng, typed=False)
        if luck < share_kept(case):
            yield case


def _items(weights: dict[str, float]) -> tuple[list[str], list[float]]:
    return list(weights), list(weights.values())


def _base(family: str, rng: Random) -> Case:
    model = draw(family, rng, share_typed=rng.choice([0, 0.3, 0.6, 1]))
    style = rng.choice(["typed", "typed", "named", "objects"])
    is_system = model.kind.spellings[0].startswith("sc.System")
    means = ["mean"] if is_system else ["increment_mean", "increment_mean", "increment_variance"]
    means = ["infinitesimal_mean"] if family == "groups" else means
    case = Case(model, Question(rng.choice(means)), style, decimals=rng.random() < 0.4)
    return _aimed(replace(case, question=_values(case, rng)), rng, typed=True)


def _quantity(base: Case, rng: Random) -> Question:
    choices = {"mean": 2, "covariance": 1} if base.question.of_system else QUANTITIES
    if base.is_flow:
        choices = {x: weight for x, weight in choices.items() if not Question(x).over_window}
    [quantity] = rng.choices(*_items(choices))
    terms = rng.choice([1, 2, 2] if quantity == "integrated_dispersion" else [1, 2, 2, 2, 3])
    k = base.question.k + (quantity == "infinitesimal_probability")
    order = rng.choice([2, 3, 3, 4])
    return replace(base.question, quantity=quantity, k=k, order=order, terms=terms)


def _values(case: Case, rng: Random) -> Question:
    question = case.question
    smallest = 1 if question.quantity == "infinitesimal_probability" else 0
    return replace(
        question,
        n=0 if case.is_flow else rng.choice([0, 1, 1, 1, 2, 2, 3, 4]),
        k=smallest + rng.choice([0, 0, 1, 1, 2, 3]),
        t=rng.choice(STARTS) if case.is_timed and not question.of_system else Fraction(0),
        h=rng.choice([*WINDOWS, Fraction(3)] if question.of_system else WINDOWS),
    )


def _aimed(case: Case, rng: Random, typed: bool) -> Case:
    """With the rate scaled to lie on a boundary of existence, or to one side of it."""
    target, question = rng.choice(LOADS), case.question
    holder = next((part for part in case.model.walk() if part.kind.scale), None)
    if holder is None or rng.random() < 0.2:
        return case
    [number] = [x for x in holder.numbers if x.name == holder.kind.scale]
    if number.typed != typed:
        return case
    with mp.workdps(DIGITS):
        try:
            model = meaning(case.model)
            if isinstance(model, Compound):
                return case
            load = model.load(question.highest_moment, question.span)
        except (Invalid, NotPosed):
            return case
        if load <= 0:
            return case
        wanted = real(number.value * target) / load
        value = Fraction(float(wanted)).limit_denominator(4096)
        if compare(real(value), wanted) or not (typed or is_dyadic(value)):
            value = Fraction(round(256 * wanted), 256)
    if not 0 < value <= 12:
        return case
    return replace(case, model=_with(case.model, holder, replace(number, value=value)))


def _with(tree: Part, holder: Part, number: Number) -> Part:
    if tree is holder:
        return tree.with_number(number)
    return replace(tree, children=tuple(_with(child, holder, number) for child in tree.children))
