"""The sentences of a proposition."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain, groupby

import sympy
from sympy import Basic

from ..._definitions.quantities import PROBABILITY
from ..._definitions.reading.parser import parse
from ..._definitions.reading.vocabulary import FUNCTIONS, Callee
from ..._definitions.symbols import GREEK, k
from ..._derivation.result import Derivation
from ..._facts.claims import Claim
from ..._facts.conditions import Conditions, lead_in, merged
from ..._runtime.errors import ModelError
from ..printing.abbreviations import with_references
from .outline import Display, Glossary, Paragraph, Piece, Where, listing, math
from .results import Classes

Derived = tuple[str, Derivation]
"""A title, such as "infinitesimal mean", with its derivation."""

_RELATION = re.compile(r" (<=|>=|->|[<>=]) ")
_SIGNS = {"<=": r"\le", ">=": r"\ge", "->": r"\to"}
_CALL = r"[a-z]+\((?:[^()]|\([^()]*\))*\)"
_NAME = rf"(?:{_CALL}|(?:[b-zB-HJ-Z][0-9]?|{'|'.join(GREEK.values())})\b)"
_OPERAND = rf"(?:{_NAME}|[0-9]+)"
# Of the Greek letters, beta and gamma are also words.
_MATHEMATICS = re.compile(
    rf"(?<![\w'-])(?!beta\b|gamma\b)({_NAME}(?: (?:<=|>=|->|[-+<>=]) {_OPERAND})*)(?![\w'])"
)
_FUNCTIONS = FUNCTIONS | {x: Callee(sympy.Function(x), 1, 2) for x in ("r", "q", "c", "o", "psi")}
_MOMENT = re.compile(r"(\w+) (mean|variance|dispersion)")


def shared(groups: Iterable[Conditions]) -> Conditions:
    """The conditions that are in every group."""
    first, *others = [merged(group) for group in groups] or [()]
    return tuple(condition for condition in first if all(condition in x for x in others))


def _premises(derivation: Derivation, assumed: Conditions) -> Conditions:
    """What a formula needs, but for its support and for what the proposition assumes."""
    return tuple(c for c in derivation.conditions if c not in merged(derivation.support, assumed))


def claims(
    derived: Sequence[Derived], assumed: Conditions, axes: tuple[Basic, ...] = ()
) -> Paragraph:
    """A sentence for each formula. Moments that hold under the same conditions share one."""

    def likeness(entry: Derived) -> object:
        title, derivation = entry
        moment = _MOMENT.fullmatch(title)
        kind = moment[1] if moment and derivation.expr is not sympy.nan else title
        return kind, _premises(derivation, assumed), derivation.support

    short = with_references([derivation for _, derivation in derived], to_mean=True)
    derived = [(title, derivation) for (title, _), derivation in zip(derived, short, strict=True)]
    sentences: Paragraph = []
    for _, group in groupby(derived, likeness):
        sentences += _claim(list(group), assumed, axes)
    return sentences


def brief_claims(derived: Sequence[Derived]) -> Paragraph:
    """One sentence for short formulas that need no conditions, with equal ones in a chain."""
    chains = []
    for expr, group in groupby(derived, lambda entry: entry[1].expr):
        labels = [derivation.label for _, derivation in group]
        chains.append([math(" = ".join("#" * (len(labels) + 1)), *labels, expr)])
    return [" Then ", *listing(chains), "."]


def notes(derived: Sequence[Derived]) -> Paragraph:
    """What the formulas assume where no relation can say it, once each."""
    sentences = dict.fromkeys(note for _, derivation in derived for note in derivation.notes)
    return [piece for note in sentences for piece in [" ", *_with_symbols(note)]]


def _claim(group: Sequence[Derived], assumed: Conditions, axes: tuple[Basic, ...]) -> Paragraph:
    (title, first), *others = group
    subject = "".join(map(str, listing([[title], *([x.split()[-1]] for x, _ in others)])))
    subject += " are" if others or title.endswith("probabilities") else " is"
    premises, support = _premises(first, assumed), merged(first.support)
    if first.quantity == PROBABILITY and support and (k >= 1) not in support:
        support = (sympy.Ge(k, 0, evaluate=False), *support)
    sentence: Paragraph = [f" {lead_in(premises).title()} ", Where(premises), ", the "]
    sentence = sentence if premises else [" The "]
    if first.expr is sympy.nan:
        return [*sentence, subject, " undefined."]
    equations = tuple((derivation.label, derivation.expr) for _, derivation in group)
    names = tuple(title for title, _ in group)
    sentence += [subject, Display(equations, "" if support else ".", axes, names)]
    if support:
        sentence += ["for ", Where(support), ", and zero otherwise."]
    return [*sentence, Glossary(), *_exceptions(group, premises)]


def _exceptions(group: Sequence[Derived], premises: Conditions) -> Paragraph:
    """What holds where the premises of a claim fail."""
    sentences: Paragraph = []
    for title, derivation in group:
        finite = merged(derivation.existence)
        # Where a claim's relations fail, the moment may be finite all the same.
        is_sharp = not any(isinstance(condition, Claim) for condition in finite)
        can_diverge = finite and sympy.false not in finite
        if can_diverge and is_sharp and not derivation.quantity.declared.indeterminate:
            name = title.split(" ", 1)[1]
            if finite == premises:
                sentences += [f" Otherwise the {name} is infinite."]
            else:
                sentences += [f" The {name} is infinite unless ", Where(finite), "."]
    special = [x for _, x in group if x.otherwise is not None and x.generic]
    if special:
        generic = merged(special[0].generic)
        if len(generic) == 1:
            sentences += [" For ", Where((sympy.Not(generic[0]),)), ", instead"]
        else:
            sentences += [" Unless ", Where(generic), ","]
        sentences += [Display(tuple((x.label, x.otherwise) for x in special)), Glossary()]
    return sentences


def verdict(subject: Piece, classes: Classes, assumed: Conditions) -> Paragraph:
    """The sentence that classifies a process or a flow."""
    if isinstance(classes, str):
        return []
    cases: list[Paragraph] = []
    for name, conditions in classes:
        needed = tuple(c for c in conditions if c not in assumed)
        if "dispersed" in name:
            cases.append([name, f" {lead_in(needed)} ", Where(needed)] if needed else [name])
    # A comma tells the "and" before the last class from those among the conditions.
    if len(cases) > 1 and any(isinstance(x, Where) and x.conditions[1:] for x in chain(*cases)):
        cases[-2] += [","]
    return [" Hence ", subject, " is infinitesimally ", *listing(cases), "."] if cases else []


def _with_symbols(prose: str) -> Paragraph:
    """Plain ASCII, with the symbols and short formulas in it set as mathematics."""
    parts = _MATHEMATICS.split(prose)
    return [_formula(part) if place % 2 else part for place, part in enumerate(parts)]


def _formula(words: str) -> Piece:
    try:
        sides = [parse(side, "step", _FUNCTIONS) for side in _RELATION.split(words)[::2]]
    except ModelError:
        return words
    signs = [_SIGNS.get(sign, sign) for sign in _RELATION.findall(words)]
    return math("#" + "".join(f" {sign} #" for sign in signs), *sides)
