r"""The process's own letters, which move aside for the user's names.

In LaTeX that symcount wrote, as a label's or a sentence's, every letter is its own but for those
in \name{...}. In an expression, its own are the labels, the bound variables, and the symbols and
functions that the model does not have.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from copy import copy
from dataclasses import fields, is_dataclass, replace
from functools import cached_property

import sympy
from sympy import Basic, Symbol
from sympy.core.function import AppliedUndef

from ..._definitions.models.laws import Law
from ..._definitions.models.network import Network
from ..._definitions.symbols import RESERVED
from ..._derivation.proofs.argument import Argument, Cite, Given, Word, passages_of
from ..._derivation.result import Derivation, Step
from ..._facts.special import Label
from .names import name_latex
from .order import transformed

_SUCCESSORS = {
    "N": "C Y Z",
    "q": "Q w",
    "lambda": "Lambda eta",
    "mu": "eta xi",
    "sigma": "varsigma zeta",
    "D": "F J",
    "X": "T Y",
    "nu": "Pi varpi",
}
# A definition has chosen these in the same order, so they are not taken to be in use.
_AS_DEFINED = {"r": "rho g", "psi": "phi chi", "L": "T U", "M": "Y Z"}
_SPARE = ("j i m l p u v w y z b g", "Y Z W U T R S G", "eta xi zeta kappa vartheta varphi")
# Operators keep their letter or their meaning: LaTeX, and text.
_RESTYLED = {
    "P": (r"\Pr", "Pr"),
    "E": (r"\mathbb{E}", "Mean"),
    "V": (r"\operatorname{Var}", "Var"),
    "O": (r"\mathcal{O}", "O"),
    "Delta": (r"\nabla", "d"),
    **{letter: (rf"\mathrm{{{letter}}}", letter) for letter in "deo"},
}
_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_WORDS = r"\\(?:name|text|math[a-z]+|operatorname|begin|end)" + _GROUP
_TOKEN = re.compile(rf"{_WORDS}|\\[^a-zA-Z]|(\\[a-zA-Z]+|[a-zA-Z])(?=(_(?:{_GROUP}|\w))?)")
_FLOW = r"\[[^\[\]]* -> [^\[\]]*\]"
_PLAIN_TOKEN = re.compile(_FLOW + r"|(?<![a-zA-Z])(d?)([A-Z](?![a-zA-Z0-9])|(?<!d)[a-zA-Z]+)")
_BINDERS = (sympy.Sum, sympy.Product, sympy.Integral, sympy.Lambda)


def _look(tex: str) -> str:
    return re.sub(r"\\(?:name|mathrm)(?=\{\w)|[{} ]", "", tex) if "_" in tex else tex.strip()


def _tokens(tex: str) -> Iterator[tuple[str, str]]:
    """The name of each letter or command of our own, and its subscript."""
    return ((x[1].lstrip("\\"), x[2] or "") for x in _TOKEN.finditer(tex) if x[1])


class Letters:
    r"""Where our letters go, given the user's `symbols` and `functions` and their `notation`.

    The letters in `expressions` and `templates` are in use, so that nothing moves to one of them.

    >>> letters = Letters(sympy.symbols("N q"))
    >>> letters.tex(r"P(\Delta N = \name{N}) + q(n, k)")
    'P(\\Delta C = \\name{N}) + Q(n, k)'
    """

    def __init__(
        self,
        symbols: Iterable[Symbol] = (),
        functions: Iterable[str] = (),
        *,
        drawn: Iterable[Symbol] = (),
        notation: Mapping[str, str] | None = None,
        expressions: Iterable[Basic] = (),
        templates: Iterable[str] = (),
    ) -> None:
        self._drawn = {x.name for x in drawn}
        self._symbols = {x.name for x in symbols} | self._drawn
        self._functions = set(functions)
        self._notation = notation or {}
        self._expressions, self._templates = list(expressions), list(templates)
        names = {*self._symbols, *self._functions, *self._notation}
        self._theirs = {_look(self._notation.get(x) or name_latex(x)) for x in names}
        self._theirs |= {_look(name_latex(x)) for x in self._symbols & self._notation.keys()}
        self._moves: dict[str, str] = {}

    @cached_property
    def _written(self) -> set[tuple[str, str]]:
        labels = (x.args[1].name for expr in self._expressions for x in expr.atoms(Label))
        return {token for tex in (*labels, *self._templates) for token in _tokens(tex)}

    @cached_property
    def _in_use(self) -> set[str]:
        atoms = (x for expr in self._expressions for x in expr.atoms(Symbol, AppliedUndef))
        return {*RESERVED, *(x.name for x in atoms), *(name for name, _ in self._written)}

    @property
    def taken(self) -> set[str]:
        """Every name that is the user's or ours, after the moves."""
        moved = {self.moved(name) for name in sorted(self._in_use)}
        return {*self._in_use, *moved, *self._symbols, *self._functions, *self._theirs}

    def within(self, names: Collection[str]) -> "Letters":
        """The same letters, for what was derived from a part of the model with these `names`."""
        part = copy(self)
        part._symbols = self._symbols & set(names)
        return part

    def moved(self, name: str) -> str:
        """The name that one of ours goes by."""
        if name in self._moves:
            return self._moves[name]
        if name in RESERVED or not self._collides(name):
            return name
        spare = _SPARE[2 if len(name) > 1 else name.isupper()]
        defined = _AS_DEFINED.get(name, "").split()
        others = f"{_SUCCESSORS.get(name, '')} {spare}".split()
        numbered = (f"{name}{number}" for number in range(1, len(self._theirs) + 2))
        choices = [*defined, *(x for x in (*others, *numbered) if x not in self._in_use)]
        free = (x for x in choices if x not in self._moves.values() and not self._collides(x))
        return self._moves.setdefault(name, next(free, f"{name}_new"))

    def _collides(self, name: str) -> bool:
        tex = name_latex(name)
        if _look(tex) in self._theirs:
            return True
        is_possible = any(look.startswith(f"{tex}_") for look in self._theirs)
        return is_possible and any(
            own == name and _look(tex + index) in self._theirs for own, index in self._written
        )

    def _spelt(self, name: str) -> tuple[str, str] | None:
        """A letter of a label as LaTeX and as text, or None if it stays."""
        if name in _RESTYLED:
            return _RESTYLED[name] if self._collides(name) else None
        if (new := self.moved(name)) == name:
            return None
        return f"{{{tex}}}" if "_" in (tex := name_latex(new)) else tex, new

    def tex(self, source: str) -> str:
        """LaTeX of our own, with its letters moved."""

        def replaced(match: re.Match[str]) -> str:
            name = (match[1] or "").lstrip("\\")
            if not name or name_latex(name) != match[1] or not (new := self._spelt(name)):
                return match[0]
            before, after = source[: match.start()], source[match.end() :]
            if before.endswith(("^", "_")):
                return f"{{{new[0]}}}"
            lead = " " * bool(re.search(r"\\[a-zA-Z]+$", before) and new[0][0].isalpha())
            is_command = re.fullmatch(r"\\[a-zA-Z]+", new[0])
            return lead + new[0] + " " * bool(is_command and after[:1].isalpha())

        return _TOKEN.sub(replaced, source) if self._theirs else source

    def label(self, label: Label) -> Label:
        """In a label's text, a letter is ours as often as it is in the LaTeX: E[E] has one."""
        text, tex = (part.name for part in label.args)
        left = Counter(name for name, _ in _tokens(tex))

        def replaced(match: re.Match[str]) -> str:
            # Plain text has no bold face. The vector X, like x, holds the compartment X.
            if rf"\mathbf{{{match[2]}}}" in tex and match[2] != "X" and self._collides(match[2]):
                return "state" if match[2] == "x" else self.moved(match[2])
            left[match[2]] -= 1
            new = left[match[2]] >= 0 and self._spelt(match[2])
            return match[1] + new[1] if new else match[0]

        return Label(_PLAIN_TOKEN.sub(replaced, text), self.tex(tex))

    def applied(self, expr: Basic) -> Basic:
        """An expression with our letters moved."""
        return transformed(expr, self._changed, leaves=True) if self._theirs else expr

    def steps(self, steps: Iterable[Step]) -> tuple[Step, ...]:
        """The steps with our letters moved, in their sentences too."""
        steps = tuple(steps)
        if all(self.applied(x) == x for x in expressions_of(steps)):
            return steps

        def moved(word: Word) -> Word:
            if isinstance(word, Cite):
                return Cite(self.applied(word.equation))
            if isinstance(word, Given):
                return Given(tuple(map(self.applied, word.conditions)))
            return self.applied(word) if isinstance(word, Basic) else word

        passages = [
            replace(
                x,
                words=tuple(map(moved, x.words)),
                equation=moved(x.equation),
                general=moved(x.general),
            )
            for x in passages_of(steps)
        ]
        return Argument(frozenset(), passages).steps()

    def _changed(self, node: Basic) -> Basic:
        if isinstance(node, Label):
            return self.label(node)
        if isinstance(node, AppliedUndef) and node.name not in self._functions:
            new = self.moved(node.name)
            return node if new == node.name else sympy.Function(new)(*node.args)
        if isinstance(node, Symbol) and not self._is_theirs(node):
            return self._renamed(node)
        if isinstance(node, _BINDERS):
            bound = (x for x in node.variables if isinstance(x, Symbol) and self._is_theirs(x))
            names = {
                x: self._renamed(x)
                for x in bound
                if x.name not in self._drawn and x not in node.free_symbols
            }
            return transformed(node, lambda x: names.get(x, x), leaves=True) if names else node
        return node

    def _is_theirs(self, symbol: Symbol) -> bool:
        names = (self._symbols, self._functions, self._notation)
        return not symbol.is_Dummy and any(symbol.name in x for x in names)

    def _renamed(self, symbol: Symbol) -> Symbol:
        new = self.moved(symbol.name)
        return symbol if new == symbol.name else symbol.func(new, **symbol.assumptions0)


def expressions_of(steps: Iterable[Step]) -> Iterator[Basic]:
    """The equations of the steps, and the mathematics in their sentences."""
    for passage in passages_of(steps):
        yield from (x for x in (passage.equation, *passage.words) if isinstance(x, Basic))


def model_letters(
    definition: Law | Network,
    notation: Mapping[str, str] | None = None,
    expressions: Iterable[Basic] = (),
    templates: Iterable[str] = (),
) -> Letters:
    """The letters for all that is said of a process or a system."""
    is_system = isinstance(definition, Network)
    return Letters(
        {*definition.parameters, *getattr(definition, "compartments", ())},
        _functions_in(definition),
        drawn=() if is_system else getattr(definition, "drawn", ()),
        notation=notation,
        expressions=expressions,
        templates=templates,
    )


def formula_letters(derivation: Derivation, *, with_steps: bool = False) -> Letters:
    """The letters for one formula, its conditions, and on request its steps, which are slow."""
    law, stated = derivation.law, [derivation.expr, *derivation.conditions]
    symbols = set(derivation.axes).union(*(x.free_symbols for x in stated))
    steps = derivation.steps if with_steps else ()
    return Letters(
        symbols.union(law.parameters if law else ()),
        _functions_in(stated if law is None else [law, derivation.expr]),
        drawn=law.drawn if law else (),
        expressions=[derivation.label, *stated, *expressions_of(steps)],
    )


def _functions_in(part: object) -> set[str]:
    """The names of the undefined functions in a model."""
    if isinstance(part, Basic):
        return {call.name for call in part.atoms(AppliedUndef)}
    if is_dataclass(part):
        part = [getattr(part, field.name) for field in fields(part)]
    if isinstance(part, list | tuple):
        return set().union(*map(_functions_in, part))
    return _functions_in(part.laplace_exponent) if hasattr(part, "laplace_exponent") else set()
