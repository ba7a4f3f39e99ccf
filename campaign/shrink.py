"""Make a failing case smaller, for as long as it fails in the same way."""

from collections.abc import Iterator
from dataclasses import replace

from campaign.cases import Case
from campaign.grammar.parts import Part, kinds_of, part
from campaign.oracle.quantities import Question
from campaign.workers import Outcome, Pool, Task

SECONDS = 30  # of processor time, for one failure


def shrink(failure: Outcome, pool: Pool) -> Outcome:
    route, verdict = failure.worst.route, failure.worst.verdict
    tried, spent = set(), 0.0
    while spent < SECONDS and failure.case:
        case = next((x for x in _smaller_cases(failure.case) if x not in tried), None)
        if case is None:
            break
        tried.add(case)
        [outcome] = pool.run([[Task(case=case, route=route)]])
        spent += sum(outcome.seconds.values())
        if outcome.worst.verdict == verdict:
            failure = outcome
    return failure


def _smaller_cases(case: Case) -> Iterator[Case]:
    for model in _fewer_parts(case.model):
        yield replace(case, model=model)
    plain = Question(case.question.quantity)
    for name in ("n", "k", "t", "h", "terms"):
        if getattr(case.question, name) != getattr(plain, name):
            yield replace(case, question=replace(case.question, **{name: getattr(plain, name)}))
    for model in _plainer_numbers(case.model):
        yield replace(case, model=model)
    if case.decimals:
        yield replace(case, decimals=False)


def _fewer_parts(tree: Part) -> Iterator[Part]:
    for index, (sort, child) in enumerate(zip(tree.kind.children, tree.children, strict=True)):
        names = kinds_of(sort)
        simpler = [part(name) for name in names[: min(2, names.index(child.name))]]
        inner = [x for x in child.children if x.name in names]
        for smaller in [*simpler, *inner, *_fewer_parts(child)]:
            yield tree.with_child(index, smaller)


def _plainer_numbers(tree: Part) -> Iterator[Part]:
    if tree.spelling:
        yield replace(tree, spelling=0)
    for number in tree.numbers:
        simplest = tree.kind.choices[number.name][0]
        if number.value != simplest:
            yield tree.with_number(replace(number, value=simplest))
        if not number.typed:
            yield tree.with_number(replace(number, typed=True))
    for index, child in enumerate(tree.children):
        for plainer in _plainer_numbers(child):
            yield tree.with_child(index, plainer)
