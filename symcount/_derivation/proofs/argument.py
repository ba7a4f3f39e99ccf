"""An argument as it is written: sentences, with the equations that they lead to."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from string import Formatter
from typing import Literal, TypeAlias

import sympy
from sympy import Basic, Expr, S, Symbol
from sympy.core.function import UndefinedFunction

from ..._definitions.symbols import RESERVED
from ..._facts.claims import Claim
from ..._facts.conditions import Conditions, describe, shown
from ..result import Derivation, Step
from .notation import Written, equal, setting


@dataclass(frozen=True)
class Cite:
    """A reference to an earlier equation."""

    equation: sympy.Eq


@dataclass(frozen=True)
class Given:
    """Conditions, listed in a sentence."""

    conditions: Conditions


Word: TypeAlias = str | Basic | Cite | Given
Role = Literal["step", "result", "last"]


@dataclass(frozen=True)
class Passage:
    """Whole sentences, and the equation that the last of them leads to, if there is one.

    A "result" is the formula itself, which a document has stated already; it stands for its
    `general` form. A "last" one gets the formula by putting a part of the model, `put_in`, into
    its `general` form, and its words say only what else that takes.
    """

    words: tuple[Word, ...]
    equation: sympy.Eq | None = None
    role: Role = "step"
    general: sympy.Eq | None = None
    put_in: str = ""
    flow: Basic | None = None

    @property
    def key(self) -> "Passage":
        """Equal for passages that need be given only once. A lemma serves all flows."""
        defines = any(isinstance(word, sympy.Eq) for word in self.words)
        return self if self.equation is None or defines else replace(self, flow=None)

    @property
    def spoken(self) -> tuple[Word, ...]:
        """The words, where the passage stands by itself."""
        if self.role != "last":
            return self.words
        assert self.general is not None
        return (
            f"Put {self.put_in} into ",
            Cite(self.general),
            "." + " " * bool(self.words),
            *self.words,
        )


class Reason(str):
    """The sentences of a step as plain text. Its `passages` keep their mathematics for print."""

    __slots__ = ("numbers", "passages")
    passages: tuple[Passage, ...]
    numbers: dict[Basic | None, int]


def spelled(
    reason: str, show: Callable[[Basic], str], prose: Callable[[str], str] | None = None
) -> str:
    """A reason, with its mathematics as `show` writes it, and its words as `prose` or in ASCII."""
    if not isinstance(reason, Reason):
        return prose(reason) if prose else reason
    written = prose or _unaccented

    def spell(word: Word) -> str:
        if isinstance(word, Cite):
            return f"step {reason.numbers[word.equation]}"
        if isinstance(word, Given):
            return " and ".join(map(show, word.conditions))
        if isinstance(word, str):
            return " " * word[:1].isspace() + written(word.strip()) + " " * word[1:].endswith(" ")
        return show(setting(*word.args) if isinstance(word, sympy.Eq) else word)

    return " ".join("".join(map(spell, passage.spoken)) for passage in reason.passages)


def passages_of(steps: Iterable[Step]) -> list[Passage]:
    """The passages of these steps, also of those whose reason is only a string."""
    return [
        passage
        for reason, equation in steps
        for passage in getattr(reason, "passages", [Passage((reason,), equation)])
    ]


@dataclass
class Argument:
    """Gathers passages, each once. No letter of its own is among the model's `names`.

    In a sentence, {} is the next argument, and {x} the letter x.
    """

    names: frozenset[str]
    passages: list[Passage] = field(default_factory=list)
    _keys: set[Passage] = field(default_factory=set)
    _letters: dict[str, str] = field(default_factory=dict)

    def name(self, choices: str) -> str:
        """The first free one of these names, and the same at each call."""
        first = choices.split()[0]
        if first not in self._letters:
            taken = self.names | set(self._letters.values())
            spare = (f"{first}_{number}" for number in range(1, len(taken) + 2))
            self._letters[first] = next(x for x in (*choices.split(), *spare) if x not in taken)
        return self._letters[first]

    def letter(self, name: str) -> Symbol:
        if name in RESERVED:
            return RESERVED[name]
        choices, assumptions = _LETTERS[name]
        return Symbol(self.name(choices), **assumptions)

    def function(self, name: str) -> UndefinedFunction:
        return sympy.Function(self.name(_LETTERS[name][0]))

    def __post_init__(self) -> None:
        # Taken in one order, the letters agree between the arguments of a document.
        for key, (choices, _) in _LETTERS.items():
            if key in ("psi", "r", "L") or choices.split()[0] not in self.names:
                self.name(choices)
        for choices, _ in _LETTERS.values():
            self.name(choices)

    def words(self, sentences: str, *values: Word | Sequence[Word]) -> list[Word]:
        """The pieces of the sentences. A list among the values is several words."""
        rest, found = iter(values), list[Word]()
        for text, key, _, _ in Formatter().parse(sentences):
            found += [text] * bool(text)
            if key is not None:
                value = self.letter(key) if key else next(rest)
                found += value if isinstance(value, list) else [value]
        return found

    def add(self, passage: Passage) -> None:
        if passage.key not in self._keys:
            self._keys.add(passage.key)
            self.passages.append(passage)

    def take(self, other: "Argument", flow: Basic) -> None:
        """Add the argument about one flow."""
        for passage in other.passages:
            self.add(replace(passage, flow=flow))

    def say(self, sentences: str, *values: Word | Sequence[Word]) -> None:
        self.add(Passage(tuple(self.words(sentences, *values))))

    def show(self, left: Expr, right: Expr, sentences: str, *values: Word | Sequence[Word]) -> Cite:
        """Sentences that lead to the equation left = right."""
        words, equation = tuple(self.words(sentences, *values)), equal(left, right)
        self.add(Passage(words, equation))
        return Cite(equation)

    def conclude(self, result: Derivation, sentences: str, *values: Word | Sequence[Word]) -> None:
        """Sentences that lead to the formula."""
        self.add(Passage(tuple(self.words(sentences, *values)), result.equation, "result"))

    def is_result(self, result: Derivation, general: Cite) -> None:
        """The cited equation is the formula, but for its spelling."""
        self.passages = [
            replace(x, equation=result.equation, role="result", general=general.equation)
            if x.equation == general.equation
            else x
            for x in self.passages
        ]

    def put_in(
        self, part: str, result: Derivation, general: Cite, how: Sequence[Word] = ()
    ) -> None:
        """The last step: a part of the model turns the cited equation into the formula."""
        self.add(Passage(tuple(how), result.equation, "last", general.equation, part))

    def orders(self, highest: int) -> Expr:
        """The orders m up to the highest."""
        m = self.letter("m")
        return Written("pair" if highest == 2 else "list", m, 1, highest)

    def whether(self, conditions: Conditions) -> list[Word]:
        """Where what was just spoken of is finite: under these conditions."""
        if sympy.false in conditions:
            return ["In this model it is infinite."]
        if not conditions:
            return ["In this model it is finite."]
        if any(isinstance(condition, Claim) for condition in shown(conditions)):
            return ["The formula is given under the condition that it is finite."]
        is_sharp = not any(isinstance(condition, Claim) for condition in conditions)
        opening = "In this model it is finite " + ("exactly for " if is_sharp else "for ")
        return [opening, Given(shown(conditions)), "."]

    def is_infinite(self, result: Derivation) -> bool:
        """Conclude, if the formula is no number because a moment was shown to diverge."""
        if result.expr is S.NaN:
            self.conclude(result, "The mean is infinite, and with it the second moment.")
        elif result.expr is S.Infinity and result.quantity.declared.indeterminate:
            self.conclude(
                result,
                "So the variance is infinite. The same argument applies to the mean. {} Where the "
                "mean is finite, the variance exceeds it without bound: that is over-dispersion.",
                self.whether(result.mean_existence),
            )
        elif result.expr is S.Infinity:
            self.conclude(
                result, "So the moment of order {} is infinite.", S(result.quantity.highest)
            )
        return result.expr in (S.NaN, S.Infinity)

    def steps(self) -> tuple[Step, ...]:
        """Sentences without an equation join the next step, or at the end the last."""
        groups: list[list[Passage]] = [[]]
        for passage in self.passages:
            groups[-1].append(passage)
            groups += [[]] * (passage.equation is not None)
        closing = groups.pop()
        groups[-1] += closing
        numbers: dict[Basic | None, int] = {}
        steps = []
        for number, group in enumerate(groups, 1):
            (own,) = (x for x in group if x.equation is not None)
            numbers = {own.equation: number, own.general: number} | numbers
            cited = (word for x in group for word in x.spoken if isinstance(word, Cite))
            blank = Reason()
            blank.passages, blank.numbers = (
                tuple(group),
                {x.equation: numbers[x.equation] for x in cited},
            )
            reason = Reason(spelled(blank, _plain))
            reason.passages, reason.numbers = blank.passages, blank.numbers
            steps.append(Step(reason, own.equation))
        return tuple(steps)


def deciding_order(result: Derivation) -> Expr:
    """The order of the moment that must be finite. A ratio is undefined if the mean is not."""
    return S.One if result.expr is S.NaN else S(result.quantity.highest)


def listed(items: Sequence[Word]) -> list[Word]:
    """As "a, b and c"."""
    words: list[Word] = [word for item in items for word in (", ", item)][1:]
    return [*words[:-2], " and ", words[-1]] if len(items) > 1 else words


def _unaccented(words: str) -> str:
    return unicodedata.normalize("NFKD", words).encode("ascii", "ignore").decode()


def _plain(x: Basic) -> str:
    text = str(x) if isinstance(x, Expr) else describe(x)
    return text.replace("**", "^").replace("FallingFactorial", "ff")


_WHOLE, _POSITIVE = {"integer": True, "nonnegative": True}, {"positive": True}
# Each letter, with those that stand in for it if the model has taken it.
_LETTERS = {
    "psi": ("psi phi chi", {}),
    "r": ("r rho g", {}),
    "L": ("L T U", {}),
    "j": ("j i l", _WHOLE),
    "m": ("m i l", {"integer": True, "positive": True}),
    "X": ("X Lambda Theta", _POSITIVE),
    "x": ("x z xi", _POSITIVE),
    "y": ("y z eta", _POSITIVE),
    "u": ("u v z", {"nonnegative": True}),
    "p": ("p f F", {}),
    "g": ("g G f", {}),
    "c": ("c C zeta", _POSITIVE),
    "b": ("b B eta", _POSITIVE),
    "a": ("a A xi", _POSITIVE),
    "d": ("gamma_0 gamma_L", {"nonnegative": True}),
    "rho": ("varrho omega zeta", _POSITIVE),
    "w": ("w W v", {}),
    "nu": ("nu Pi Lambda", {}),
    "Phi": ("Phi Upsilon Xi", {}),
    "kappa": ("kappa K chi", {}),
    "theta": ("theta vartheta eta", _POSITIVE),
}
