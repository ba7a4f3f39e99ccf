"""Process, and the four constructors that make one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from sympy import Expr, Float, Symbol

from .._definitions.clocks.catalogue import read_noise, warn_of_shared_names
from .._definitions.clocks.subordinator import chosen
from .._definitions.models.laws import Compound, Law, Subordinated
from .._definitions.models.rates import rate_shape, with_whole_stop
from .._definitions.quantities import QUANTITIES, RATE, Quantity
from .._definitions.reading.expressions import read_expression
from .._definitions.symbols import by_name, h, k, n, t
from .._derivation.derive import derive
from .._derivation.laws import protocol
from .._derivation.laws.jump_conditions import compound_conditions
from .formula import Formula, Values
from .formulas.choosing import Choices, refuse_open, remembered
from .methods import with_methods
from .model import Model


@with_methods(QUANTITIES)
class Process(Model):
    """A counting process. Every formula is conditional on N(t) = n.

    Make one with `subordinate`, `simple`, `compound`, `mixed`, `processes` or `load`.

    Attributes
    ----------
    parameters, initial : dict
        A model file's values, by name: the defaults of `simulate`. Formulas stay symbolic.

    Examples
    --------
    >>> sc.simple("alpha").is_simple, sc.subordinate("alpha", "gamma").is_simple
    (True, False)
    """

    def __init__(self, law: Law) -> None:
        super().__init__(law)
        self._law = law
        self._known = by_name(law.parameters | {n, k, h, t})

    def _with_clocks(self, choices: Choices) -> Process:
        assert self._law.clock is not None
        return Process(Subordinated(self._law.intensity, chosen(self._law.clock, choices)))

    @remembered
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
        """The parameters that give this infinitesimal mean, dispersion, or both.

        Parameters
        ----------
        mean, dispersion : number or expression, optional
            The targets. They may hold symbols where the solution has a closed form.
        solve_for : str or sequence of str, optional
            One name for each target. By default, the continuous parameters without a value.
        values : mapping, optional
            The other parameters, and n.

        Returns
        -------
        dict
            By name: exact from a closed form and exact targets, and else floats, which meet the
            targets to 1e-10.

        Raises
        ------
        ParameterError
            If a target is out of reach, or the targets do not decide the parameters.
        AccuracyError
            If doubles cannot hold the solution.

        Examples
        --------
        >>> sc.processes.poisson_gamma().match_moments(4, 3, solve_for=["alpha", "tau"])
        {'alpha': 4, 'tau': 1/2}
        """
        from .matching import match_moments

        refuse_open(self._clocks, "its moments cannot be matched", of_model=True)
        return match_moments(self._law, self._known, mean, dispersion, solve_for, values)

    def _description(self) -> str:
        from .._export.documents.kinds import description

        return description(self._law).line

    def __repr__(self) -> str:
        return f"<Process with {self._description()}>"


def _read_rate(rate: object) -> Expr:
    """A directing rate in n and t. One that goes negative before it reaches zero is refused."""
    expression = read_expression(rate, "rate", [n, t])
    if isinstance(rate, Expr) and rate.has(Float):
        expression = with_whole_stop(expression)
    rate_shape(expression)
    return expression


def subordinate(rate: object, noise: object) -> Process:
    """N(t) = M(L(t)): a directing process M, which counts single events, run on a random clock L.

    Parameters
    ----------
    rate : expression
        The rate of M, in n, t and parameters.
    noise : Subordinator or expression
        The clock, its Laplace exponent in s, or text that names clocks, such as "gamma(tau)".
        `sympy.Function("f")(sc.s)` is any clock.

    Returns
    -------
    Process

    Raises
    ------
    ModelError
        If the rate turns negative before it reaches zero, or the noise is not a clock.

    Examples
    --------
    >>> sc.subordinate("alpha", "log(1 + tau*s)/tau").infinitesimal_dispersion().expr
    alpha*tau + 1
    """
    law = Subordinated(_read_rate(rate), read_noise(noise))
    warn_of_shared_names(noise, law.clock, law.rate)
    return Process(law)


def simple(rate: object) -> Process:
    """The process that counts one event at a time.

    Parameters
    ----------
    rate : expression
        In n, t and parameters.

    Returns
    -------
    Process

    Raises
    ------
    ModelError
        If the rate turns negative before it reaches zero.

    Examples
    --------
    >>> sc.simple("beta*n").integrated_dispersion().expr
    exp(beta*h)
    """
    return subordinate(rate, None)


def compound(q: object, largest: object = None) -> Process:
    """The process that jumps from n to n + k at the rate q(n, k).

    Parameters
    ----------
    q : expression
        In n, k, t and parameters, for k from 1.
    largest : expression, optional
        The largest k, in n and parameters. By default there is none.

    Returns
    -------
    Process

    Raises
    ------
    ModelError
        If q is negative, or its sum over k is infinite.

    Examples
    --------
    >>> sc.compound("alpha", largest=3).infinitesimal_dispersion().expr
    7/3
    """
    bound = None if largest is None else read_expression(largest, "largest jump", [n])
    law = Compound(read_expression(q, "infinitesimal probabilities q", [n, k, t]), bound)
    compound_conditions(law)
    return Process(law)


def mixed(rate: object, mixing: Values) -> Process:
    """A simple process whose parameters are drawn once.

    It is not Markov: its formulas take the mixing law to be the one at the window's start.

    Parameters
    ----------
    rate : expression
        In n, t and parameters.
    mixing : mapping
        A `sympy.stats` variable for each parameter that is drawn.

    Returns
    -------
    Process

    Raises
    ------
    ModelError
        If a variable is not a probability law, or its draws make the rate negative.

    Examples
    --------
    >>> from sympy.stats import Exponential
    >>> sc.mixed("alpha", {"alpha": Exponential("M", 2)}).integrated_dispersion().expr
    h/2 + 1
    """
    from .._definitions.models.mixing import read_mixed

    if not (law := read_mixed(rate, mixing)).mixing:
        return simple(rate)
    derive(law, RATE)
    return Process(law)
