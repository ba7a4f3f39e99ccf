"""Every quantity of a process, declared once.

The methods of `Process`, the command, the exports and the numerical routes all read these.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from sympy import Expr


class Moments(ABC):
    """The moments of an increment, or if `infinitesimal` their coefficients of h.

    They may be formulas, balls or doubles with errors. A subclass gives `raw`, and may give any
    of the others in a form that cancels less.
    """

    infinitesimal: bool

    @abstractmethod
    def raw(self, order: int) -> Expr: ...

    def variance(self) -> Expr:
        return self.raw(2) if self.infinitesimal else self.raw(2) - self.raw(1) ** 2

    def excess(self) -> Expr:
        return self.variance() - self.raw(1)

    def dispersion(self) -> Expr:
        return self.variance() / self.raw(1)


class Source(Enum):
    """What a quantity is made from. Q is the generator of the process."""

    ENTRY = auto()
    """The entry (n, n + k) of exp(hQ) over a window, and else of Q."""
    DIAGONAL = auto()
    """Minus the entry (n, n) of Q."""
    MOMENTS = auto()
    """Arithmetic on the moments of the increment."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Declaration:
    """One quantity. In its labels, which are text and LaTeX, # stands for the order of a moment."""

    name: str
    title: str
    labels: tuple[str, str]
    flow_labels: tuple[str, str] | None = None
    """Those for one flow of a system, if a flow has the quantity."""
    over_window: bool
    source: Source = Source.MOMENTS
    formula: str
    """The first line of its method's docstring."""
    example: tuple[str, str]
    """A process, and its formula as SymPy prints it. An order is 2."""
    value: Callable[[Moments], Expr] | None = None
    """How it is made from moments. With none, it is the raw moment of the order `highest`."""
    highest: int | None = None
    """The highest moment that it needs. With none, the caller gives an order."""
    reason: str = ""
    """The sentence in its proof that says how it is made from moments."""
    indeterminate: str | None = None
    """What it comes to if the mean is infinite too, where that is not plain oo."""
    is_signed: bool = False
    at_no_window: str | None = None
    """For a ratio to the mean over a window, the quantity that is its limit as h → 0."""
    divides_by_mean: bool = False


_ALL = (
    Declaration(
        name="increment_probability",
        title="increment probabilities",
        formula="P(ΔN = k | N(t) = n) over a window h.",
        labels=("P(dN = k | n)", r"P(\Delta N = k \mid N(t) = n)"),
        over_window=True,
        source=Source.ENTRY,
        example=('sc.simple("alpha")', "(alpha*h)**k*exp(-alpha*h)/factorial(k)"),
    ),
    Declaration(
        name="increment_mean",
        title="increment mean",
        formula="E[ΔN | N(t) = n] over a window h.",
        labels=("E[dN | n]", r"E[\Delta N \mid N(t) = n]"),
        over_window=True,
        highest=1,
        example=('sc.simple("beta*n")', "n*(exp(beta*h) - 1)"),
    ),
    Declaration(
        name="increment_variance",
        title="increment variance",
        formula="V[ΔN | N(t) = n] over a window h.",
        labels=("V[dN | n]", r"V[\Delta N \mid N(t) = n]"),
        over_window=True,
        value=lambda moments: moments.variance(),
        highest=2,
        reason="The variance is the second moment less the square of the mean.",
        example=('sc.subordinate("alpha", "gamma(tau)")', "alpha*h*(alpha*tau + 1)"),
    ),
    Declaration(
        name="increment_moment",
        title="increment moment of order #",
        formula="E[(ΔN)^order | N(t) = n] over a window h.",
        labels=("E[dN^# | n]", r"E[(\Delta N)^{#} \mid N(t) = n]"),
        over_window=True,
        example=('sc.simple("alpha")', "alpha**2*h**2 + alpha*h"),
    ),
    Declaration(
        name="integrated_dispersion",
        title="integrated dispersion",
        formula="V[ΔN | N(t) = n] / E[ΔN | N(t) = n] over a window h.",
        labels=("D_N(n, h)", "D_N(n, h)"),
        over_window=True,
        value=lambda moments: moments.dispersion(),
        highest=2,
        reason="The dispersion is the variance over the mean.",
        indeterminate="dispersion is oo/oo",
        divides_by_mean=True,
        at_no_window="infinitesimal_dispersion",
        example=('sc.simple("beta*n")', "exp(beta*h)"),
    ),
    Declaration(
        name="excess_variance",
        title="excess variance",
        formula="V[ΔN | N(t) = n] − E[ΔN | N(t) = n] over a window h.",
        labels=("V - E", r"V[\Delta N] - E[\Delta N]"),
        over_window=True,
        value=lambda moments: moments.excess(),
        highest=2,
        reason="The excess is the variance less the mean.",
        indeterminate="excess variance is oo - oo",
        is_signed=True,
        example=('sc.subordinate("alpha", "gamma(tau)")', "alpha**2*h*tau"),
    ),
    Declaration(
        name="infinitesimal_probability",
        title="infinitesimal probabilities",
        formula="q(n, k) = lim P(ΔN = k)/h as h → 0: the rate of jumps of size k.",
        labels=("q(n, k)", "q(n, k)"),
        flow_labels=("q(x, k)", r"q(\mathbf{x}, k)"),
        over_window=False,
        source=Source.ENTRY,
        example=('sc.subordinate("alpha", "gamma(tau)")', "(alpha*tau/(alpha*tau + 1))**k/(k*tau)"),
    ),
    Declaration(
        name="rate",
        title="infinitesimal rate",
        formula="λ(n) = lim P(ΔN > 0)/h as h → 0: the rate of jumps of any size.",
        labels=("lambda(n)", r"\lambda(n)"),
        flow_labels=("lambda(x)", r"\lambda(\mathbf{x})"),
        over_window=False,
        source=Source.DIAGONAL,
        example=('sc.subordinate("alpha", "gamma(tau)")', "log(alpha*tau + 1)/tau"),
    ),
    Declaration(
        name="infinitesimal_mean",
        title="infinitesimal mean",
        formula="μ = Σ k q(n, k), the mean of the increment per unit time as h → 0.",
        labels=("mu_dN", r"\mu_{dN}"),
        flow_labels=("mu_dX", r"\mu_{d\mathbf{X}}"),
        over_window=False,
        highest=1,
        example=('sc.subordinate("alpha", "gamma(tau)")', "alpha"),
    ),
    Declaration(
        name="infinitesimal_variance",
        title="infinitesimal variance",
        formula="σ² = Σ k² q(n, k), the variance of the increment per unit time as h → 0.",
        labels=("sigma^2_dN", r"\sigma^2_{dN}"),
        flow_labels=("sigma^2_dX", r"\sigma^2_{d\mathbf{X}}"),
        over_window=False,
        value=lambda moments: moments.variance(),
        highest=2,
        reason="The variance is the second moment, as the squared mean is of smaller order.",
        example=('sc.subordinate("alpha", "gamma(tau)")', "alpha*(alpha*tau + 1)"),
    ),
    Declaration(
        name="infinitesimal_moment",
        title="infinitesimal moment of order #",
        formula="Σ k^order q(n, k), a raw moment of the increment per unit time as h → 0.",
        labels=("m_#(n)", "m_{#}(n)"),
        flow_labels=("m_#(x)", r"m_{#}(\mathbf{x})"),
        over_window=False,
        example=('sc.subordinate("alpha", "gamma(tau)")', "alpha**2*tau + alpha"),
    ),
    Declaration(
        name="infinitesimal_dispersion",
        title="infinitesimal dispersion",
        formula="D = σ²/μ, which exceeds 1 just where a jump can hold several events.",
        labels=("D_dN", "D_{dN}"),
        flow_labels=("D_dX", r"D_{d\mathbf{X}}"),
        over_window=False,
        value=lambda moments: moments.dispersion(),
        highest=2,
        reason="The dispersion is the variance over the mean.",
        indeterminate="dispersion is oo/oo",
        divides_by_mean=True,
        example=('sc.subordinate("alpha", "gamma(tau)")', "alpha*tau + 1"),
    ),
)
DECLARATIONS = {declaration.name: declaration for declaration in _ALL}
"""By name, in the order in which they are printed."""
