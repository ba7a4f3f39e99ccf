"""A document's proof: the arguments of its formulas, with nothing said or displayed twice."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy
from sympy import Basic, S

from ..._derivation.proofs.argument import Cite, Given, Passage, Word, passages_of
from ..._derivation.result import Derivation
from .outline import Display, Glossary, Heading, Paragraph, Ref, Where, capitalised, listing, math
from .propositions import Derived


class _Part(NamedTuple):
    """Formulas that are stated together, in displays or else `inline`, and proved together."""

    derived: Sequence[Derived]
    axes: tuple[Basic, ...]
    has_headings: bool
    inline: bool


class ProofDraft:
    """Gathers what is to be proved. No step is written unless the paragraphs are asked for."""

    def __init__(self) -> None:
        self.parts: list[_Part] = []

    def add(
        self,
        derived: Sequence[Derived],
        axes: tuple[Basic, ...] = (),
        *,
        has_headings: bool = True,
        inline: bool = False,
    ) -> None:
        self.parts.append(_Part(derived, axes, has_headings, inline))

    def paragraphs(self) -> list[Paragraph]:
        writer = _Writer(self.parts)
        return [paragraph for part in self.parts for paragraph in writer.paragraphs(part)]


class _Writer:
    def __init__(self, parts: Sequence[_Part]) -> None:
        self.passages = {x.label: passages_of(x.steps) for part in parts for _, x in part.derived}
        self.inline = {x.label for part in parts if part.inline for _, x in part.derived}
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
        paragraphs, last = list[Paragraph](), dict[str, list[Passage]]()
        ends = [self.conclusion(x) for _, x in part.derived]
        for (title, derivation), end in zip(part.derived, ends, strict=True):
            # Formulas that the same words prove are proved at once.
            alike = [x.equation for x in ends if x.words == end.words and x.role == "result"]
            alike = alike if end.role == "result" and end.general is None else [end.equation]
            sentences: Paragraph = []
            for passage in filter(self.is_new, self.passages[derivation.label]):
                if passage.role == "last" and passage.equation in self.stated:
                    last.setdefault(passage.put_in, []).append(passage)
                elif passage is not end:
                    sentences += self.sentences(passage, [passage.equation], part.axes)
                elif end.equation == alike[0]:
                    sentences += self.sentences(passage, alike, part.axes)
            if len(alike) > 1 and not derivation.quantity.is_integrated:
                title = "infinitesimal " + (
                    "moments" if derivation.quantity.is_moment else "quantities"
                )
            heading = [Heading(f"{capitalised(title)}.")] * part.has_headings
            if len(alike) > 1 and end.equation != alike[0] and paragraphs:
                paragraphs[-1] += sentences
            elif sentences:
                paragraphs.append([*heading, *sentences])
        return paragraphs + [self.putting_in(*group) for group in last.items()]

    def conclusion(self, derivation: Derivation) -> Passage:
        return [x for x in self.passages[derivation.label] if x.role != "step"][-1]

    def is_new(self, passage: Passage) -> bool:
        is_stated = passage.equation in self.stated
        key = (self.stated[passage.equation], passage.words) if is_stated else passage.key
        is_new = key not in self.seen
        self.seen.add(key)
        return is_new

    def sentences(
        self, passage: Passage, proved: Sequence[sympy.Eq | None], axes: tuple[Basic, ...]
    ) -> Paragraph:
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
            return [*pieces, " This gives ", *self.references(proved), ".", Glossary()]
        if equation in self.seen:
            return [*pieces, " This gives ", Ref(equation), " again."]
        self.seen.add(equation)
        pieces[-1] = str(pieces[-1]).removesuffix(".") + ":"
        return [*pieces, Display((equation.args,), ".", axes), Glossary()]

    def references(self, equations: Iterable[sympy.Eq | None]) -> Paragraph:
        return listing(map(self.reference, equations))

    def reference(self, equation: sympy.Eq | None) -> Paragraph:
        assert equation is not None
        if (label := self.stated.get(equation)) is None:
            return [Ref(equation)]
        if equation.rhs is S.NaN:
            return ["the claim on ", math(label)]
        return [math(label) if label in self.inline else Ref(label)]

    def pieces(self, words: Iterable[Word]) -> Paragraph:
        pieces: Paragraph = []
        for word in words:
            if isinstance(word, str):
                pieces.append(word)
            elif isinstance(word, Cite):
                pieces += self.reference(word.equation)
            elif isinstance(word, Given):
                pieces.append(Where(word.conditions))
            elif isinstance(word, sympy.Eq):
                pieces.append(math("# = #", *word.args))
            else:
                pieces.append(math(word))
        return pieces

    def putting_in(self, part: str, passages: Sequence[Passage]) -> Paragraph:
        """The last step of several formulas at once."""
        paragraph: Paragraph = [f"Putting in {part}, and simplifying, turns "]
        paragraph += [*self.references(x.general for x in passages), " into "]
        paragraph += self.references(x.equation for x in passages)
        paragraph += [", respectively" * (len(passages) > 1) + "."]
        # A later formula's cumulants include those of an earlier one.
        told = dict.fromkeys(x.words for x in passages if x.words)
        for words in told:
            if not any(other != words and set(words) <= set(other) for other in told):
                paragraph += [" ", *self.pieces(words)]
        return [*paragraph, Glossary()]
