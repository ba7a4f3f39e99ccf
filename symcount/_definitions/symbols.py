"""The five reserved symbols, and how every other name becomes a symbol."""

import re
import unicodedata

from sympy import Basic, Symbol

n = Symbol("n", integer=True, nonnegative=True)
k = Symbol("k", integer=True, nonnegative=True)
h = Symbol("h", positive=True)
s = Symbol("s", positive=True)
t = Symbol("t", nonnegative=True)

RESERVED = {symbol.name: symbol for symbol in (n, k, h, s, t)}
MEANINGS = {
    "n": "the count so far",
    "k": "the increment",
    "h": "the window",
    "s": "the argument of the Laplace exponent",
    "t": "time",
}

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
)
GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _GREEK_NAMES.split(), strict=True))
GREEK |= {letter.upper(): name.capitalize() for letter, name in GREEK.items()}


def canonical_name(name: str) -> str:
    """The one spelling of a name: Greek letters written out, subscript digits on the line.

    >>> canonical_name("δ"), canonical_name("d₀"), canonical_name("τ_B")
    ('delta', 'd0', 'tau_B')
    """
    name = unicodedata.normalize("NFKC", name.strip())
    if name[:1] in GREEK and re.fullmatch(r"\d*(_.*)?", name[1:]):
        return GREEK[name[0]] + name[1:]
    return name


def parameter(name: str) -> Symbol:
    """The symbol that a name stands for: a reserved one, or a positive parameter."""
    name = canonical_name(name)
    return RESERVED[name] if name in RESERVED else Symbol(name, positive=True)


def unsigned(name: str) -> Symbol:
    """A name that may yet turn out to be a count, so that A > 0 must not be taken for true."""
    name = canonical_name(name)
    return RESERVED[name] if name in RESERVED else Symbol(name, real=True)


def compartment(name: str, *, source: bool = False) -> Symbol:
    """The count in a compartment. Only one of the paper's sources may be negative."""
    return Symbol(name, integer=True) if source else Symbol(name, integer=True, nonnegative=True)


def fresh(letters: str, *expressions: Basic, **assumptions: bool) -> Symbol:
    """A bound variable, named by the first of `letters` that the expressions do not use."""
    taken = {symbol.name for expression in expressions for symbol in expression.atoms(Symbol)}
    names = [*letters, *(f"{letters[0]}{number}" for number in range(1, len(taken) + 2))]
    return Symbol(next(name for name in names if name not in taken), **assumptions)


def index(*expressions: Basic) -> Symbol:
    """A summation index that the expressions do not use."""
    return fresh("jim", *expressions, integer=True, nonnegative=True)


def by_name(symbols: set[Symbol] | frozenset[Symbol]) -> tuple[Symbol, ...]:
    """Symbols in the order users see them: n, k, h and t, then the rest alphabetically."""
    first = list(RESERVED)
    return tuple(
        sorted(symbols, key=lambda x: (first.index(x.name) if x.name in first else 9, x.name))
    )
