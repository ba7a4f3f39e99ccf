"""A document's proof: the arguments of its formulas, with nothing said or displayed twice."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy
from sympy import Basic, S

from ..._derivation.proofs.argument import Cite, Given, Passage, Word, passages_of
from .outline import Display, Glossary, Heading, Paragraph, Ref, Where, capitalised, listing, math
from .propositions import Derived


class _Part(NamedTuple):
    """Formulas that are stated together, and proved together."""

    derived: Sequence[Derived]
    axes: tuple[Basic, ...]
    has_headings: bool


class ProofDraft:
    """Gathers what is to be proved. No step is written unless the paragraphs are asked for."""

    def __init__(self) -> None:
        self.parts: list[_Part] = []

    def add(
        self, derived: Sequence[Derived], axes: tuple[Basic, ...] = (), has_headings: bool = True
    ) -> None:
        self.parts.append(_Part(derived, axes, has_headings))

    def paragraphs(self) -> list[Paragraph]:
        writer = _Writer([x for part in self.parts for x in part.derived])
        return [paragraph for part in self.parts for paragraph in writer.paragraphs(part)]


class _Writer:
    def __init__(self, derived: Sequence[Derived]) -> None:
        self.passages = {x.label: passages_of(x.steps) for _, x in derived}
        # Each equation that the proposition states, in whatever form, with its left side there.
        self.stated: dict[Basic | None, Basic] = {}
        for label, passages in self.passages.items():
            for passage in passages:
                if passage.role != "step" and getattr(passage.equation, "lhs", None) == label:
                    self.stated[passage.equation] = label
                    if passage.role == "result" and passage.general is not None:
                        self.stated[passage.general] = label
        self.seen: set[object] = set()
        self.flows: list[Basic | None] = [None]

    def paragraphs(self, part: _Part) -> list[Paragraph]:
        paragraphs, last = list[Paragraph](), list[Passage]()
        for title, derivation in part.derived:
            sentences: Paragraph = []
            for passage in filter(self.is_new, self.passages[derivation.label]):
                if passage.role == "clock" and passage.equation in self.stated:
                    last.append(passage)
                else:
                    sentences += self.sentences(passage, part.axes)
            heading = [Heading(f"{capitalised(title)}.")] * part.has_headings
            paragraphs += [[*heading, *sentences]] * bool(sentences)
        return paragraphs + [self.clock(last, part.has_headings)] * bool(last)

    def is_new(self, passage: Passage) -> bool:
        is_stated = passage.equation in self.stated
        key = (self.stated[passage.equation], passage.words) if is_stated else passage.key
        is_new = key not in self.seen
        self.seen.add(key)
        return is_new

    def sentences(self, passage: Passage, axes: tuple[Basic, ...]) -> Paragraph:
        pieces: Paragraph = [" "]
        if passage.flow is not None and passage.flow != self.flows[-1]:
            is_known = passage.flow in self.flows
            pieces += ["Return to the flow ", math(passage.flow), ". "] * is_known
            self.flows.append(passage.flow)
        pieces += self.pieces(passage.spoken)
        equation = passage.equation
        if equation is None:
            return [*pieces, Glossary()]
        if equation in self.stated:
            if equation.rhs is S.NaN:
                return [*pieces, " So ", math(equation.lhs), " is undefined."]
            return [*pieces, " This gives ", self.reference(equation), ".", Glossary()]
        if equation in self.seen:
            return [*pieces, " This gives ", Ref(equation), " again."]
        self.seen.add(equation)
        pieces[-1] = str(pieces[-1]).removesuffix(".") + ":"
        return [*pieces, Display((equation.args,), ".", axes), Glossary()]

    def reference(self, equation: sympy.Eq | None) -> Ref:
        if equation in self.stated:
            return Ref(self.stated[equation], "the stated formula")
        return Ref(equation)

    def pieces(self, words: Iterable[Word]) -> Paragraph:
        pieces: Paragraph = []
        for word in words:
            if isinstance(word, str):
                pieces.append(word)
            elif isinstance(word, Cite):
                pieces.append(self.reference(word.equation))
            elif isinstance(word, Given):
                pieces.append(Where(word.conditions))
            elif isinstance(word, sympy.Eq):
                pieces.append(math("# = #", *word.args))
            else:
                pieces.append(math(word))
        return pieces

    def clock(self, passages: Sequence[Passage], has_heading: bool) -> Paragraph:
        """The last step of several formulas at once."""
        general = listing([self.reference(x.general)] for x in passages)
        stated = listing([self.reference(x.equation)] for x in passages)
        paragraph: Paragraph = [Heading("The clock.")] * has_heading
        paragraph += [" Putting in the exponent of this clock turns ", *general, " into ", *stated]
        paragraph += [", respectively" * (len(passages) > 1) + "."]
        # A later formula's cumulants include those of an earlier one.
        told = dict.fromkeys(x.words for x in passages if x.words)
        for words in told:
            if not any(other != words and set(words) <= set(other) for other in told):
                paragraph += [" ", *self.pieces(words)]
        return [*paragraph, Glossary()]
