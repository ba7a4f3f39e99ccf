"""Text to SymPy by recursive descent. Nothing is ever executed."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple, NoReturn

import sympy
from sympy import Basic, Expr
from sympy.logic.boolalg import Boolean

from ..._facts.algebra import is_steep
from ..._facts.placing import is_long_root, power
from ..._runtime.errors import ModelError, SymcountError, nearest, shorten
from ..._runtime.time_limit import within
from ..symbols import GREEK, canonical_name, parameter, t
from . import vocabulary
from .tabulating import MOST_WRITTEN_OUT
from .vocabulary import FUNCTIONS, MAX_PIECES, Callee

Naming = Callable[[str], sympy.Symbol]

MAX_LENGTH = 4_000_000
MAX_WORDS = 50_000
_WORDS_A_PIECE = 40
_MOST_BITS_TOGETHER = 100_000
MAX_NAME = 1000
MAX_DEPTH = 100
_SECONDS, _SECONDS_A_PIECE = 10.0, 0.002

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_PASTED = str.maketrans("−–·⋅×∗÷∕", "--****//")
_NAME_PART = rf"(?:(?![{_SUPERSCRIPTS}])[\w\u0300-\u036f])"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<superscript>⁻?[{_SUPERSCRIPTS}]+)"
    rf"|(?P<name>{_NAME_PART}++)"
    r"|(?P<operator>\*\*|<=|>=|==|!=|[-+*/^(),<>≤≥&|])"
    r"|(?P<other>\S)"
)
_LETTERS = re.compile(r"[A-Za-z_\x80-\U0010ffff]+")
_RELATIONS = {
    "<": sympy.Lt,
    "<=": sympy.Le,
    "≤": sympy.Le,
    ">": sympy.Gt,
    ">=": sympy.Ge,
    "≥": sympy.Ge,
    "==": sympy.Eq,
    "!=": sympy.Ne,
}
_SWITCHES = {*_RELATIONS.values(), sympy.Heaviside}
_OTHER_SPELLINGS = {"and": "&", "or": "|", "%": "Mod(x, y)", "if": "Piecewise(...)"}
_CONSTANTS = {"pi": sympy.pi, "True": sympy.true, "False": sympy.false}
_TOO_LARGE = (
    f"this is too large: numbers may have {vocabulary.MAX_DIGITS} digits, and powers and "
    f"factorials may go to {vocabulary.MAX_POWER}. Use a parameter instead"
)


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text.translate(_PASTED)):
        yield _Token(str(match.lastgroup), match.group(), match.start())
    yield _Token("end", "", len(text.rstrip()))


def names_in(text: str) -> set[str]:
    """Every name that a text mentions, called or not."""
    tokens = _tokens(text[:MAX_LENGTH])
    return {canonical_name(token.text) for token in tokens if token.kind == "name"}


def words_in(text: str) -> list[str]:
    """The names, numbers and operators of a text in order, and then an empty word."""
    return [token.text for token in _tokens(text)]


def parse(
    text: str, role: str, functions: Mapping[str, Callee] = FUNCTIONS, symbol: Naming = parameter
) -> Expr:
    """The expression that `text` spells. `role` names it in messages.

    >>> parse("δ·(d₀ − n)^2 + 0.5", "rate")
    delta*(d0 - n)**2 + 1/2
    """
    if len(text) > MAX_LENGTH:
        raise ModelError(
            f"The {role} is too long: {len(text):,} characters, and the limit is {MAX_LENGTH:,}."
        )
    if not text.strip():
        raise ModelError(f"The {role} is empty. Give an expression.")
    if len(text) > MAX_NAME and any(len(x[0]) > MAX_NAME for x in _LETTERS.finditer(text)):
        raise ModelError(f"The {role} has a name of over {MAX_NAME:,} letters. Shorten it.")
    parser = _Parser(unicodedata.normalize("NFC", text), role, functions, symbol)
    try:
        return within(_SECONDS + _SECONDS_A_PIECE * parser.pieces, parser.whole)
    except (OverflowError, MemoryError):
        raise ModelError(f"Cannot read the {role}: {_TOO_LARGE}.") from None
    except (TimeoutError, RecursionError):
        raise ModelError(f"The {role} is too complex or nested too deeply. Simplify it.") from None
    except SymcountError:
        raise
    except Exception as error:  # SymPy signals "cannot" with a dozen unrelated exception types.
        cause = shorten(" ".join(str(error).split()) or type(error).__name__)
        raise ModelError(f"SymPy cannot work out the {role} ({cause}). Simplify it.") from error


def _coefficients(value: Basic) -> Iterator[sympy.Rational]:
    return (x for term in sympy.Add.make_args(value) if (x := term.as_coeff_Mul()[0]).is_Rational)


class _Parser:
    def __init__(
        self, text: str, role: str, functions: Mapping[str, Callee], symbol: Naming
    ) -> None:
        self.text, self.role, self.functions, self.symbol = text, role, functions, symbol
        self.tokens: list[_Token] = []
        self.at, self.depth, self.pieces = 0, -1, 0
        self.scan()

    @property
    def next(self) -> _Token:
        return self.tokens[self.at]

    def take(self) -> _Token:
        self.at += 1
        return self.tokens[self.at - 1]

    def fail(self, token: _Token, cause: str) -> NoReturn:
        start = max(0, token.position - 40)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[start : start + 70])
        raise ModelError(
            f"Cannot read the {self.role} at column {token.position + 1}: {cause}"
            f"{'' if cause.endswith('?') else '.'}\n"
            f"  {excerpt}\n  {' ' * (token.position - start)}^"
        )

    def whole(self) -> Expr:
        self.at, self.depth = 0, -1
        first = self.next
        result = self.number_like(self.sum(), first)
        if self.next.kind != "end":
            self.unexpected("an operator")
        if vocabulary.too_large(result):
            self.fail(first, _TOO_LARGE)
        return result

    def scan(self) -> None:
        """List the tokens, and stop at once at a bracket out of place or a text past its limits."""
        opened: list[_Token] = []
        lists_pieces = [False]
        for token in _tokens(self.text):
            if token.text == "(":
                called = self.tokens[-1].text if self.tokens else ""
                self.pieces += lists_pieces[-1] or called in ("Heaviside", "Max", "Min")
                lists_pieces.append(called == "Piecewise")
                opened.append(token)
                self.check_depth(len(opened), token)
            elif token.text == ")":
                if not opened:
                    self.fail(token, "syntax error, this ')' closes nothing")
                del opened[-1], lists_pieces[-1]
            self.tokens.append(token)
            if self.pieces > MAX_PIECES:
                self.fail(token, f"it has more than {MAX_PIECES:,} pieces. Join some")
            if len(self.tokens) > MAX_WORDS + _WORDS_A_PIECE * self.pieces:
                self.fail(token, f"it is too long: the limit is {MAX_WORDS:,} words. Simplify it")
        if opened:
            self.fail(opened[-1], "syntax error, this '(' is never closed. Add a ')'")

    def check_depth(self, depth: int, token: _Token) -> None:
        if depth > MAX_DEPTH:
            self.fail(token, f"it is nested more than {MAX_DEPTH} deep. Simplify it")

    def unexpected(self, wanted: str) -> NoReturn:
        token, before = self.next, self.tokens[self.at - 1]
        after = self.tokens[min(self.at + 1, len(self.tokens) - 1)]
        if token.text == "," and before.kind == after.kind == "number":
            fixed = f"{before.text}.{after.text}"
            if len(after.text) == 3:
                fixed += f", or {before.text}{after.text} if it separates thousands"
            self.fail(token, f"a decimal comma is not allowed. Write {shorten(fixed)}")
        if token.text == "!":
            self.fail(token, "syntax error. For a factorial, write factorial(...)")
        if token.text in _OTHER_SPELLINGS:
            self.fail(
                token, f"syntax error. For {token.text!r}, write {_OTHER_SPELLINGS[token.text]}"
            )
        if token.kind in ("name", "number") or token.text == "(":
            fixed = f"{shorten(before.text, 20)}*{shorten(token.text, 20)}"
            self.fail(token, f"an operator is missing. To multiply, write {fixed}")
        found = "the end" if token.kind == "end" else repr(token.text)
        self.fail(token, f"syntax error, expected {wanted} but found {found}")

    def number_like(self, value: Basic, token: _Token) -> Expr:
        if not isinstance(value, Expr):
            self.fail(token, "a condition or a pair belongs only inside Piecewise(...)")
        return value

    def condition(self) -> Basic:
        """Comparisons joined by & and |, or a plain sum."""
        alternatives = [[self.comparison()]]
        token = self.next
        while self.next.text in ("&", "|"):
            if self.take().text == "|":
                alternatives.append([])
            alternatives[-1].append(self.comparison())
        parts = [part for alternative in alternatives for part in alternative]
        if len(parts) == 1:
            return parts[0]
        if any(isinstance(part, Expr) or not isinstance(part, Boolean) for part in parts):
            self.fail(token, "& and | join conditions, such as (n > 2) & (n < 5)")
        return sympy.Or(*(sympy.And(*alternative) for alternative in alternatives))

    def comparison(self) -> Basic:
        left, relations = self.sum(), []
        while self.next.text in _RELATIONS:
            token = self.take()
            right = self.number_like(self.sum(), token)
            sides = self.number_like(left, token), right
            relations.append(self.build(token, _RELATIONS[token.text], *sides))
            left = right
        return sympy.And(*relations) if relations else left

    def sum(self) -> Basic:
        terms = [self.product()]
        while self.next.text in ("+", "-"):
            token = self.take()
            self.number_like(terms[0], token)
            term = self.number_like(self.product(), token)
            terms.append(term if token.text == "+" else -term)
        if len(terms) == 1:
            return terms[0]
        self.check_digits({x.q for term in terms for x in _coefficients(term)}, token)
        return sympy.Add(*terms)

    def product(self) -> Basic:
        factors = [self.power()]
        while self.next.text in ("*", "/"):
            token = self.take()
            self.number_like(factors[0], token)
            factor = self.number_like(self.power(), token)
            if token.text == "/" and factor == 0:
                self.fail(token, "this divides by zero")
            factors.append(factor if token.text == "*" else 1 / factor)
        if len(factors) == 1:
            return factors[0]
        self.check_digits([x.p * x.q for factor in factors for x in _coefficients(factor)], token)
        return sympy.Mul(*factors)

    def check_digits(self, numbers: Iterable[int], token: _Token) -> None:
        """Refuse numbers that SymPy would multiply into one far too long."""
        if sum(abs(x).bit_length() - 1 for x in numbers) > _MOST_BITS_TOGETHER:
            self.fail(token, _TOO_LARGE)

    def power(self) -> Basic:
        """A signed power: -a^b is -(a^b), and a^b^c is a^(b^c)."""
        self.depth += 1
        token = self.next
        self.check_depth(self.depth, token)
        if token.text in ("+", "-"):
            self.take()
            value = self.number_like(self.power(), token) * (1 if token.text == "+" else -1)
        else:
            value = self.atom()
            if self.next.text in ("^", "**") or self.next.kind == "superscript":
                value = self.raised(value)
        self.depth -= 1
        return value

    def raised(self, base: Basic) -> Expr:
        token = self.take()
        if token.kind == "superscript":
            digits = unicodedata.normalize("NFKC", token.text).translate(_PASTED)
            exponent = self.number(token._replace(text=digits))
        else:
            exponent = self.number_like(self.power(), token)
        if vocabulary.power_too_large(self.number_like(base, token), exponent):
            self.fail(token, _TOO_LARGE)
        raising = power if is_long_root(base, exponent) else sympy.Pow
        return self.build(token, raising, base, exponent)

    def atom(self) -> Basic:
        if self.next.kind not in ("number", "name") and self.next.text != "(":
            self.unexpected("a number, a name or '('")
        token = self.take()
        if token.kind == "number":
            return self.number(token)
        if token.text == "(":
            items = self.items()
            if len(items) > 1 and isinstance(items[1], Expr):
                self.fail(token, "these brackets hold a comma. Write decimals with a point")
            return items[0] if len(items) == 1 else sympy.Tuple(*items)
        name = canonical_name(token.text)
        if not name.isidentifier() or name.startswith("_"):
            self.fail(token, f"{shorten(token.text)!r} is not a name: start it with a letter")
        if self.next.text == "(":
            return self.call(name, token)
        return _CONSTANTS[name] if name in _CONSTANTS else self.symbol(name)

    def number(self, token: _Token) -> Expr:
        mantissa, _, exponent = token.text.lower().partition("e")
        limit = vocabulary.MAX_DIGITS
        if len(token.text) > limit or len(mantissa) + abs(int(exponent or 0)) > limit:
            self.fail(token, _TOO_LARGE)
        return sympy.Rational(Fraction(token.text))

    def items(self) -> list[Basic]:
        """What stands between the '(' just taken and its ')'."""
        items = [self.condition()]
        while self.next.text == ",":
            self.take()
            items.append(self.condition())
        if self.next.text != ")":
            self.unexpected("')'")
        self.take()
        return items

    def call(self, name: str, token: _Token) -> Basic:
        multiply = f"To multiply, write {shorten(name)}*(...)"
        if name not in self.functions:
            match = None if name in GREEK.values() else nearest(name, self.functions)
            cure = f"{multiply}, or did you mean {match!r}?" if match else multiply
            self.fail(token, f"unknown function {shorten(name)!r}. {cure}")
        self.take()
        callee = self.functions[name]
        if self.next.text == ")":
            self.take()
            arguments = []
        else:
            arguments = self.items()
        if not callee.fewest <= len(arguments) <= callee.most:
            wanted = " to ".join(str(x) for x in sorted({callee.fewest, callee.most}))
            cure = multiply if len(arguments) == 1 else "Write decimals with a point, not a comma"
            self.fail(token, f"{name} takes {wanted} argument(s), not {len(arguments)}. {cure}")
        for argument in arguments:
            if name == "Piecewise":
                self.check_piece(argument, token)
            elif vocabulary.argument_too_large(self.number_like(argument, token)) and callee.eager:
                self.fail(token, _TOO_LARGE)
            elif name == "Mod" and any(map(is_steep, argument.atoms(sympy.Pow, sympy.exp))):
                self.fail(token, _TOO_LARGE)  # SymPy would take the power for a polynomial.
        return self.build(token, callee.build, *arguments)

    def check_piece(self, piece: Basic, token: _Token) -> None:
        if not (isinstance(piece, sympy.Tuple) and len(piece) == 2 and isinstance(piece[0], Expr)):
            self.fail(token, "Piecewise takes pairs, as in Piecewise((a, n < 5), (b, True))")

    def build(self, token: _Token, function: Callable[..., Basic], *arguments: Basic) -> Basic:
        try:
            # SymPy spends milliseconds on each switch of a table, only to leave it as it is.
            is_listed = self.pieces > MOST_WRITTEN_OUT and function in _SWITCHES
            as_typed = is_listed and any(argument.has(t) for argument in arguments)
            result = function(*arguments, **({"evaluate": False} if as_typed else {}))
        except ModelError:
            raise
        except (TypeError, ValueError, ZeroDivisionError):
            self.fail(token, f"{token.text} is not defined for these arguments")
        if result.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I):
            self.fail(token, "this is not a finite real number")
        return result
