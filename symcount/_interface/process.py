"""Process, and the four constructors that make one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from sympy import Expr, Float, Symbol

from .._definitions.clocks.catalogue import read_noise, warn_of_shared_names
from .._definitions.models.laws import Compound, Law, Subordinated
from .._definitions.models.rates import rate_shape, with_whole_stop
from .._definitions.quantities import QUANTITIES, RATE, Quantity
from .._definitions.reading.expressions import read_expression
from .._definitions.symbols import by_name, h, k, n, t
from .._derivation.derive import derive
from .._derivation.laws import protocol
from .._derivation.laws.jump_conditions import compound_conditions
from .formula import Formula, Values
from .methods import with_methods
from .model import Model


@with_methods(QUANTITIES, "n")
class Process(Model):
    """A counting process. Every formula is conditional on N(t) = n.

    Make one with `subordinate`, `simple`, `compound`, `mixed`, `processes` or `load`.
    """

    def __init__(self, law: Law) -> None:
        super().__init__(law)
        self._law = law
        self._known = by_name(law.parameters | {n, k, h, t})

    def _formula(self, quantity: Quantity) -> Formula:
        return Formula(derive(self._law, quantity), self._known)

    if TYPE_CHECKING:  # Type checkers cannot see the methods that the declarations add.

        def __getattr__(self, name: str) -> Callable[..., Formula]: ...

    @property
    def is_simple(self) -> bool | None:
        """Whether every jump is a single event; None if that depends on the parameters."""
        return protocol.is_simple(self._law)

    @property
    def is_conservative(self) -> bool | None:
        """Whether Σ q(n, k) = λ(n); None if that depends on the parameters or is undecided."""
        return protocol.is_conservative(self._law)

    def match_moments(
        self,
        mean: object = None,
        dispersion: object = None,
        solve_for: Sequence[str | Symbol] | str | None = None,
        values: Values | None = None,
    ) -> dict[str, Expr | float]:
        """The values of `solve_for` that give this infinitesimal mean and dispersion.

        >>> import symcount as sc
        >>> sc.processes.poisson_gamma().match_moments(4, 3, solve_for=["alpha", "tau"])
        {'alpha': 4, 'tau': 1/2}
        """
        from .matching import match_moments

        return match_moments(self._law, self._known, mean, dispersion, solve_for, values)

    def __repr__(self) -> str:
        from .._export.documents.kinds import description

        return f"<Process with {description(self._law).line}>"


def _read_rate(rate: object) -> Expr:
    """A directing rate in n and t. One that goes negative before it reaches zero is refused."""
    expression = read_expression(rate, "rate", [n, t])
    if isinstance(rate, Expr) and rate.has(Float):
        expression = with_whole_stop(expression)
    rate_shape(expression)
    return expression


def subordinate(rate: object, noise: object) -> Process:
    """The directing process with this `rate`, run on the clock `noise`.

    `noise` is a Subordinator, a Laplace exponent in s, or a catalogue name such as "gamma(tau)".

    >>> subordinate("alpha", "log(1 + tau*s)/tau").infinitesimal_dispersion().expr
    alpha*tau + 1
    """
    law = Subordinated(_read_rate(rate), read_noise(noise))
    warn_of_shared_names(noise, law.clock, law.rate)
    return Process(law)


def simple(rate: object) -> Process:
    """The process that counts one event at a time, at this `rate` in n.

    >>> simple("beta*n").integrated_dispersion().expr
    exp(beta*h)
    """
    return subordinate(rate, None)


def compound(q: object, largest: object = None) -> Process:
    """The process with infinitesimal probabilities `q`, in n and k, for 1 ≤ k ≤ `largest`.

    >>> compound("alpha", largest=3).infinitesimal_dispersion().expr
    7/3
    """
    bound = None if largest is None else read_expression(largest, "largest jump", [n])
    law = Compound(read_expression(q, "infinitesimal probabilities q", [n, k, t]), bound)
    compound_conditions(law)
    return Process(law)


def mixed(rate: object, mixing: Values) -> Process:
    """A simple process whose parameters are drawn once, from `sympy.stats` variables.

    It is not Markov: its formulas take the mixing law to be the one at the window's start.

    >>> from sympy.stats import Exponential
    >>> mixed("alpha", {"alpha": Exponential("M", 2)}).integrated_dispersion().expr
    h/2 + 1
    """
    from .._definitions.models.mixing import read_mixed

    law = read_mixed(rate, mixing)
    derive(law, RATE)
    return Process(law)
