"""What System.moment_equations returns."""

import shutil
from collections.abc import Iterator
from math import comb

import sympy
from sympy import Basic, Expr

from .._definitions.models.network import Network
from .._definitions.symbols import t
from .._derivation.systems.moment_equations import Generator, monomials, weighted
from .._facts.conditions import merged, strongest
from .._facts.special import Label
from .._runtime.errors import DerivationError
from .._runtime.time_limit import require

_MOST_EQUATIONS = 25_000


class MomentEquations:
    """The differential equations for the raw moments; iterating gives them as SymPy equations.

    Attributes
    ----------
    equations : tuple of sympy.Eq
        One for each monomial in the compartments.
    moments : dict
        For each function of the state that appears, its expectation as a function of t.
    unclosed : tuple
        The functions of the state whose expectations appear without an equation.
    conditions : tuple
        The relations under which the equations hold.

    Examples
    --------
    >>> sc.System([sc.Flow("S", "I", "beta*S*I")]).moment_equations(1).unclosed
    (I*S,)
    """

    def __init__(self, network: Network, order: int) -> None:
        if (count := comb(len(network.compartments) + order, order) - 1) > _MOST_EQUATIONS:
            raise DerivationError(
                f"Order {order} needs {count:,} equations, and the limit is {_MOST_EQUATIONS:,}. "
                "Ask for a lower order."
            )
        self._network = network
        generator, wanted = Generator(network), monomials(network.compartments, order)
        found = require(
            "deriving the moment equations", lambda: {f: generator.equation(f) for f in wanted}, 120
        )
        needed = dict.fromkeys(g for equation in found.values() for g in equation.terms if g != 1)
        self.unclosed: tuple[Expr, ...] = tuple(g for g in needed if g not in found)
        self.moments: dict[Expr, Expr] = {
            f: sympy.Function(f"E[{f}]")(t) for f in (*wanted, *self.unclosed)
        }
        self.conditions: tuple[Basic, ...] = strongest(
            merged(*(x.conditions for x in found.values()))
        )
        rights = (
            sympy.oo
            if x.divergent
            else sympy.Add(
                *(weighted(c, self.moments.get(g, sympy.S.One)) for g, c in x.terms.items())
            )
            for x in found.values()
        )
        self.equations: tuple[sympy.Eq, ...] = tuple(
            sympy.Eq(self.moments[f].diff(t), right, evaluate=False)
            for f, right in zip(found, rights, strict=True)
        )

    @property
    def is_closed(self) -> bool:
        """Whether every moment that appears has its equation."""
        return not self.unclosed

    def __iter__(self) -> Iterator[sympy.Eq]:
        return iter(self.equations)

    def __len__(self) -> int:
        return len(self.equations)

    def _labelled(self) -> tuple[list[tuple[Label, Expr]], list[Label]]:
        from .._export.printing.letters import model_letters

        letters = model_letters(self._network)
        labels = {f: letters.label(_expectation(f)) for f in self.moments}
        shown = {self.moments[f]: label for f, label in labels.items()}
        rows = []
        for function, equation in zip(self.moments, self.equations, strict=False):
            plain, typeset = (part.name for part in _expectation(function).args)
            left = Label(f"d{plain}/dt", rf"\frac{{d}}{{dt}} {typeset}")
            rows.append((letters.label(left), equation.rhs.xreplace(shown)))
        return rows, [labels[f] for f in self.unclosed]

    def latex(self) -> str:
        r"""The equations in LaTeX, with their conditions and the moments that they lack.

        Returns
        -------
        str
            An aligned block, for math mode.

        Examples
        --------
        >>> print(sc.System([sc.Flow(None, "X", "alpha")]).moment_equations(1).latex())
        \begin{aligned} \frac{d}{dt} E[X] &= \alpha \end{aligned}
        """
        from .._export.printing.latex import latex

        rows, unclosed = self._labelled()
        lines = [f"{latex(left)} &= {latex(right)}" for left, right in rows]
        for words, parts in (("for", self.conditions), ("not closed:", unclosed)):
            if parts:
                lines.append(rf"&\text{{{words} }} " + r",\ ".join(map(latex, parts)))
        return r"\begin{aligned} " + r" \\ ".join(lines) + r" \end{aligned}"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex()}$"

    def __repr__(self) -> str:
        from .._export.printing.text import conditions_text, equation_lines, wrap_formula

        width = shutil.get_terminal_size().columns
        rows, unclosed = self._labelled()
        lines = [line for left, right in rows for line in equation_lines(str(left), right, width)]
        if self.conditions:
            lines += wrap_formula(f"for {conditions_text(self.conditions)}", width)
        verdict = f"Not closed: {', '.join(map(str, unclosed))}" if unclosed else "Closed."
        return "\n".join([*lines, *wrap_formula(verdict, width)])


def _expectation(function: Expr) -> Label:
    from .._export.printing.latex import latex
    from .._export.printing.text import text

    theirs = {x.name: rf"\name{{{x.name}}}" for x in function.free_symbols}
    return Label(f"E[{text(function)}]", f"E[{latex(function, notation=theirs)}]")
